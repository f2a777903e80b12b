"""The warnings of a given formula's fit, when a row looks like a mistake or the scatter grows."""

import numpy as np
import pandas as pd
import pytest

from faigp_deap import Parameter, fit_formula

DECAY = "a*exp(-k*x) + b"
FAR_OFF = "far off the curve of the others"
PROPORTIONAL = "The scatter looks proportional"


def decay(rows, seed=0):
    x = np.linspace(0, 120, rows)
    return x, 100 * np.exp(-x / 30) + 5 + np.random.default_rng(seed).normal(0, 1, rows)


def notes_of(model):
    return " ".join(model.summary().split())


@pytest.mark.parametrize(("rows", "row"), [(12, 0), (12, 4), (30, 10), (5000, 77)])
@pytest.mark.parametrize("scatter", ["constant", "proportional"])
def test_a_slipped_decimal_point_is_named_and_blamed_on_nothing_else(rows, row, scatter):
    x, y = decay(rows)
    if scatter == "proportional":
        y = (100 * np.exp(-x / 30) + 5) * np.random.default_rng(0).normal(1, 0.02, rows)
    y[row] *= 10
    model = fit_formula(DECAY, x, y, scatter=scatter)
    notes = notes_of(model)
    assert f"1 row {FAR_OFF}: y = {y[row]:g} at x = {x[row]:g}." in notes
    assert "misses part of the law" not in notes and PROPORTIONAL not in notes
    assert f"rows = {rows:,}" in notes and not len(model.outliers_)


@pytest.mark.parametrize("knowledge", [{"parameters": [Parameter("k", by="batch")]}, {"group": "batch"}])
def test_a_mistake_is_found_within_its_batch(knowledge):
    X = pd.DataFrame({"batch": np.repeat(list("ABC"), 10), "x": np.tile(np.linspace(0, 120, 10), 3)})
    y = 100 * np.exp(-X.x.to_numpy() / np.repeat([20, 30, 50], 10)) + np.random.default_rng(0).normal(0, 1, 30)
    assert FAR_OFF not in notes_of(fit_formula("a*exp(-k*x)", X, y, **knowledge))
    y[14] *= 10
    assert f"{FAR_OFF}: y = {y[14]:g} at" in notes_of(fit_formula("a*exp(-k*x)", X, y, **knowledge))


@pytest.mark.parametrize("seed", range(5))
def test_honest_noise_draws_no_suspicion(seed):
    notes = notes_of(fit_formula(DECAY, *decay(12, seed)))
    assert FAR_OFF not in notes and PROPORTIONAL not in notes


@pytest.mark.parametrize("rows", [40, 5000])
def test_scatter_that_grows_is_not_taken_for_mistakes(rows):
    x = np.linspace(0, 120, rows)
    y = 100 * np.exp(-x / 20) * np.random.default_rng(0).normal(1, 0.05, rows)
    notes = notes_of(fit_formula("a*exp(-k*x)", x, y))
    assert PROPORTIONAL in notes and FAR_OFF not in notes


def test_a_check_that_runs_away_does_not_cost_the_fit(monkeypatch):
    def runs_away(*arguments):
        raise ValueError("the fit ran away")

    monkeypatch.setattr("faigp_deap.api.describing.noise_doubts.likelier_noise", runs_away)
    assert fit_formula(DECAY, *decay(12)).constants_["k"].value == pytest.approx(1 / 30, rel=0.1)
