"""A system keeps its time scale, refuses mixed runs, and says when it has failed or was cut short."""

import json
import pickle
import re
import signal
from datetime import UTC, datetime, timedelta
from itertools import product

import numpy as np
import pandas as pd
import pytest
from dynamics_support import T, assert_rates, fit, predators, trajectory
from scipy.integrate import solve_ivp
from target_support import command, executed

from faigp_deap import Program, load
from faigp_deap.api.dynamics.trajectories import samples_of
from faigp_deap.cli.app import main
from faigp_deap.columns.dates import TimeScale
from faigp_deap.io.stored_times import scale_in_notes
from faigp_deap.report.dynamics.notes import Simulation, notes_on_failure
from faigp_deap.search import clock
from faigp_deap.search.dynamics import rounds
from faigp_deap.search.dynamics.selection import SystemSelection
from faigp_deap.task.dynamics import trajectories
from faigp_deap.task.dynamics.shooting import Shooting

STEPS = np.arange(30)
DAYS = pd.date_range("2024-01-01", periods=30)
DECAY = 5 * np.exp(-0.1 * STEPS)
FIVE_STARTS = 4, 9, 6, 12, 2


@pytest.mark.parametrize("t", [DAYS, pd.to_timedelta(STEPS, "h"), DAYS.tz_localize("Asia/Tokyo")])
def test_times_are_counted_as_in_the_fit(t, tmp_path):
    system = fit(t, {"x": DECAY})
    system.save(tmp_path / "system.json")
    document = json.loads((tmp_path / "system.json").read_text())
    del document["details"]["time"]
    (tmp_path / "released.json").write_text(json.dumps(document))
    copies = (
        system,
        load(tmp_path / "system.json"),
        load(tmp_path / "released.json"),
        pickle.loads(pickle.dumps(system)),
    )
    for each in copies:
        for times in (t[4:8], list(t[4:8]), pd.Series(t)[4:8], STEPS[4:8]):
            np.testing.assert_allclose(each.simulate([DECAY[4]], times)[:, 0], DECAY[4:8], 1e-6)
    module = executed(system.export("python"))
    times = module["elapsed"]((t.tz_convert(None) if getattr(t, "tz", None) else t)[4:8])
    path = solve_ivp(module["rates"], times[[0, -1]], [DECAY[4]], t_eval=times, rtol=1e-9).y[0]
    np.testing.assert_allclose([times, path], [STEPS[4:8], DECAY[4:8]], 1e-6)
    with pytest.raises(ValueError, match="but the model was fitted on"):
        system.simulate([5], DAYS if t.dtype.kind == "m" else DAYS - DAYS[0])


def test_dates_can_be_an_input_and_a_system_on_numbers_refuses_them():
    x = 2 + 0.15 * STEPS**2
    system = fit(DAYS, {"x": x}, inputs={"day": DAYS})
    assert_rates(system, ["0.3*day"], 1e-6)
    for inputs in (None, {"day": DAYS[10:]}):
        np.testing.assert_allclose(system.simulate([x[10]], DAYS[10:], inputs)[:, 0], x[10:], 1e-6)
    with pytest.raises(ValueError, match="fitted on numbers"):
        fit(STEPS, DECAY).simulate([5], DAYS)


@pytest.mark.parametrize(
    "origin",
    [
        timedelta(),
        timedelta(hours=13, microseconds=5),
        timedelta(days=-2, minutes=7),
        datetime(1850, 3, 4),
        datetime(2024, 3, 4, 5, 6, 7, 8),
        datetime(2024, 3, 4, tzinfo=UTC),
    ],
)
def test_a_released_note_gives_its_time_scale_back(origin):
    scale = TimeScale("minutes", origin)
    assert scale_in_notes(["Left out 1 row.", f"Time is counted in {scale}."]) == scale


def noisy(values, seed=0):
    return values * np.random.default_rng(seed).normal(1, 0.02, np.shape(values))


@pytest.mark.parametrize("arrangement", ["stacked", "falling", "sorted"])
@pytest.mark.parametrize(
    ("starts", "offset"), [*product([(5, 15), (5, 7)], [0, 0.01, 0.05, 0.125]), *product([FIVE_STARTS], [0, 0.01])]
)
def test_several_runs_in_one_table_are_refused(starts, offset, arrangement):
    t = np.concatenate([T + offset * run for run in range(len(starts))])
    x = noisy(np.repeat(starts, len(T)) * np.exp(-0.2 * t))
    rows = {"stacked": slice(None), "falling": slice(None, None, -1), "sorted": np.argsort(t, kind="stable")}
    with pytest.raises(ValueError, match="--trajectory"):
        samples_of(t[rows[arrangement]], x[rows[arrangement]], None, 1)


def test_many_runs_that_take_turns_at_even_times_look_like_a_wave_and_the_fit_says_that_it_failed():
    t = np.linspace(0, 5, 100)
    first = fit(t, np.tile(FIVE_STARTS, 20) * np.exp(-0.2 * t)).notes_[0]
    assert "--trajectory" in first


def test_stacked_runs_at_unrelated_times_are_refused():
    times = [np.append(0, np.sort(np.random.default_rng(seed).uniform(0, 20, 40 + 20 * seed))) for seed in (0, 1)]
    states = [trajectory(predators, start, t, 0.02) for t, start in zip(times, ([10, 4], [3, 1]))]
    with pytest.raises(ValueError, match="--trajectory"):
        samples_of(np.concatenate(times), np.vstack(states), None, 1)


@pytest.mark.parametrize("seed", range(20))
def test_one_trajectory_is_accepted_in_any_order_and_with_replicates(seed):
    rng = np.random.default_rng(seed)
    t = np.linspace(0, 20, rng.integers(8, 80))
    orders = t, rng.permutation(t), np.append(t[::2], t[1::2]), np.tile(t, 3), np.append(t, t + 0.01)
    for times in orders:
        for x in (noisy(np.exp(-0.2 * times), seed), np.sin(times * np.pi / (2 * t[1]))):
            assert len(samples_of(times, x, None, 1).data.times) == len(set(times))


def test_readings_in_close_pairs_are_not_cut_at_every_pair():
    t = np.append(T, T + 0.01)
    system = fit(t, noisy(5 * np.exp(-0.2 * t)))
    assert_rates(system, ["-0.2*x0"], 0.02)
    assert len(system.starts_) == 1


def test_a_system_that_cannot_follow_its_samples_says_so_first():
    t = np.linspace(0, 20, 25)
    intermediate = np.exp(-0.2 * t) - np.exp(-0.5 * t) + np.random.default_rng(0).normal(0, 0.004, 25)
    intermediate[7] = np.nan
    first = fit(t, {"B": intermediate}).notes_[0]
    assert first.startswith(("The fit has failed", "The system misses")) and "--order 2" in first
    assert "--equation" in first


def test_a_right_chaotic_system_is_not_called_a_failure():
    def lorenz(_, s):
        return [10 * (s[1] - s[0]), s[0] * (28 - s[2]) - s[1], s[0] * s[1] - 8 / 3 * s[2]]

    t = np.linspace(0, 14, 280)
    samples = samples_of(t, trajectory(lorenz, [-8, 7, 27], t, 0.03), None, 1)
    data = samples.data
    texts = "9.9*x1 - 9.9*x0", "27.9*x0 - x0*x2 - x1", "x0*x1 - 2.7*x2"
    system = tuple(Program.parse(text, samples.names) for text in texts)
    shot = Shooting(data, system, ()).fit(data.first_path, data.first_variances)
    diverged = Simulation(True, 1.2 * data.measured.var(axis=0), np.full(3, -0.2))
    (note,) = notes_on_failure(shot, data, samples.names, diverged)
    assert "A chaotic system" in note and "R² = -0.20" in note


def test_a_right_system_on_dense_noisy_samples_has_not_failed():
    t = np.linspace(0, 3, 2000)
    system = fit(t, np.exp(-0.4 * t) + np.random.default_rng(0).normal(0, 0.05, len(t)))
    assert system._result.equations[0].chosen.r2 > 0.9 and not any("Try" in note for note in system.notes_)


def test_a_long_trajectory_is_thinned_without_smoothing_it_all(monkeypatch):
    smoothed = []
    monkeypatch.setattr(trajectories, "smoothed", lambda t, pieces, x, _: smoothed.append(len(t)) or x)
    t = np.linspace(0, 10, 200_000)
    samples = samples_of(t, np.exp(-t), None, 1).thinned(5000)
    assert len(samples.data.times) == 5000 and np.ptp(samples.data.times) > 9.9 and max(smoothed) < 10_000
    assert "A longer time limit would use more" in samples.notes[0]


@pytest.fixture
def after_the_opening(monkeypatch):
    """Lets a test act at a fixed place of the search: when the first systems have been fitted."""

    def install(action):
        opening = SystemSelection.open
        monkeypatch.setattr(SystemSelection, "open", lambda self: (opening(self), action()))

    return install


def test_the_time_limit_is_noted_only_if_it_ends_the_search(monkeypatch, after_the_opening):
    assert not any("time limit" in note for note in fit(STEPS, DECAY, max_time=1e5).notes_)
    now = clock.time.monotonic
    after_the_opening(lambda: monkeypatch.setattr(clock.time, "monotonic", lambda: now() + 1e6))
    assert fit(STEPS, DECAY, max_time=1e5).notes_[0].startswith("The time limit ended the search")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("within_a_round", [False, True])
def test_a_signal_keeps_the_best_system(number, within_a_round, usual_handler, monkeypatch, after_the_opening):
    def send():
        assert signal.getsignal(number) not in (signal.SIG_DFL, signal.default_int_handler)
        signal.raise_signal(number)

    if within_a_round:
        run = rounds.run
        monkeypatch.setattr(rounds, "_patience", lambda *_: 1)
        monkeypatch.setattr(rounds, "run", lambda *arguments: (send(), run(*arguments))[1])
    else:
        after_the_opening(send)
    system = fit(STEPS, noisy(DECAY))
    assert_rates(system, ["-0.1*x0"], 0.02)
    assert system.notes_[0].startswith("The search was interrupted")


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("t,a,b\n0,1,\n1,,2\n2,3,\n3,,4\n", []),
        ("t,a\n0,1\n1,2\n2,oops\n3,4\n4,5\n", ["--states", "a"]),
        ("t,when,a\n0,2024-01-01,1\n1,2024-01-02,2\n2,2024-01-03,4\n", []),
    ],
)
def test_messages_name_only_flags_of_the_command(capsys, tmp_path, text, flags):
    (tmp_path / "table.csv").write_text(text)
    offered = set(re.findall(r"--[a-z-]+", command(capsys, "dynamics", "--help")[1]))
    status, _, err = command(capsys, "dynamics", tmp_path / "table.csv", *flags)
    named = re.findall(r"--[a-z-]+", err)
    assert status == 1 and named and set(named) <= offered


def test_a_term_that_one_state_loses_and_another_gains_has_one_constant():
    t = np.linspace(0, 20, 25)
    exact = trajectory(lambda _, s: [-0.5 * s[0], 0.5 * s[0] - 0.2 * s[1], 0.2 * s[1]], [1, 0, 0], t)
    # With this noise, the two estimates of the second rate are over two standard errors apart.
    noisy = exact.T + np.random.default_rng(0).normal(0, 0.01, (3, 25))
    system = fit(t, dict(zip("ABC", noisy)))
    assert len(system.constants_) == 2 and sum(system.sympy()).expand() == 0


def test_a_polynomial_whose_terms_nearly_cancel_is_found_from_an_exact_trajectory():
    t = np.linspace(0, 10, 100)
    x = trajectory(lambda t, s: s * (1 - s) * (s - t / 10), [0.4], t)
    assert_rates(fit(t, {"x": x[:, 0]}, inputs={"t": t}), ["x**2 - x**3 + t*x**2/10 - t*x/10"], 1e-5)


@pytest.mark.parametrize(
    "text",
    [
        "t,A,B\n0,1,\n1,,2\n2,3,\n",
        "t,A\n0,1\n1,oops\n2,3\n3,4\n",
        "t,day,A\n0,2024-01-01,1\n1,2024-01-02,2\n",
        "t,note\n0,a\n1,b\n",
    ],
    ids=["alternate times", "a word", "a further date", "no state"],
)
def test_no_message_names_a_flag_that_the_command_lacks(text, tmp_path, capsys):
    (tmp_path / "rows.csv").write_text(text)
    main(["dynamics", "--help"])
    known = set(re.findall(r"--[a-z-]+", capsys.readouterr().out))
    assert main(["dynamics", str(tmp_path / "rows.csv")]) != 0
    assert set(re.findall(r"--[a-z-]+", capsys.readouterr().err)) <= known
