"""How faiGP is set beside its peers: the tables, the halved time limits, the stored trials and the bridge to PySR."""

import shlex
import sys
from contextlib import closing

import numpy as np
import pytest
import sympy

from benchmarks import headline
from benchmarks.paired import mean_difference
from benchmarks.recovery import methods, pysr_bridge, records, tables
from benchmarks.recovery.plot import shares_by_limit
from benchmarks.recovery.trials import Outcome, Trial, having
from benchmarks.running import MissingPeer, UnknownName

# Stands in for PySR behind the real server. It prints as Julia does, and its seed says how it fails.
MOCK_PYSR = """
import os
import numpy as np

class PySRRegressor:
    def __init__(self, random_state, **settings):
        self.seed = random_state

    def fit(self, X, y):
        os.write(1, b"Started!")
        if self.seed == 1:
            raise ValueError("no equations")
        if self.seed == 2:
            os._exit(1)
        self.equations_ = {"loss": np.array([1.0, 0.0, 0.0])}
        self.total = y.sum()

    def sympy(self, index):
        return f"{self.total}*x{index}"
"""


def outcome(method, problem, is_solved, **more):
    return Outcome(Trial(method, "SRSD" if "." in problem else "ODEBench", problem, 0.01, 0, 2), is_solved, **more)


OUTCOMES = [
    outcome("faiGP", "I.1", True, r2=1, seconds=0.1),
    outcome("Operon", "I.1", False, seconds=2, failure="crashed", version="1.0"),
    outcome("faiGP", "I.2", False, r2=0.9999, seconds=2),
    outcome("Operon", "I.2", True, r2=1, seconds=2, answer="x0, or so", version="1.0"),
    outcome("faiGP", "7", True, seconds=1),
    outcome("PySINDy", "7", False, seconds=3),
]


def test_the_tables_count_failures_as_misses_and_name_the_losses():
    rows = tables.solved("Solved", OUTCOMES).splitlines()[2:]
    assert rows == ["| SRSD, 1% noise | 2 | 1 | 1 | – |", "| ODEBench, 1% noise | 1 | 1 | – | 0 |"]
    for row in ("| I.2 (Operon) |", "| SRSD, 1% noise | 2 | 2 | 1 |", "| Operon 1.0, laws | 2.00 s | 1 of 2 |"):
        assert row in tables.details(OUTCOMES)


def test_stored_trials_read_back_as_they_were(tmp_path):
    (path := tmp_path / "trials.csv").write_text(records.as_csv(OUTCOMES), "utf-8")
    assert records.read(path) == OUTCOMES


@pytest.fixture
def store(tmp_path, monkeypatch):
    """An empty store, and methods that need 1 s for the first law, 4 s for the second, and 9 s for the third."""

    def run_trials(contestants, laws, jobs, has_own_process):
        return [Outcome(trial, trial.limit >= (int(trial.problem[-1]) + 1) ** 2, seconds=1) for trial in laws]

    monkeypatch.setattr(methods, "run_trials", run_trials)
    monkeypatch.setattr(methods, "version", lambda package: "1.0")
    monkeypatch.setattr(headline, "ROOT", tmp_path)
    (tmp_path / headline.RESULTS).mkdir(parents=True)
    return tmp_path / headline.RESULTS / "headline.csv"


def test_a_law_that_is_found_is_tried_in_half_the_time_until_it_is_missed(store):
    files = headline.headline(laws=3, methods=["faiGP", "RILS-ROLS"])
    store.write_text(files["headline.csv"], "utf-8")
    ours, theirs = (having(records.read(store), method=method, noise=0) for method in ("faiGP", "RILS-ROLS"))
    assert [each.trial.limit for each in ours] == [4, 4, 4, 2, 2, 1, 0.5]
    assert [each.trial.limit for each in theirs] == [4, 4, 4, 2, 2]
    assert shares_by_limit(ours, 0.25) == pytest.approx({4: 200 / 3, 2: 100 / 3, 1: 100 / 3, 0.5: 0, 0.25: 0})
    assert "| Fresh laws, 0.3% noise | 3 | 2 | 2 |" in files["headline.md"]
    assert files["recovery.png"].startswith(b"\x89PNG")


def test_a_peers_stored_trials_are_shown_only_for_the_same_laws_and_limit(store, monkeypatch):
    monkeypatch.setattr(headline, "found_against_time", lambda outcomes: b"")

    def shows_operon(**settings):
        return "Operon" in headline.headline(methods=["faiGP"], **settings)["headline.md"]

    store.write_text(headline.headline(laws=3, methods=["Operon"])["headline.csv"], "utf-8")
    assert shows_operon(laws=3) and shows_operon(laws=2)
    assert not (shows_operon(laws=4) or shows_operon(laws=3, seconds=8) or shows_operon(laws=3, draw=0))


def test_a_method_that_is_unknown_or_not_set_up_is_refused_before_any_fit(monkeypatch):
    monkeypatch.delenv(pysr_bridge.VARIABLE, raising=False)
    monkeypatch.setattr(headline, "measure", None)
    with pytest.raises(UnknownName, match="no method 'PySINDy'"):
        headline.headline(methods=["faiGP", "PySINDy"])
    with pytest.raises(MissingPeer, match="set PYSR_PYTHON"):
        headline.headline(methods=["faiGP", "PySR"])


def test_the_bridge_to_pysr_outlives_an_error_and_a_crash(tmp_path, monkeypatch):
    (tmp_path / "pysr.py").write_text(MOCK_PYSR)
    (tmp_path / "pysr-9.9.dist-info").mkdir()
    (tmp_path / "pysr-9.9.dist-info" / "METADATA").write_text("Name: pysr\nVersion: 9.9\n")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setenv(pysr_bridge.VARIABLE, shlex.quote(sys.executable))
    X, y = np.ones((2, 2)), np.array([1.0, 1.5])
    with closing(pysr_bridge.PySR()) as pysr:
        with pytest.raises(RuntimeError, match="no equations"):
            pysr(X, y, 60, 1)
        with pytest.raises(ChildProcessError, match="crashed"):
            pysr(X, y, 60, 2)
        assert (pysr(X, y, 60, 0).formula, pysr.version) == (sympy.sympify("2.5*x1"), "9.9")


def test_the_runs_of_one_problem_count_once_in_an_interval():
    # The problems differ by 1, 2 and 3, so the standard error is 1/√3, and Student's t for two degrees is 4.303.
    estimate = mean_difference([[0, 2], [2, 2], [5, 1]], np.zeros((3, 2)))
    assert estimate == pytest.approx((2, 2 - 2.484, 2 + 2.484), abs=1e-3)
    assert estimate.as_difference(digits=1) == "+2.0 (-0.5 to +4.5)"
