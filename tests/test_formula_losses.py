"""Losses that are shown the formula, on simulated forces and on differential equations."""

import numpy as np
import pytest

from faigp_deap import DefaultPreset, FaiGPRegressor, Loss, Parameter, fit_formula, load
from faigp_deap.numeric.stencils import stencil_at

x = np.linspace(0, 2, 60)
r = np.linspace(0.7, 3, 60)


def forces(predict, X, y, weights):
    return np.mean(weights * (y + predict(X, derivative="r")) ** 2)


def equation(predict, X, y, weights):
    residuals = predict(X, derivative=0) + 2 * X[:, 0] * predict(X)
    return np.mean(residuals**2) + (predict([[0.0]])[0] - 1) ** 2


FORCES = Loss("forces", forces, takes_formula=True)
EQUATION = Loss("equation", equation, takes_formula=True)


def test_a_potential_is_found_from_its_forces_alone():
    measured = 3 / r**2 - 1.6 * r + np.random.default_rng(0).normal(0, 0.02, len(r))
    model = FaiGPRegressor(DefaultPreset(islands=1), loss=FORCES, generations=1, random_state=0).fit({"r": r}, measured)
    assert model.predict({"r": r}) == pytest.approx(3 / r + 0.8 * r**2, rel=0.01)
    assert len(model.constants_) <= 2


def test_a_differential_equation_is_solved_without_a_target(tmp_path):
    model = FaiGPRegressor(loss=EQUATION, generations=2, random_state=0).fit({"x": x}, np.zeros(len(x)))
    model.save(tmp_path / "model.json")
    assert load(tmp_path / "model.json").predict({"x": 2 * x}) == pytest.approx(np.exp(-4 * x**2), rel=1e-9)


def test_a_given_potential_has_the_constants_and_errors_of_its_force_fitted_directly():
    measured = 48 / r**13 - 24 / r**7 + np.random.default_rng(1).normal(0, 0.5, len(r))
    direct = fit_formula("12*a/r^13 - 6*b/r^7", {"r": r}, measured).constants_
    found = fit_formula("a/r^12 - b/r^6 + c", {"r": r}, measured, loss=FORCES).constants_
    assert np.array([found["a"], found["b"]]) == pytest.approx(np.array([direct["a"], direct["b"]]), rel=1e-4)
    assert found["c"].error == np.inf


def test_second_derivatives_and_bounds():
    def oscillator(predict, X, y, weights):
        residuals = predict(X, derivative=("x", "x")) + 9 * predict(X)
        return np.mean(residuals**2) + (predict({"x": 0}, "x")[0] - 6) ** 2

    loss = Loss("oscillator", oscillator, takes_formula=True)
    free = fit_formula("a*sin(w*x)", x, 0 * x, loss=loss).constants_
    assert [free["a"].value, free["w"].value] == pytest.approx([2, 3])
    bounded = fit_formula("a*sin(3*x)", x, 0 * x, loss=loss, parameters=[Parameter("a", bounds=(0, 1.5))])
    assert bounded.constants_["a"].value == pytest.approx(1.5)


def test_stencils_give_mixed_derivatives():
    rows = np.column_stack([x, r])
    stencil = stencil_at(rows, [1, 0], [(0, 2), (0.7, 3)])
    u, v = stencil.points.T
    assert stencil.combined(np.sin(u) / v) == pytest.approx(-np.cos(x) / r**2, abs=1e-8)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda y, prediction, weights: 0.0, r"function\(predict, X, y, weights\)"),
        (lambda predict, X, y, weights: predict(X, derivative="t").sum(), "no column 't'"),
        (lambda predict, X, y, weights: predict(X), "one number"),
        (lambda predict, X, y, weights: -np.mean(predict(X) ** 2), "is negative"),
        (lambda predict, X, y, weights: np.nan, "NaN or infinity"),
    ],
)
def test_a_faulty_loss_is_refused_by_name(function, message):
    with pytest.raises(ValueError, match=f"the loss 'mine' .*{message}"):
        fit_formula("a*x", x, x, loss=Loss("mine", function, takes_formula=True))


@pytest.mark.parametrize("settings", [{"template": "x*f(x)"}, {"constraints": ["positive"]}])
def test_what_needs_a_residual_for_each_row_is_refused(settings):
    with pytest.raises(ValueError, match="do not go together"):
        FaiGPRegressor(DefaultPreset(**settings), loss=EQUATION).fit({"x": x}, x)
