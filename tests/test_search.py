"""The default search, on one table for each kind of law that it has a means for. All data is simulated."""

import numpy as np
import pytest
from engine_support import task_for

from faigp_deap import DefaultPreset, FaiGPRegressor, Program
from faigp_deap.model_selection.behaviour import is_steady
from faigp_deap.model_selection.normalisation import normalised
from faigp_deap.postprocess.rewriting import rewritten

NAMES = ["x", "y", "z", "w"]


def table(formula, columns, low=1.0, high=3.0, rows=200, seed=0):
    X = np.random.default_rng(seed).uniform(low, high, (rows, columns))
    return X, Program.parse(formula, NAMES).evaluate(X)


def fit(X, y, seed=0, generations=30):
    return FaiGPRegressor(generations=generations, random_state=seed).fit(X, y)


@pytest.mark.parametrize(
    ("formula", "columns"),
    [
        pytest.param("3.7*x^0.61/y^1.9", 3, id="real exponents and a decoy"),
        pytest.param("z*cos(x - y)/w", 4, id="a difference"),
        pytest.param("(x + 2*y*z)/(z^2 + x*y)", 3, id="a ratio of polynomials"),
        pytest.param("w/(1 + exp(-0.8*x*y/z))", 4, id="a function of one compound"),
        pytest.param("x + 0.4*sin(17.3*x + 0.5)", 1, id="a fast wave"),
        pytest.param("sqrt(x^2 + 3*y*z)", 3, id="a sum under a root"),
        pytest.param("exp(1.3*x) + exp(-1.3*x)", 1, id="a law that a series imitates"),
        pytest.param("50*x^3*y + log(2*x + 7*y)", 2, id="a faint logarithm"),
        pytest.param("x^y", 2, id="a variable power"),
        pytest.param("z*(1 - (1 + x)^(-y))", 3, id="a variable power beside a 1"),
        pytest.param("w*(x/y)^(1 - 1/z)", 4, id="a variable power of a ratio"),
        pytest.param("x*log(z) + y*exp(-z)/x", 3, id="coefficients that vary with one column"),
        pytest.param("z*sin(3*(x - y))^3", 3, id="an odd function of a compound"),
    ],
)
def test_the_law_is_recovered_and_holds_beyond_the_table(formula, columns):
    model = fit(*table(formula, columns), generations=60)
    X, y = table(formula, columns, 0.5, 5, seed=1)
    np.testing.assert_allclose(model.predict(X), y, rtol=1e-8, atol=1e-8)
    assert model.program_.size <= Program.parse(formula, NAMES).size + 4


@pytest.mark.parametrize(
    ("formula", "shown"),
    [
        ("3.039*x*y/(3.039*x + 3.039*y)", "x0*x1/(x0 + x1)"),
        ("y*cos(2*pi*x - pi/2)", "x1*sin(2*pi*x0)"),
        ("x/(4*pi*y^2)", "x0/(4*pi*x1^2)"),
        ("1.0004*x*y", "1.0004*x0*x1"),
        ("y*sin(x/3)/cos(x/3)", "x1*tan(x0/3)"),
        ("y*(1 - exp(-2*x))/(1 + exp(-2*x))", "x1*tanh(x0)"),
        ("3.7*x + 3.7", "3.7*(1 + x0)"),
        ("2.613*x^2 + 5.226*y", "2.613*x0^2 + 5.226*x1"),
        ("1.097e7*(1/x^2 - 1/y^2)", "1.097e+07*(1/x0^2 - 1/x1^2)"),
        ("(x/y)^0.5", "sqrt(x0/x1)"),
        ("1 + x + x^2 + x^3", "1 + x0 + x0^2 + x0^3"),
    ],
)
def test_formulas_read_as_a_scientist_would_write_them(formula, shown):
    assert str(fit(*table(formula, 2), generations=60).formula_) == shown


def test_a_tangent_is_shown_under_a_root():
    X, y = table("sqrt(y*sin(x/3)/cos(x/3))", 2)
    preset = DefaultPreset(guesses=["sqrt(x1*sin(0.3*x0)/cos(0.3*x0))"])
    model = FaiGPRegressor(preset, generations=1, random_state=0).fit(X, y)
    assert str(model.formula_) == "sqrt(x1*tan(x0/3))"


@pytest.mark.parametrize(
    ("formula", "shown"),
    [
        ("y - log(1/(x + y))", "y + log(x + y)"),
        ("log(1/(x*y))^2", "log(x*y)^2"),
        ("log(x/y)", "log(x/y)"),
        ("log(1 + x) + 5e-18", "log(1 + x)"),
        ("1e-17*x + 5e-18", "1e-17*x + 5e-18"),
    ],
)
def test_tidying_sets_logarithms_upright_and_drops_rounding_errors(formula, shown):
    X, y = table(formula, 2)
    task = task_for(X, y)
    assert rewritten(normalised(Program.parse(formula, NAMES), task), task) == Program.parse(shown, NAMES)


@pytest.mark.parametrize(("x_unit", "y_unit"), [(1e30, 1e-34), (1e-34, 1e30)])
def test_units_do_not_matter(x_unit, y_unit):
    X, y = table("x/(0.7 + x)", 1)
    model = fit(X * x_unit, y * y_unit)
    np.testing.assert_allclose(model.predict([[50 * x_unit]]), 50 / 50.7 * y_unit, rtol=1e-8)


@pytest.mark.parametrize("rows", [10, 30])
def test_pure_noise_gives_a_constant(rows):
    random = np.random.default_rng(rows)
    assert not fit(random.uniform(1, 5, (rows, 2)), random.normal(3, 1, rows)).program_.variables()


def test_six_noisy_rows_are_not_interpolated():
    X, y = table("4*x^2", 1, 1, 9, rows=6)
    model = fit(X, y * np.random.default_rng(1).normal(1, 0.02, 6))
    assert model.program_.size <= 4
    np.testing.assert_allclose(model.predict([[2.5], [7.5]]), [25, 225], rtol=0.08)


def test_a_noisy_logarithm_is_not_taken_for_a_faint_power():
    X, y = table("20 + 3*log(x)", 1, 80, 500, rows=18)
    assert "log" in str(fit(X, y + np.random.default_rng(1).normal(0, 0.3, 18)).formula_)


def test_a_pole_in_range_is_kept_where_the_data_demands_it():
    X, y = table("1/(x - 1.83)", 1, rows=40)
    model = fit(X, y + np.random.default_rng(1).normal(0, 0.02, 40))
    np.testing.assert_allclose(model.predict([[1.78], [1.88]]), [-20, 20], rtol=0.05)


def test_proportional_noise_leaves_the_small_values_well_fitted():
    X = np.geomspace(1e-3, 1e3, 80)[:, None]
    model = fit(X, 2.3 * X[:, 0] ** 2 * np.random.default_rng(0).normal(1, 0.1, 80))
    np.testing.assert_allclose(model.predict([[1e-3]]), 2.3e-6, rtol=0.1)


def test_constant_noise_on_a_heavy_tailed_target_is_not_taken_for_proportional():
    X = np.exp(np.random.default_rng(0).uniform(-3, 3, (200, 2)))
    y = 5.2 * X[:, 0] ** 2 / X[:, 1]
    model = fit(X, y + np.random.default_rng(1).normal(0, 0.01 * y.std(), 200))
    np.testing.assert_allclose(model.predict(X), y, rtol=0.02)


def test_a_noisy_constant_is_not_snapped_to_a_neighbour():
    X, y = table("1.01*x*y", 2)
    coefficient = fit(X, y + np.random.default_rng(0).normal(0, 0.3, 200)).program_.coefficient
    assert coefficient != 1
    assert coefficient == pytest.approx(1.01, abs=0.015)


def test_the_front_trades_size_for_fit():
    X, y = table("x^2 + 0.5*sin(3*y)", 2)
    front = fit(X, y + np.random.default_rng(0).normal(0, 0.05, 200), generations=10).pareto_front_
    assert len(front) >= 3
    assert [member.size for member in front] == sorted(member.size for member in front)
    assert front[0].loss > 10 * front[-1].loss


@pytest.mark.parametrize(
    ("formula", "expected"), [("x^2 + y", True), ("x^2 + 1e26*exp(-60*y)", False), ("x^2 + sin(1e8*y)", False)]
)
def test_a_formula_that_rests_on_the_edge_rows_or_the_last_digits_is_unsteady(formula, expected):
    X, y = table("x^2 + y", 2)
    task = task_for(X, y)
    assert is_steady(Program.parse(formula, NAMES), task) == expected
