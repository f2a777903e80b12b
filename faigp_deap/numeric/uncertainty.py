"""Standard errors of fitted constants, and constants that minimise a loss other than least squares."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..grammar.operators import Array
from .starts import Curve, polish

LossFunction = Callable[[Array, Array, Array], float]

_RANK_TOLERANCE = 1e-9
_JACKKNIFE_GROUPS = 100
# In standard errors. A loss with corners, such as mae, shows its curvature only over a wide step.
_CURVATURE_STEP = 2.0
_REWEIGHTINGS = 4
_RESTARTS = 8


def covariance_factor_of(jacobian: Array, tolerance: float = _RANK_TOLERANCE) -> tuple[Array, Array]:
    """Steps in the constants that each move the weighted residuals by a unit vector, and the constants left open.

    `jacobian` has a column for each constant. Every standard error in the package is the length of a column of these
    steps times the residuals' deviation. Directions that are weaker than `tolerance` count as open.
    """
    norms = np.linalg.norm(jacobian, axis=0)
    norms[norms == 0] = 1
    _, strengths, directions = np.linalg.svd(np.nan_to_num(jacobian / norms), full_matrices=False)
    kept = strengths >= tolerance * strengths[0]
    is_unidentified = (directions[kept] ** 2).sum(axis=0) < 1 - 1e-9
    return directions[kept] / np.maximum(strengths[kept, None], 1e-15) / norms, is_unidentified


def nelder_mead(function: Callable[[Array], float], start: Array, axes: Array, tolerance: float) -> Array:
    """The minimum near `start`, sought along `axes` of about one standard error each, to `tolerance` of that."""
    from scipy.optimize import minimize

    if not axes.any():
        return start
    simplex = np.vstack([np.zeros(len(axes)), np.eye(len(axes))])
    options = {"initial_simplex": simplex, "xatol": tolerance, "fatol": np.inf, "adaptive": len(axes) > 2}
    found = minimize(lambda step: function(start + step @ axes), simplex[0], method="Nelder-Mead", options=options)
    return start + found.x @ axes


def _typical(residuals: Array) -> float:
    """The residuals' deviation by their median size, which outliers do not move."""
    return float(1.4826 * np.median(np.abs(residuals)) or np.abs(residuals).mean())


class Errors(NamedTuple):
    """How well a fit has determined its constants."""

    axes: Array  # independent changes of the constants, each of one standard error
    is_unidentified: Array  # the constants that the rows do not determine at all
    freedom: int
    used_rows: float  # how many rows' worth of scatter the fit has taken up

    def around(self, constants: Array) -> list[tuple[float, float, float, float]]:
        """For each constant its value, its standard error and the ends of its 95% interval."""
        from scipy.special import stdtrit

        errors = np.sqrt((self.axes**2).sum(axis=0))
        errors = np.where(self.is_unidentified | ~np.isfinite(errors), np.inf, errors)
        reach = stdtrit(self.freedom, 0.975) * errors
        return list(zip(*(each.tolist() for each in (constants, errors, constants - reach, constants + reach))))


def standard_errors(
    curve: Curve,
    constants: Array,
    loss: LossFunction | None = None,
    correlations: Callable[[Array], Array] | None = None,
) -> Errors:
    """Estimate the constants' standard errors. The weights are relative, so the residuals set the noise's size.

    `correlations` multiplies by the matrix of correlations between the rows, if their noise is not independent.
    """
    rows, nothing = len(curve.y), np.empty((0, len(constants)))
    if not len(constants):
        return Errors(nothing, np.empty(0, bool), rows, 0)
    jacobian, residuals = curve.jacobian(constants), curve.residuals(constants)
    axes, is_unidentified = covariance_factor_of(jacobian)
    if not 0 < len(axes) < rows:
        return Errors(nothing, np.ones(len(constants), bool), 1, len(axes))
    freedom, used = rows - len(axes), float(len(axes))
    if loss is not None and residuals.any():
        shifts = _sandwich(curve, constants, axes * _CURVATURE_STEP * _typical(residuals), loss)
        if shifts is not None:
            return Errors(
                np.asarray(np.linalg.qr(shifts, mode="r")) * np.sqrt(rows / freedom), is_unidentified, freedom, used
            )
    if correlations is not None:
        moves = jacobian @ axes.T
        inflation = moves.T @ correlations(moves)
        used, axes = min(float(np.trace(inflation)), rows - 1), np.linalg.cholesky(inflation).T @ axes
        freedom = max(round((rows - used) * len(axes) / used), 1)
    return Errors(axes * np.sqrt(residuals @ residuals / (rows - used)), is_unidentified, freedom, used)


def _sandwich(curve: Curve, constants: Array, steps: Array, loss: LossFunction) -> Array | None:
    """A jackknife's shifts of the constants, from the loss's curvature and its slope without each group of rows."""
    prediction, jacobian = curve.template.linearise(curve.X, constants)
    moves = steps @ jacobian.T

    def slopes(centre: Array, weights: Array, step: float) -> Array:
        rises = [loss(curve.y, centre + step * m, weights) - loss(curve.y, centre - step * m, weights) for m in moves]
        return np.array(rises) / (2 * step)

    weights = curve.weights / curve.weights.mean()
    curvature = np.array([slopes(prediction + m, weights, 0.5) - slopes(prediction - m, weights, 0.5) for m in moves])
    curvature = (curvature + curvature.T) / 4
    groups = np.arange(len(weights)) % _JACKKNIFE_GROUPS
    thinned = (weights * (groups != group) for group in range(groups.max() + 1))
    irls_factors = np.array([slopes(prediction, each / each.mean(), 1e-3) for each in thinned])
    if not (np.isfinite(irls_factors).all() and np.isfinite(curvature).all() and np.linalg.eigvalsh(curvature)[0] > 0):
        return None
    shifts = np.linalg.solve(curvature, (irls_factors - irls_factors.mean(axis=0)).T).T @ steps
    return shifts * np.sqrt(1 - 1 / len(irls_factors))


def resistant(curve: Curve, constants: Array) -> Array:
    """The fit after outliers have been weighted down."""
    for _ in range(_REWEIGHTINGS):
        residuals = curve.residuals(constants)
        trust = 1 / (1 + (residuals / (_typical(residuals) or 1.0)) ** 2)
        constants = polish(Curve(curve.template, curve.X, curve.y, curve.weights * trust), constants)
    return constants


def minimise(curve: Curve, starts: Sequence[Array], loss: LossFunction) -> Array:
    """Nelder–Mead from the best start, in units of a standard error, restarted until it gains no more."""
    weights = curve.weights / curve.weights.mean()

    def value(constants: Array) -> float:
        prediction = curve.template.values(curve.X, constants)
        return loss(curve.y, prediction.copy(), weights) if np.isfinite(prediction).all() else np.inf

    best = min(starts, key=value)
    for _ in range(_RESTARTS):
        axes = covariance_factor_of(curve.jacobian(best))[0] * _typical(curve.residuals(best))
        before, best = best, nelder_mead(value, best, axes, tolerance=1e-6)
        if (np.abs(best - before) <= 1e-4 * np.linalg.norm(axes, axis=0)).all():
            break
    return best
