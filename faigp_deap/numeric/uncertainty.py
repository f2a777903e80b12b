"""The standard errors of fitted constants, from the Jacobian of the weighted residuals."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..grammar.operators import Array

# A direction in which the scaled Jacobian is weaker than this, relative to its strongest, is not identifiable.
RANK_TOLERANCE = 1e-9
# Where the noise's size is known, intervals are Gaussian. Student's t with this many degrees of freedom stands in for
# the Gaussian.
UNLIMITED_FREEDOM = 10**6
# The median absolute value of Gaussian noise, times this, is its standard deviation.
_DEVIATION_PER_MEDIAN = 1.4826


# A constant's value, its standard error, and the lower and upper end of its 95% interval.
Estimate = tuple[float, float, float, float]


class Errors(NamedTuple):
    """How well a fit has determined its constants."""

    covariance_factor: Array  # a matrix F with a column for each constant, such that FᵀF is their covariance
    is_unidentified: Array  # marks the constants that the rows do not determine at all
    freedom: int  # the degrees of freedom of Student's t for their intervals
    used_rows: float  # the effective number of constants: the degrees of freedom that the fit takes from the residuals

    @property
    def standard(self) -> Array:
        """Each constant's standard error, which is infinite if the rows do not determine it."""
        errors = np.sqrt((self.covariance_factor**2).sum(axis=0))
        return np.where(self.is_unidentified | ~np.isfinite(errors), np.inf, errors)

    @property
    def covariance(self) -> Array:
        """The covariance matrix. An unidentified constant has an infinite variance, and covariances of NaN."""
        factor = self.covariance_factor
        matrix = np.where(np.logical_or.outer(self.is_unidentified, self.is_unidentified), np.nan, factor.T @ factor)
        np.fill_diagonal(matrix, self.standard**2)
        return matrix

    def around(self, constants: Array, freedom: Array | None = None) -> list[Estimate]:
        """Give for each constant its value, its standard error and the two ends of its 95% interval.

        `freedom` has the degrees of freedom for each constant, where those differ.
        """
        from scipy.special import stdtrit

        reach = stdtrit(self.freedom if freedom is None else freedom, 0.975) * self.standard
        return list(zip(*(each.tolist() for each in (constants, self.standard, constants - reach, constants + reach))))


def cut_off(estimate: Estimate, bounds: tuple[float, float]) -> Estimate:
    """Limit an estimate's interval to the constant's bounds, within which the true value is known to lie."""
    value, error, low, high = estimate
    return value, error, max(low, bounds[0]), min(high, bounds[1])


def covariance_factor_of(jacobian: Array, tolerance: float = RANK_TOLERANCE) -> tuple[Array, Array]:
    """Give a matrix F such that FᵀF is the inverse of JᵀJ, and mark the constants that are not identifiable.

    `jacobian` is J, with a column for each constant. Each row of F is a change of the constants that moves the weighted
    residuals by a unit vector. Directions that are weaker than `tolerance` are left out of F.
    """
    norms = np.linalg.norm(jacobian, axis=0)
    norms[norms == 0] = 1
    _, strengths, directions = np.linalg.svd(np.nan_to_num(jacobian / norms), full_matrices=False)
    kept = strengths >= tolerance * strengths[0]
    is_unidentified = (directions[kept] ** 2).sum(axis=0) < 1 - 1e-9
    return directions[kept] / np.maximum(strengths[kept, None], 1e-15) / norms, is_unidentified


def standard_errors(
    jacobian: Array,
    squares: float | None,
    rows: int | None = None,
    tolerance: float = RANK_TOLERANCE,
    correlations: Callable[[Array], Array] | None = None,
) -> Errors:
    """Estimate the covariance of fitted constants from the weighted Jacobian, which has a column for each.

    Args:
        jacobian: The derivatives of the weighted residuals.
        squares: Their sum of squares, from which the noise's size is estimated. It is None if the weights are the
            inverse variances themselves, as they are for counts.
        rows: The number of residuals, if the Jacobian has been compressed to fewer rows.
        tolerance: The relative strength below which a direction counts as not identifiable.
        correlations: A function that multiplies by the matrix of correlations between the rows, if there are any.
    """
    rows = len(jacobian) if rows is None else rows
    if jacobian.size:
        factor, is_unidentified = covariance_factor_of(jacobian, tolerance)
    else:
        factor = np.empty((0, 0))
        is_unidentified = np.empty(0, bool)
    rank = len(factor)
    if squares is None:
        return Errors(factor, is_unidentified, UNLIMITED_FREEDOM, rank)
    if rank >= rows:  # no row is left to show the noise
        return Errors(factor * np.sqrt(squares), np.ones_like(is_unidentified), 1, rank)
    used_rows = float(rank)
    freedom = rows - rank
    if correlations is not None and rank:
        moves = jacobian @ factor.T
        inflation = moves.T @ correlations(moves)
        factor = np.linalg.cholesky(inflation).T @ factor
        used_rows = min(float(np.trace(inflation)), rows - 1)
        freedom = max(round((rows - used_rows) * rank / used_rows), 1)
    return Errors(factor * np.sqrt(squares / (rows - used_rows)), is_unidentified, freedom, used_rows)


def robust_deviation(residuals: Array) -> float:
    """Estimate the residuals' standard deviation from their median size, which outliers do not move."""
    return float(_DEVIATION_PER_MEDIAN * np.median(np.abs(residuals)) or np.abs(residuals).mean())
