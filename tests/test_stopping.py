"""Time is simulated here: it passes only when the clock is read."""

import itertools
import os
import signal
from types import SimpleNamespace

import numpy as np
import pytest
from scale_support import front_of, hard_table, small_search

from faigp_deap import FaiGPClassifier, FaiGPRegressor, Loss, Operator, Program, load
from faigp_deap.api.searching import resuming
from faigp_deap.numeric import deadline
from faigp_deap.numeric.fitter import Fitter
from faigp_deap.numeric.tape import Tapes
from faigp_deap.search import clock
from faigp_deap.search.hall_of_fame import HallOfFame

X, Y = hard_table()


@pytest.mark.parametrize(
    ("limit", "settings"),
    [(0.02, {}), (0.2, {}), (1, {"loss": "mae"}), (1, {"operators": ["affine", Operator("tanh", np.tanh)]})],
)
def test_max_time_covers_every_stage(seconds, limit, settings):
    table = hard_table(6000 if limit < 1 else 120)
    model = small_search(generations=None, max_time=limit, **settings).fit(*table)
    assert seconds() < 1.1 * limit + 0.03
    assert np.isfinite(model.predict(table[0])).all()


def test_a_search_that_the_clock_cut_resumes_as_if_it_had_not(seconds):
    model = small_search(generations=10, max_time=0.2, warm_start=True).fit(X, Y)
    assert model._checkpoint.state["generations"] == 0 and model.score(X, Y) > 0
    assert front_of(model.set_params(max_time=None).fit(X, Y)) == front_of(small_search(generations=10).fit(X, Y))


def interrupting(monkeypatch, times, number=signal.SIGINT):
    def note(self, state, is_last):
        for _ in range(times * (state.evaluations > 0 and not is_last and not state.unmerged)):
            os.kill(os.getpid(), number)

    monkeypatch.setattr(resuming.Checkpointer, "note", note)


def test_ctrl_c_returns_the_best_so_far(monkeypatch, capsys, usual_handler, seconds):
    interrupting(monkeypatch, times=1)
    assert small_search(generations=10**6).fit(X, Y).score(X, Y) > 0
    assert "interrupted" in capsys.readouterr().err
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_sigterm_returns_the_best_so_far_even_if_it_comes_twice(monkeypatch):
    interrupting(monkeypatch, times=2, number=signal.SIGTERM)
    model = small_search(generations=10**6).fit(X, np.column_stack([Y, -Y]))
    assert model.stop_reason_ == ["interrupted"] * 2 and "The search was interrupted" in " ".join(model.notes_)
    assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL


@pytest.mark.parametrize("limit", [0.005, 0.1])
def test_a_search_that_the_clock_ended_says_so_and_gives_no_verdict(seconds, limit, tmp_path):
    rng = np.random.default_rng(0)
    table = {"g": np.tile(["A", "B", "C"], 20), "x": rng.uniform(1, 6, 60), "z": rng.uniform(0, 60, 60)}
    target = np.tile([5, 10, 17], 20) * table["x"] ** 2 * np.exp(-0.03 * table["z"]) + rng.normal(0, 0.3, 60)
    FaiGPRegressor(group="g", max_time=limit, random_state=0).fit(table, target).save(tmp_path / "model.json")
    model = load(tmp_path / "model.json")
    notes = " ".join(model.notes_)
    assert model.stop_reason_ == "time" and "The time limit ended the search" in notes
    assert "beats a constant" not in notes and "The noise is" not in notes


def test_the_first_guess_at_the_noise_is_examined_however_short_the_time(monkeypatch):
    """The clock jumps past every deadline once the hall of fame has the law, which it has under the first guess."""
    now, consider = SimpleNamespace(seconds=0.0), HallOfFame.consider

    def consider_and_run_out(hall, *arguments):
        consider(hall, *arguments)
        if hall.best and hall.best.program.shape == law.shape:
            assert hall.best.noise.scatter
            now.seconds = 99.0

    monkeypatch.setattr(clock, "time", SimpleNamespace(monotonic=lambda: now.seconds))
    monkeypatch.setattr(HallOfFame, "consider", consider_and_run_out)
    rng = np.random.default_rng(0)
    table, law = rng.uniform(1, 3, (100, 2)), Program.parse("13*a^2/b", "ab")
    model = FaiGPRegressor(max_time=5, random_state=0).fit(table, law.evaluate(table) + rng.normal(0, 0.02, 100))
    assert model.stop_reason_ == "time" and model.program_.shape == law.shape and model.noise_ == "constant"


def test_a_limit_that_is_too_short_for_so_many_formulas_is_refused_with_the_time_they_need():
    with pytest.raises(ValueError, match="100 searches of this fit: they need at least 25 s"):
        FaiGPRegressor(max_time=5).fit(X, np.outer(Y, np.arange(1, 101)))
    with pytest.raises(ValueError, match="they need at least 15 s"):
        FaiGPClassifier(max_time=5).fit(X, np.arange(len(X)) % 30)


def test_a_second_ctrl_c_gives_up(monkeypatch, usual_handler):
    interrupting(monkeypatch, times=2)
    with pytest.raises(KeyboardInterrupt):
        small_search(generations=10**6).fit(X, Y)


def test_an_interrupt_inside_a_plugin_returns_the_best_so_far(seconds):
    calls = itertools.count()

    def squares(y, prediction, weights):
        if next(calls) == 400:
            raise KeyboardInterrupt
        return np.mean(weights * (y - prediction) ** 2)

    assert small_search(generations=10**6, loss=Loss("squares", squares)).fit(X, Y).score(X, Y) > 0


def test_fitting_in_batches_changes_nothing(monkeypatch):
    programs = [Program.parse(f"{k}*sin({k}*a) + exp(b/{k + 1})", "ab") for k in range(1, 8)]
    whole, split = Tapes.of(programs), Tapes.of(programs)
    expected = Fitter(X, Y).fit(whole)
    monkeypatch.setattr(deadline, "_BATCH", 1000)
    assert len(list(deadline.batches(split, len(Y)))) > 2
    assert all(map(np.array_equal, Fitter(X, Y).fit(split), expected))
    assert np.array_equal(whole.rows, split.rows)
