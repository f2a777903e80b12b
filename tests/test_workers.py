import contextlib
import multiprocessing
import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from scale_support import front_of, hard_table, small_search, write_csv
from sklearn.base import clone

from faigp_deap import FaiGPRegressor, Operator
from faigp_deap.cli.app import main
from faigp_deap.search.workers import processes, runner
from faigp_deap.search.workers.processes import ProcessPool

X, Y = hard_table()
OPERATORS = ["affine", "exp", Operator("soft", lambda x: x / (1 + np.abs(x)))]


def search(**settings):
    return small_search(operators=OPERATORS, **settings)


@pytest.fixture(scope="module")
def alone():
    return front_of(search().fit(X, Y))


@pytest.fixture
def remote(monkeypatch):
    """Makes a search wait for its workers. Lists the outcomes that they send, and calls `remote.hook` on each."""

    class Outcomes(list):
        def hook(self):
            pass

    outcomes, is_ready, unpack = Outcomes(), runner.Runner._is_ready, runner.unpack

    def wait(self, pool):
        for _ in range(12_000):
            if is_ready(self, pool):
                return True
            time.sleep(0.01)
        pytest.fail("no worker started")

    def receive(message, plan):
        outcomes.append(unpack(message, plan))
        outcomes.hook()
        return outcomes[-1]

    monkeypatch.setattr(runner, "SECONDS_ALONE", 0)
    monkeypatch.setattr(runner.Runner, "_is_ready", wait)
    monkeypatch.setattr(runner, "unpack", receive)
    return outcomes


def test_two_workers_give_the_same_front_and_are_gone_afterwards(alone, remote):
    before = set(multiprocessing.active_children())
    assert front_of(search(n_jobs=2).fit(X, Y)) == alone
    assert len(remote) == 12
    assert set(multiprocessing.active_children()) <= before


def eventually(condition):
    for _ in range(1200):
        if condition():
            return True
        time.sleep(0.05)
    return False


OPENING_AND_CLOSING = """
from faigp_deap.search.workers.processes import ProcessPool
pool = ProcessPool(2)
pool.open(b"")
pool.close()
"""


def test_workers_end_quietly_without_pgrep():
    environment = os.environ | {"PATH": ""}
    done = subprocess.run([sys.executable, "-c", OPENING_AND_CLOSING], env=environment, capture_output=True, text=True)
    assert done.returncode == 0
    assert "Failed to kill" not in done.stderr


def test_a_worker_notices_its_parents_end_though_the_number_stays(monkeypatch):
    exits = []
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as parent:
        monkeypatch.setattr(os, "getppid", lambda: parent.pid)  # as on Windows
        monkeypatch.setattr(os, "_exit", exits.append)
        watcher = threading.Thread(target=processes._exit_with, args=(parent.pid,), daemon=True)
        watcher.start()
        assert exits == []
        parent.kill()
    watcher.join(60)
    assert exits == [1]


def test_the_search_goes_on_when_a_local_worker_dies(alone, remote, capsys):
    before = set(multiprocessing.active_children())
    remote.hook = lambda: len(remote) == 2 and os.kill((set(multiprocessing.active_children()) - before).pop().pid, 9)
    assert front_of(search(n_jobs=2).fit(X, Y)) == alone
    assert "goes on without them" in capsys.readouterr().err


def test_a_plugin_that_cannot_travel_is_reported(remote, capsys):
    lock = threading.Lock()
    operators = ["affine", Operator("locked", lambda x: np.tanh(x) + lock.locked())]
    small_search(operators=operators, n_jobs=2, generations=2).fit(X, Y)
    assert "cannot pickle" in capsys.readouterr().err


def test_an_easy_problem_does_not_wait_for_workers(monkeypatch):
    monkeypatch.setattr(ProcessPool, "open", lambda *_: None)  # they never come
    assert str(FaiGPRegressor(n_jobs=2, random_state=0).fit(X, X[:, 0] * X[:, 1]).sympy()) == "x0*x1"


@pytest.mark.parametrize("n_jobs", [0, 1.5, True, "2"])
def test_a_bad_n_jobs_is_named(n_jobs):
    with pytest.raises(ValueError, match="n_jobs must be"):
        small_search(n_jobs=n_jobs).fit(X, Y)


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    place = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    place["scheduler_kwargs"] = {"dashboard": False}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **place) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_the_command_runs_on_a_cluster(client, remote, tmp_path, capsys):
    command = ["fit", write_csv(tmp_path / "t.csv", X, Y), "--generations", "1", "--max-size", "12", "--json"]
    assert main([*command, "--cluster", client.scheduler.address]) == 0
    printed = capsys.readouterr().out
    assert len(remote) == 4
    assert main(command) == 0
    assert capsys.readouterr().out == printed


SEARCHING = """
import sys
from faigp_deap.search.workers.cluster import ClusterPool
ClusterPool(sys.argv[1]).open(b"rows")
"""


def test_a_killed_search_leaves_nothing_on_the_cluster(client):
    def left():
        on_workers = client.run(lambda dask_worker: list(dask_worker.plugins)).values()
        on_scheduler = [*client.cluster.scheduler.plugins, *client.cluster.scheduler.worker_plugins]
        return [name for names in (on_scheduler, *on_workers) for name in names if name.startswith("faigp-")]

    assert eventually(lambda: not left())
    with subprocess.Popen([sys.executable, "-c", SEARCHING, client.scheduler.address]) as search:
        registered = eventually(lambda: len(left()) == 4)  # twice on the scheduler, and on both workers
        search.kill()
    assert registered
    assert eventually(lambda: not left())


def test_a_model_with_a_client_can_be_cloned_and_pickled(client):
    model = small_search(n_jobs=client)
    assert clone(model).n_jobs is client
    assert pickle.loads(pickle.dumps(model)).n_jobs == client.scheduler.address


def test_dask_gives_the_same_front_though_a_worker_is_killed(client, alone, remote):
    victim = min(client.run(os.getpid).values())
    remote.hook = lambda: len(remote) == 4 and os.kill(victim, signal.SIGKILL)
    assert front_of(search(n_jobs=client).fit(X, Y)) == alone
    assert len(remote) == 12
    assert victim not in client.run(os.getpid).values()


@pytest.mark.parametrize("listens", [False, True])
def test_an_unreachable_scheduler_gets_a_clear_error(listens, tmp_path, capsys, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("faigp_deap.search.workers.cluster._SECONDS_TO_CONNECT", 1)
    with contextlib.closing(socket.socket()) as port:
        port.bind(("127.0.0.1", 0))
        if listens:
            port.listen()
        address = f"tcp://127.0.0.1:{port.getsockname()[1]}"
        assert main(["fit", write_csv(tmp_path / "t.csv", X, Y), "--cluster", address]) == 1
    assert f"no Dask scheduler answered at {address}" in capsys.readouterr().err


def test_the_logbook_and_the_callbacks_calls_are_the_same_on_workers(remote):
    def run(n_jobs):
        calls, lock = [], threading.Lock()  # a lock cannot be sent to a worker

        def callback(generation):
            with lock:
                individuals = [(each.program, each.origin, each.fitness.values) for each in generation.population]
                calls.append((generation.island, generation.number, generation.evaluations, individuals))
            return generation.island == 2 and generation.number == 11

        settings = {"objectives": ("loss", lambda each: each.height), "max_evaluations": 9000, "early_stopping": False}
        model = search(n_jobs=n_jobs).set_params(**{f"preset__{name}": value for name, value in settings.items()})
        model.set_params(preset__callback=callback).fit(X, Y)
        assert model.stop_reason_ == "callback"
        return calls, list(model.logbook_), front_of(model), model.lineage_

    assert run(2) == run(1) and len(remote) >= 7


def test_more_workers_than_islands_are_reported_as_idle(capsys):
    FaiGPRegressor(n_jobs=16, random_state=0).fit(X[:, :1], np.ones(len(X)))
    said = capsys.readouterr().err
    assert "4 of the 16 workers" in said and "--islands 16" in said


@pytest.mark.skipif(not hasattr(signal, "pthread_sigmask"), reason="only POSIX blocks signals")
def test_a_worker_starts_with_interrupts_blocked():
    """It takes a new interpreter, in which no earlier pool has started the resource trackers."""
    script = (
        "import signal\n"
        "from faigp_deap.search.workers.processes import ProcessPoolExecutor, _interrupts_blocked\n"
        "with ProcessPoolExecutor(1) as executor, _interrupts_blocked():\n"
        "    blocked = executor.submit(signal.pthread_sigmask, signal.SIG_BLOCK, []).result()\n"
        "assert blocked >= {signal.SIGINT, signal.SIGTERM}, blocked"
    )
    subprocess.run([sys.executable, "-c", script], check=True, timeout=60)
