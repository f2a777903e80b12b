"""The cooperativity index n_H = d log(p/(1 - p)) / d log(dose), where p is the response scaled to (0, 1)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import sympy

from .assay import Array
from .curve import DOSE, Curve, evaluate

_POINTS = 101
_MARGIN = 0.02  # nearer to a plateau than this, n_H shows only the error of that plateau
_FAR = np.array([1e15, 1e30])
_SETTLED = 1e-3
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Cooperativity:
    """A curve's cooperativity index, as a formula and on a grid of doses."""

    plateaus: tuple[float, float]  # the responses that are scaled to 0 and 1
    formula: sympy.Expr
    dose: Array
    index: Array  # NaN where the response is at or beyond a plateau


def _plateau(curve: Curve, far_doses: Array, fallback: float) -> float:
    """The curve's own limit, if it has one within the data's range of the fallback."""
    far, farther = curve.predict(far_doses).tolist()
    spread = np.ptp(curve.assay.response)
    if not (abs(far - farther) < _SETTLED * spread and abs(farther - fallback) < spread):
        return fallback
    return farther if abs(farther) > abs(far - farther) + _ROUNDING * spread else 0.0


def cooperativity(curve: Curve, hill: Curve) -> Cooperativity:
    levels = curve.assay.positive_levels
    low = _plateau(curve, levels[0] / _FAR, hill.parameters["y_at_zero"])
    high = _plateau(curve, levels[-1] * _FAR, hill.parameters["y_at_inf"])
    dose = curve.assay.dose_grid(_POINTS)
    if abs(high - low) < _SETTLED * np.ptp(curve.assay.response):  # flat or bell-shaped: there is no scale
        return Cooperativity((low, high), sympy.nan, dose, np.full(len(dose), np.nan))
    bound = (curve.formula.doit() - low) / (high - low)
    formula = DOSE * bound.diff(DOSE) / (bound * (1 - bound))
    inside = np.abs(evaluate(bound, dose) - 0.5) < 0.5 - _MARGIN
    return Cooperativity((low, high), formula, dose, np.where(inside, evaluate(formula, dose), np.nan))
