"""The benchmarks' tables, their verdict on a formula, and what becomes of a method that fails."""

import operator
import os
import time

import numpy as np
import pytest
import sympy

from benchmarks import ablation
from benchmarks.dynamics import odebench
from benchmarks.dynamics import trials as dynamics
from benchmarks.dynamics.examples import largest_error
from benchmarks.dynamics.trajectories import TIMES, agreement, trajectory
from benchmarks.laws import decades, either_sign, evaluate, law, whole
from benchmarks.recovery.contestants import Fit, in_handy_units
from benchmarks.recovery.trials import SETS, Trial
from benchmarks.recovery.verdict import is_the_law
from benchmarks.running import Failure, attempt_all
from faigp_deap import DefaultPreset

RATIO = law("ratio", "2.97*a*b/(1 + c^2)", a=(1, 3), b=(1, 3), c=(1, 3), unused=(1, 3))


@pytest.mark.parametrize("source", SETS)
def test_every_public_law_has_a_table(source):
    for each in SETS[source]:
        X, y = each._replace(rows=50).table(0)
        assert X.shape == (50, len(each.ranges)) and np.abs(y).max() < each.bound and np.ptp(y) > 0, each.name


def test_ranges_are_spread_as_they_say_and_undefined_rows_are_drawn_again():
    X, y = law("mixed", "sqrt(b)*a + n", a=decades(1e-9, 1e-5), b=either_sign(1, 100), n=whole(1, 9)).table(0)
    assert np.log10(np.median(X[:, 0])) == pytest.approx(-7, abs=0.3) and set(X[:, 2]) == set(range(1, 10))
    assert len(y) == 500 and y == pytest.approx(np.sqrt(X[:, 1]) * X[:, 0] + X[:, 2])


@pytest.mark.parametrize(
    ("found", "noise", "expected"),
    [
        ("2.97*x0*x1/(1 + x2^2)", 0, True),
        # What single precision leaves: rounded weights, and traces of other terms.
        ("1.9800001*x0*x1^1.0000001/(0.6666666 + 0.6666667*x2^2.0 + 3e-9*x0) + 2e-7*sin(1.3*x3) - 1e-7", 0, True),
        ("2.99*x0*x1/(1.02 + x2^2) + 0.004", 0.01, True),
        ("3*x0*x1/(1 + x2^2)", 0.01, False),  # a whole number is a claim
        ("2.97*x0*x1/(1 + x2^2) + 0.01*x3 - 0.02", 0.01, False),  # a term that fits the noise
        ("2.5*x0*x1/(1 + x2^2)", 0.01, False),  # the form, but far off as returned
        ("2.97*x0*x1/(1 + x2^2 + x2^3/10^6)", 0, False),
        ("sqrt(-x0)", 0, False),
        ("2.5", 0, False),
    ],
)
def test_the_verdict_judges_the_form(found, noise, expected):
    assert is_the_law(sympy.sympify(found), RATIO, noise=noise) is expected


@pytest.mark.parametrize("degree", [3, 12])
def test_a_series_is_not_the_law(degree):
    series = sympy.N(sympy.series(sympy.exp(x := sympy.Symbol("x0")), x, 0, degree + 1).removeO())
    assert not is_the_law(series, law("growth", "exp(x)", x=(0, 0.5)))


def test_a_peer_gets_extreme_columns_in_other_units():
    def product(X, y, seconds, seed):
        assert np.abs(np.log10([*X.ravel(), *y])).max() < 4
        return Fit(sympy.sympify(f"{y[0] / X[0].prod()}*x0*x1"), seconds)

    X, y = law("tiny", "3e-30*m*v", m=decades(1e-28, 1e-26), v=(1, 5)).table(0)
    np.testing.assert_allclose(evaluate(in_handy_units(product)(X, y, 1, 0).formula, X), y)


def test_a_crash_an_overrun_or_an_error_costs_only_its_own_trial():
    calls = [(os._exit, 3), (time.sleep, 600), (int, "x"), (abs, -4)]
    crashed, overran, raised, result = attempt_all(operator.call, calls, jobs=1, limit=2)
    assert (crashed, overran, result) == (Failure("crashed"), Failure("stopped after 2 s"), 4)
    assert raised.reason.startswith("ValueError")


def test_a_variant_names_only_components_that_exist():
    for family, names in ablation.FAMILIES.items():
        left = ablation.preset_without(family)
        assert {*DefaultPreset.mutations, *DefaultPreset.seeders} - {*left.mutations, *left.seeders} == set(names)
    with pytest.raises(ValueError, match="no mutation or seeder 'add_terms'"):
        ablation.preset_without("add_terms")


def test_the_ablation_counts_what_each_variant_recovers():
    rows = ablation.ablation(seconds=30, every=1, only="Feynman I.12.5", without=["blind"]).splitlines()[2:]
    assert [row.split(" | ")[:2] for row in rows] == [["| Everything", "1 of 1"], ["| Without `blind`", "1 of 1"]]


def test_a_system_is_judged_by_its_trajectory():
    x = sympy.Symbol("x")
    decay = trajectory([-x], [2])
    np.testing.assert_allclose(decay[:, 0], 2 * np.exp(-TIMES), rtol=1e-6)
    assert agreement([-x], decay) == pytest.approx(1)
    assert agreement([x**2], decay) == agreement([sympy.sqrt(-x)], decay) == -1
    assert largest_error([-1.02 * x], [-x]) == pytest.approx(0.02) and largest_error([1 - x], [-x]) == np.inf


def test_faigp_learns_the_first_system_of_odebench():
    assert dynamics.attempt(odebench.SYSTEMS[0], Trial("faiGP", "ODEBench", "1", 0, 0, limit=30)).is_solved
