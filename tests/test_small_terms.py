"""Terms that are small or hidden beside the others are found, and finds that wait for confirmation are not lost."""

import numpy as np
import pytest

from faigp_deap import DefaultPreset, FaiGPRegressor, Program
from faigp_deap.evolution.algorithm import Progress, pooled
from faigp_deap.evolution.individual import Trial
from faigp_deap.grammar.algebra import ONE


def test_a_column_that_the_prior_overlooks_gets_its_term():
    X = np.random.default_rng(0).uniform(-10, 10, (500, 5))
    law = Program.parse("3*a*b - c^2 + d + 0.5*cos(e)", "abcde")
    model = FaiGPRegressor(generations=20, random_state=0, n_jobs=1).fit(X, law.evaluate(X))
    assert model.formula_.program == law


def test_pooling_keeps_all_news_and_lets_an_exact_fit_through_at_once():
    errors = [1.0, 1.0, 0.0, *[1.0] * 10]
    reports = [Progress([], [Trial(ONE, error=error, serial=serial)]) for serial, error in enumerate(errors)]
    pools = [[trial.serial for trial in each.news] for each in pooled(iter(reports), 1e-30, lambda: False)]
    assert pools == [[0, 1, 2], list(range(3, 11)), [11, 12]]
    assert len(list(pooled(iter(reports), 1e-30, lambda: True))) == len(reports)


def test_the_first_island_takes_the_hint_of_its_own_best_formulas():
    X = np.random.default_rng(0).uniform(1, 4, (400, 4))
    y = Program.parse("1/sqrt(a^2 + 3*b - a*b*cos(c - d)/2)", "abcd").evaluate(X)
    preset = DefaultPreset(islands=1, operators=["affine", "sqrt", "cos"])
    assert FaiGPRegressor(preset, generations=10, random_state=0, n_jobs=1).fit(X, y).predict(X) == pytest.approx(
        y, 1e-10
    )
