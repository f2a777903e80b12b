"""Estimates from a time series alone, with no model: its noise, its smooth curve, and its values between samples.

A series may consist of several unbroken stretches of samples, such as separate runs of an experiment. `pieces` gives
each sample the index of its stretch, as in [0, 0, 0, 1, 1]. Nothing is computed across two stretches.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.ndimage import uniform_filter1d

from ...grammar.operators import Array
from ..tape import Indices

# Divided differences of this order cancel a smooth curve, and leave its noise.
_ORDER_FOR_NOISE = 6
# Proportional noise is modelled with a variance proportional to value² + floor². These are the floors that are tried,
# as fractions of the series' root mean square.
_FLOORS = (0.3, 0.03, 0.003)
# The penalty in nats for proportional noise. It is high because neighbouring differences share their noise, so their
# likelihood overstates the evidence.
_PENALTY_OF_PROPORTIONAL_NOISE = 4.0
# The median of the square of a standard normal number.
_MEDIAN_OF_A_SQUARE = 0.455
# The smoother penalises divided differences of this order.
_ORDER_FOR_SMOOTHING = 3
# The smoother tries each of these smoothing levels. A level is the variance of the true curve's divided differences, as
# a multiple of the variance that the noise adds to them.
_ROUGHNESSES = 10.0 ** np.arange(-12, 8.1, 0.5)
# The series is smoothed twice, and the second pass smooths less where the first result bends sharply. That local
# roughness is averaged over a window of this many samples.
_NEIGHBOURHOOD = 7
# In the second pass, this fraction of the mean roughness is added to the local roughness, so that it is never 0.
_SMOOTHEST = 0.01
# An interpolating polynomial passes through at most this many samples.
_MOST_POINTS = 12


def _differences(times: Array, pieces: Indices, order: int) -> Array:
    """Give a row of weights for the divided difference of this `order` that begins at each sample.

    `pieces` gives each sample the index of its unbroken stretch of the series. A difference that would span two
    stretches gets a row of zeros.
    """
    windows = sliding_window_view(times, order + 1) / np.median(np.abs(np.diff(times)))
    is_whole = pieces[:-order] == pieces[order:]
    gaps = windows[is_whole, :, None] - windows[is_whole, None, :] + np.eye(order + 1)
    weights = np.zeros(windows.shape)
    weights[is_whole] = 1 / gaps.prod(axis=2)
    return weights


def _applied(weights: Array, values: Array) -> Array:
    """Compute the divided differences of `values`, with the weights from `_differences`."""
    return np.sum(weights * sliding_window_view(values, weights.shape[1]), axis=1)


def noise_variances(times: Array, pieces: Indices, values: Array) -> tuple[float, float]:
    """Estimate a and b such that the noise's variance is about a + b·value², from high-order differences.

    Constant noise (b = 0) is compared with proportional noise at a few ratios a/b, and the likeliest is returned.
    """
    weights = _differences(times, pieces, min(_ORDER_FOR_NOISE, int(np.bincount(pieces).max()) - 1))
    used = weights.any(axis=1)
    typical = float(np.mean(values**2))
    squares = _applied(weights, values)[used] ** 2
    trials = []
    for absolute, relative in [(1.0, 0.0), *((floor**2 * typical, 1.0) for floor in _FLOORS if typical)]:
        expected = _applied(weights**2, absolute + relative * values**2)[used]
        level = float(np.median(squares / expected)) / _MEDIAN_OF_A_SQUARE
        if level == 0:
            return 0.0, 0.0
        # The likelihood is Student's t with 3 degrees of freedom, since a sharp bend in the curve gives a difference
        # that looks like an outlier.
        nll = np.sum(np.log(level * expected) / 2 + 2 * np.log1p(squares / (3 * level * expected)))
        trials.append((nll + _PENALTY_OF_PROPORTIONAL_NOISE * relative, level * absolute, level * relative))
    return min(trials)[1:]


def smoothed(times: Array, pieces: Indices, values: Array, variances: Array) -> Array:
    """Smooth values with these variances by Whittaker's smoother, at the roughness of highest marginal likelihood.

    A second pass allows more roughness where the first found bends, so that sharp bends stay sharp.
    """
    order = min(_ORDER_FOR_SMOOTHING, int(np.bincount(pieces).max()) - 1)
    weights = _differences(times, pieces, order)
    used = weights.any(axis=1)
    differences = _applied(weights, values)
    count = len(weights)
    spread = weights * sliding_window_view(variances, order + 1)
    band = np.zeros((order + 1, count))
    for lag in range(min(order + 1, count)):
        band[lag, : count - lag] = np.sum(spread[: count - lag, lag:] * weights[lag:, : order + 1 - lag], axis=1)

    def likeliest(shape: Array) -> Array:
        """Smooth with a prior variance of the differences that is proportional to `shape`, at its likeliest scale."""
        trials = []
        for roughness in _ROUGHNESSES * np.median(band[0, used]):
            diagonal = np.where(used, band[0] * (1 + 1e-12) + roughness * shape, 1.0)
            factor = cholesky_banded(np.vstack([diagonal, band[1:]]), lower=True)
            multipliers = cho_solve_banded((factor, True), differences)
            trials.append((multipliers @ differences / 2 + np.log(factor[0]).sum(), multipliers))
        multipliers = min(trials, key=lambda offer: offer[0])[1]
        places = np.arange(count)[:, None] + np.arange(order + 1)
        return values - np.bincount(places.ravel(), (spread * multipliers[:, None]).ravel())

    bends = uniform_filter1d(_applied(weights, likeliest(np.ones(count))) ** 2, _NEIGHBOURHOOD, mode="nearest")
    return likeliest(np.abs(bends) / (bends.mean() or 1.0) + _SMOOTHEST)


class Interpolated(NamedTuple):
    """Some columns, interpolated at a few positions within each interval between two samples.

    Attributes:
        values: The values, by interval, position and column.
        slopes: Their derivatives with respect to time, in the same layout.
        errors: The estimated error of the values, by interval and column.
    """

    values: Array
    slopes: Array
    errors: Array


def interpolated(times: Array, pieces: Indices, values: Array, positions: Array) -> Interpolated:
    """Interpolate the columns at `positions`, which are fractions of each interval.

    Each interval gets Newton's interpolating polynomial on its nearest samples, of the degree whose estimated error is
    least.
    """
    runs = np.split(np.arange(len(times)), np.flatnonzero(np.diff(pieces)) + 1)
    found = [_newton(times[run], values[run], np.append(positions, 0.5)) for run in runs]
    return Interpolated(*map(np.concatenate, zip(*found)))


def _newton(times: Array, values: Array, positions: Array) -> Interpolated:
    """Interpolate within one unbroken stretch of samples.

    The last position serves only to estimate the error, and is not returned.
    """
    count = min(_MOST_POINTS, len(times))
    intervals = np.arange(len(times) - 1)[:, None]
    windows = np.clip(intervals + 1 - count // 2, 0, len(times) - count) + np.arange(count)
    nearest = np.take_along_axis(windows, np.argsort(np.abs(windows - intervals - 0.5), axis=1, kind="stable"), 1)
    steps = np.diff(times)[:, None]
    knots = (times[nearest] - times[intervals]) / steps
    table = values[nearest]
    basis = np.ones((len(steps), len(positions), 1))
    basis_slope = np.zeros((len(steps), len(positions), 1))
    terms = []
    slopes = []
    for degree in range(count):
        terms.append(basis * table[:, :1])
        slopes.append(basis_slope * table[:, :1] / steps[..., None])
        reach = (positions - knots[:, [degree]])[..., None]
        basis_slope = basis_slope * reach + basis
        basis = basis * reach
        table = np.diff(table, axis=1) / (knots[:, degree + 1 :] - knots[:, : count - degree - 1])[..., None]
    # The error is estimated by the sum of the last two terms that are kept, since a single term may vanish by chance.
    sizes = np.abs(np.array(terms)[:, :, -1])
    errors = sizes[1:] + sizes[:-1] if count > 2 else sizes[1:]
    errors[: min(2, count - 2)] = np.inf
    is_kept = (np.arange(count)[:, None, None] <= errors.argmin(axis=0) + 1)[:, :, None]
    sums = [np.sum(is_kept * each, axis=0)[:, :-1] for each in (terms, slopes)]
    return Interpolated(sums[0], sums[1], errors.min(axis=0))
