"""How well a finished formula fits its rows, and how many digits it needs to be printed with."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..grammar.numbers import to_digits
from ..grammar.operators import Array
from ..grammar.written.formula import Formula
from ..grammar.written.parametric import open_constants
from ..task.base import Task
from ..task.solvers.curves import curve_of
from .fit import some_rows

_ROWS_FOR_DIGITS = 500  # the effect of rounding the constants is measured on at most this many rows
# Rounding the constants for display may move the predictions by this fraction of the residuals.
_ROUNDING_SHARE = 0.01
# Even if the fit is exact, rounding may move the predictions by this fraction of the target's standard deviation.
_ROUNDING_FLOOR = 1e-7
_MOST_DIGITS = 17  # this many significant digits reproduce any float


class Quality(NamedTuple):
    """The value of the loss, R², and the root of the mean squared residual. All three use the user's weights."""

    loss: float
    r2: float
    rmse: float


@np.errstate(all="ignore")
def quality_of(task: Task, prediction: Array, formula_loss: float | None = None) -> Quality:
    """Measure a formula's values against the target. Log-odds are first turned into probabilities.

    Under a loss that is given the formula itself, and not its predictions, there is no target to measure against. Its
    value, `formula_loss`, is a mean of squares, whose root stands for the RMSE.
    """
    if formula_loss is not None:
        return Quality(formula_loss, np.nan, formula_loss**0.5)
    y, weights = task.noise_model.observed[:2]
    mean_square = np.average((y - task.noise_model.means(prediction)) ** 2, weights=weights)
    variance = np.average((y - np.average(y, weights=weights)) ** 2, weights=weights)
    # A constant target has no variance to explain, so R² only says whether the formula equals it.
    r2 = 1 - mean_square / variance if np.ptp(y) else mean_square <= 1e-24 * y[0] ** 2
    return Quality(task.noise_model.reported_loss(prediction), float(r2), float(np.sqrt(mean_square)))


@np.errstate(all="ignore")
def largest_relative_error(task: Task, prediction: Array) -> float | None:
    """Give the largest of |prediction/y - 1| over the rows, or None if it is not finite."""
    error = float(np.abs(task.noise_model.means(prediction) / task.noise_model.observed[0] - 1).max())
    return error if np.isfinite(error) else None


def digits_within(task: Task, formula: Formula, tolerance: float) -> int:
    """Find the digits at which the printed formula reproduces the fit, and is within a tolerance if the fit is."""
    expression, values = open_constants(formula.expression, formula.names, deliberate_digits=Formula.digits)
    for digits in range(formula.digits, _MOST_DIGITS):
        rounded = np.array([to_digits(value, digits) for value in values])
        if (largest_relative_error(task, expression.values(task.X, rounded)) or 0.0) <= tolerance:
            return digits
    return formula.digits


@np.errstate(all="ignore")
def digits_for(task: Task, formula: Formula) -> int:
    """Find the fewest significant digits at which the printed formula still reproduces the fit."""
    expression, values = open_constants(formula.expression, formula.names, deliberate_digits=Formula.digits)
    sample = task.subset(some_rows(len(task), _ROWS_FOR_DIGITS))
    curve = curve_of(expression, sample.X, sample.noise_model)
    residuals = curve.residuals(values)
    spread = curve.weights @ (curve.y - np.average(curve.y, weights=curve.weights)) ** 2
    floor = _ROUNDING_FLOOR**2 * spread + 1e-26 * (curve.weights @ curve.y**2)
    tolerable = _ROUNDING_SHARE**2 * (residuals @ residuals) + floor
    for digits in range(Formula.digits, _MOST_DIGITS):
        shift = curve.residuals(np.array([to_digits(value, digits) for value in values])) - residuals
        if not shift @ shift > tolerable:
            return digits
    return _MOST_DIGITS
