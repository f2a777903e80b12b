"""Quantities that are derived from fitted constants, such as a half-life, with their errors and intervals.

The standard error is the delta method's. The interval is the range of the quantity over the constants' confidence
ellipsoid, whose radius is Student's t. That is the usual interval for a sum or a difference, Fieller's for a ratio, and
the image of the constant's own interval for a function of one constant. So `exp(a)` never gets a negative end, and
`log(2)/k` is open-ended if k may be 0.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..grammar.operators import Array
from ..grammar.written.parametric import ParametricExpression
from ..numeric.tape import Flags
from ..numeric.uncertainty import Errors

_NO_COLUMNS = np.zeros((1, 1))  # a quantity reads no column, but its expression is evaluated on a table of one row
# An end of a quantity's interval is found by maximising or minimising the quantity over the constants' confidence
# ellipsoid. That optimisation takes at most this many steps.
_MOST_STEPS = 60
# The optimisation stops when a step improves the value by less than this fraction of the total improvement so far.
_SETTLED = 1e-9
# The line search evaluates the quantity at this many evenly spaced points.
_SCANNED_POINTS = 65
# The line search narrows its grid around the peak this many times, which locates the peak to 13 digits.
_ZOOMS = 9
# To tell a pole from a maximum, the quantity is evaluated at these fractions of the way to a peak. Towards a pole the
# values keep rising, and towards a maximum they level off.
_APPROACH = 1 - np.array([1e-3, 1e-6, 1e-9])
_DIFFERENCE = 1e-6  # numerical gradients take steps of this fraction of the ellipsoid's radius

# A function that evaluates a derived quantity at several points, one in each row. The points lie in the unit ball,
# which stands for the confidence ellipsoid of the fitted constants.
_OverBall = Callable[[Array], Array]


class Estimates(NamedTuple):
    """Fitted constants, with all that is known of their uncertainty."""

    names: tuple[str, ...]
    values: Array
    errors: Errors
    lower: Array  # the least value that each constant can have, by its bounds or by the formula's domain
    upper: Array
    intervals: Array | None = None  # the two ends for each constant, if they are not those that `errors` gives


@np.errstate(all="ignore")
def derived(quantity: ParametricExpression, estimates: Estimates) -> tuple[float, float, float, float]:
    """Give a quantity's value, its standard error and the two ends of its 95% interval.

    The quantity is an expression over one unused column, and its constants are some of those in `estimates`.
    """
    from scipy.special import stdtrit

    read = [estimates.names.index(name) for name in quantity.constants]
    values = estimates.values[read]
    at_the_estimate, slopes = quantity.linearise(_NO_COLUMNS, values)
    value = float(at_the_estimate[0])
    if not np.isfinite(value):
        raise ValueError("it has no finite value at the fitted constants")
    if estimates.errors.is_unidentified[read].any():
        return value, np.inf, -np.inf, np.inf
    factor = estimates.errors.covariance_factor[:, read]
    error = float(np.linalg.norm(factor @ slopes[0]))
    if not factor.any():
        return value, 0.0, value, value
    # The triangular factor has the same covariance, with no more rows than the quantity has constants.
    radii = np.linalg.qr(factor, mode="r") * stdtrit(estimates.errors.freedom, 0.975)
    lower = estimates.lower[read]
    upper = estimates.upper[read]
    is_uncertain = factor.any(axis=0)
    # Mixing the two scales would bend the ellipsoid of correlated constants, so all are logarithmic or none is.
    is_positive_factor = (lower >= 0) & (values > 0) & _acts_as_a_factor(quantity, values)
    is_logarithmic = is_uncertain & is_positive_factor[is_uncertain].all()

    def over_ball(points: Array) -> Array:
        shifts = points @ radii
        if estimates.intervals is not None and is_uncertain.sum() == 1:
            constants = values + _stretched(shifts, np.linalg.norm(radii, axis=0), estimates.intervals[read].T - values)
        else:
            constants = np.where(is_logarithmic, values * np.exp(shifts / values), values + shifts)
        return quantity.values(_NO_COLUMNS, constants.clip(lower, upper))[:, 0]

    low = -_largest(lambda points: -over_ball(points), len(radii))
    return value, error, low, _largest(over_ball, len(radii))


def _acts_as_a_factor(quantity: ParametricExpression, values: Array) -> Flags:
    """Mark each constant c on which the quantity depends as a power of c or as log(c). In `a/b`, both are marked.

    If such a constant must be positive, its error is taken on a logarithmic scale, where it cannot reach 0.
    """
    once, twice, four_times = (
        quantity.values(_NO_COLUMNS, values * factor ** np.eye(len(values)))[:, 0] for factor in (1.0, 2.0, 4.0)
    )
    is_power = np.isclose(four_times / twice, twice / once, rtol=1e-12, atol=0)
    is_logarithm = np.isclose(four_times - twice, twice - once, rtol=1e-9, atol=0)
    return is_power | is_logarithm


def _stretched(shifts: Array, reach: Array, ends: Array) -> Array:
    """Map shifts within a constant's symmetric interval, ±`reach`, onto its asymmetric interval, such as a profile.

    `ends` holds that interval's two ends minus the estimate, and may be infinite. Small shifts hardly change.
    """
    shares = np.minimum(np.abs(shifts) / reach, 1)
    shares = np.where(np.isclose(shares, 1, rtol=1e-12, atol=0), 1, shares)
    distances = np.abs(np.where(shifts < 0, ends[0], ends[1]))
    return np.where(shifts == 0, 0, shifts / (1 - shares + shares * reach / distances))


def _largest(function: _OverBall, dimensions: int) -> float:
    """Climb from the centre of the unit ball to the function's maximum in it, by the Frank–Wolfe method.

    The climb never passes a pole or the edge of the function's domain. At a pole the result is infinite.
    """
    point = np.zeros(dimensions)
    first = best = float(function(point[None])[0])
    nudges = _DIFFERENCE * np.eye(dimensions)
    for _ in range(_MOST_STEPS):
        # One-sided differences also show the way up from a minimum or a kink, where the gradient is 0.
        ahead = function(point + nudges) - best
        behind = function(point - nudges) - best
        gradient = np.where(np.isclose(ahead, behind, atol=0), np.maximum(ahead, 0), ahead - behind)
        if not (np.isfinite(gradient).all() and gradient.any()):
            break
        gradient /= np.abs(gradient).max()
        step = gradient / np.linalg.norm(gradient) - point
        share, value = _first_peak(function, point, step)
        has_settled = not value - best > _SETTLED * (value - first)
        point = point + share * step
        best = max(best, value)
        if has_settled:
            break
    return best


def _first_peak(function: _OverBall, start: Array, step: Array) -> tuple[float, float]:
    """Find the fraction of a step at which the function stops rising, and its value there."""
    low = 0.0
    high = 1.0
    for _ in range(_ZOOMS):
        shares = np.linspace(low, high, _SCANNED_POINTS)
        values = function(start + shares[:, None] * step)
        rises = values[1:] >= values[:-1]
        peak = len(rises) if rises.all() else int(np.argmin(rises))
        if shares[peak] == 1:
            return 1.0, float(values[peak])
        low = shares[max(peak - 1, 0)]
        high = shares[min(peak + 1, len(rises))]
    on_the_way = function(start + (shares[peak] * _APPROACH)[:, None] * step)
    earlier_gain, later_gain = np.diff(on_the_way)
    # Rounding is judged by a value on the way, since the value at a pole is arbitrarily large.
    is_pole = later_gain > earlier_gain / 2 > _SETTLED * abs(on_the_way[0])
    return float(shares[peak]), np.inf if is_pole else float(values[peak])


@np.errstate(all="ignore")
def must_be_positive(expression: ParametricExpression, X: Array, values: Array) -> Flags:
    """Mark the positive constants for which a negative value makes no sense, judging by the formula on the rows `X`.

    With the other sign the formula either loses its value, as for an EC50 in `(x/EC50)^h`, or does not change at all,
    as for the width of a Gaussian peak.
    """
    fitted = expression.values(X, values)
    is_defined = np.isfinite(fitted)
    flipped = expression.values(X, values * (1 - 2 * np.eye(len(values))))[:, is_defined]
    return (values > 0) & (np.isnan(flipped).any(axis=1) | (flipped == fitted[is_defined]).all(axis=1))
