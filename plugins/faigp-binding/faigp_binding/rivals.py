"""The curves that are set beside Hill's: the formula that faiGP finds, and the paper's."""

from __future__ import annotations

import numpy as np
import pandas as pd
import sympy
from scipy.optimize import least_squares

from faigp_deap import DefaultPreset, FaiGPRegressor

from .assay import Array, Assay
from .curve import DOSE, Curve

_LARGEST_SIZE = 16
_SLOWEST_WAVE = 0.01  # a poor fit drives omega to 0 and C to infinity


def count_constants(formula: sympy.Expr) -> int:
    """Count every number but a sign or a reciprocal's -1. A round one counts too, as the search chose it."""
    if formula.is_number:
        return int(abs(formula) != 1)
    if formula.is_Add or formula.is_Mul:
        number, rest = formula.as_independent(DOSE, as_Add=formula.is_Add)
        parts = formula.func.make_args(rest)
        return int(number != 0 and abs(number) != 1) + sum(map(count_constants, parts))
    return sum(map(count_constants, formula.args))


def _hill_guess(hill: Curve) -> str:
    at_zero, at_inf, ec50, steepness = hill.parameters.values()
    return f"{at_inf!r} + ({at_zero - at_inf!r})/(1 + (dose/{ec50!r})^{steepness!r})"


def discover(hill: Curve, generations: int, seed: int) -> Curve:
    """Search by least squares, as Hill was fitted, with Hill's curve among the first candidates."""
    assay = hill.assay
    preset = DefaultPreset(
        operators=("affine", "sqrt", "exp", *["log"] * bool(assay.dose.all())),
        max_size=_LARGEST_SIZE,
        proportional_noise=False,
        guesses=[_hill_guess(hill)] if hill.parameters["hill_n"] < DefaultPreset.max_exponent else [],
    )
    model = FaiGPRegressor(preset, generations=generations, random_state=seed)
    model.fit(pd.DataFrame({DOSE.name: assay.dose}), assay.response)
    formula = model.sympy().xreplace({sympy.Symbol(DOSE.name): DOSE})
    return Curve(assay, formula, str(model.formula_), max(1, count_constants(formula)))


def fit_paper_form(assay: Assay) -> Curve:
    """C·T²·cos²(theta + omega·log T), which tends to 0 at T = 0."""
    top, response = assay.dose.max(), assay.response / np.abs(assay.response).max()
    relative = assay.dose / top
    log_dose = np.log(np.where(relative > 0, relative, 1))

    def scale_and_misfit(angles: Array) -> tuple[float, Array]:
        wave = (relative * np.cos(angles[0] + angles[1] * log_dose)) ** 2
        scale = wave @ response / max(wave @ wave, np.finfo(float).tiny)
        return scale, scale * wave - response

    def misfit(angles: Array) -> Array:
        return scale_and_misfit(angles)[1]

    # A faster wave would turn between neighbouring doses, and fit by aliasing.
    fastest = max(np.pi / 2 / np.median(np.diff(np.log(assay.positive_levels))), 2 * _SLOWEST_WAVE)
    frequencies = np.geomspace(_SLOWEST_WAVE, fastest, 48)
    grid = [np.array([a, b]) for a in np.linspace(0, np.pi, 48) for b in frequencies]
    starts = sorted(grid, key=lambda angles: np.sum(misfit(angles) ** 2))[:8]
    fits = (least_squares(misfit, start, bounds=([-np.inf, _SLOWEST_WAVE], [np.inf, fastest])) for start in starts)
    angles = min(fits, key=lambda fit: fit.cost).x
    scale = float(scale_and_misfit(angles)[0] * np.abs(assay.response).max() / top**2)
    theta, omega = float((angles[0] - angles[1] * np.log(top)) % np.pi), float(angles[1])
    C, phase, frequency = (sympy.Float(value, 17) for value in (scale, theta, omega))
    formula = C * DOSE**2 * sympy.cos(phase + frequency * sympy.log(DOSE)) ** 2
    if not assay.dose.all():
        formula = sympy.Piecewise((formula, DOSE > 0), (0, True))
    text = f"{scale:.6g}*dose^2*cos({theta:.6g} + {omega:.6g}*log(dose))^2"
    return Curve(assay, formula, text, 3, {"C": scale, "theta": theta, "omega": omega})
