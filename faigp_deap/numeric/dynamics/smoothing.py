"""What samples along a curve show without a model: their noise, the curve under it, and its course between them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.ndimage import uniform_filter1d

from ...grammar.operators import Array
from ..tape import Indices

# Differences of this order cancel a smooth curve, and leave its noise.
_ORDER_FOR_NOISE = 6
# Noise that grows with the value is tried with these floors, as shares of the typical value.
_FLOORS = (0.3, 0.03, 0.003)
_PRICE_OF_GROWTH = 4.0  # in nats; neighbouring differences share their noise, so their evidence is overstated
_MEDIAN_OF_A_SQUARE = 0.455  # of a standard normal number
_ORDER_FOR_SMOOTHING = 3
_ROUGHNESSES = 10.0 ** np.arange(-12, 8.1, 0.5)  # beside that of noise
# The roughness that is allowed at a place follows what a first pass found among so many samples, down to this share.
_NEIGHBOURHOOD, _SMOOTHEST = 7, 0.01
_MOST_POINTS = 12  # for one interpolating polynomial


def _differences(times: Array, pieces: Indices, order: int) -> Array:
    """The weights of the divided difference that begins at each sample. They are 0 if it would span two pieces."""
    windows = sliding_window_view(times, order + 1) / np.median(np.abs(np.diff(times)))
    is_whole = pieces[:-order] == pieces[order:]
    gaps = windows[is_whole, :, None] - windows[is_whole, None, :] + np.eye(order + 1)
    weights = np.zeros(windows.shape)
    weights[is_whole] = 1 / gaps.prod(axis=2)
    return weights


def _applied(weights: Array, values: Array) -> Array:
    return np.sum(weights * sliding_window_view(values, weights.shape[1]), axis=1)


def noise_variances(times: Array, pieces: Indices, values: Array) -> tuple[float, float]:
    """The a and b for which the noise's variance is about a + b·value². A piece is an unbroken run of samples."""
    weights = _differences(times, pieces, min(_ORDER_FOR_NOISE, int(np.bincount(pieces).max()) - 1))
    used, typical = weights.any(axis=1), float(np.mean(values**2))
    squares, offers = _applied(weights, values)[used] ** 2, []
    for absolute, relative in [(1.0, 0.0), *((floor**2 * typical, 1.0) for floor in _FLOORS if typical)]:
        expected = _applied(weights**2, absolute + relative * values**2)[used]
        level = float(np.median(squares / expected)) / _MEDIAN_OF_A_SQUARE
        if level == 0:
            return 0.0, 0.0
        # Student's t with 3 degrees of freedom, since a sharp bend passes for a gross error.
        surprise = np.sum(np.log(level * expected) / 2 + 2 * np.log1p(squares / (3 * level * expected)))
        offers.append((surprise + _PRICE_OF_GROWTH * relative, level * absolute, level * relative))
    return min(offers)[1:]


def smoothed(times: Array, pieces: Indices, values: Array, variances: Array) -> Array:
    """Whittaker's smoother, as rough as is likeliest, and then once more with sharp bends left sharp."""
    order = min(_ORDER_FOR_SMOOTHING, int(np.bincount(pieces).max()) - 1)
    weights = _differences(times, pieces, order)
    used, differences, count = weights.any(axis=1), _applied(weights, values), len(weights)
    spread = weights * sliding_window_view(variances, order + 1)
    band = np.zeros((order + 1, count))
    for lag in range(min(order + 1, count)):
        band[lag, : count - lag] = np.sum(spread[: count - lag, lag:] * weights[lag:, : order + 1 - lag], axis=1)

    def likeliest(shape: Array) -> Array:
        offers = []
        for roughness in _ROUGHNESSES * np.median(band[0, used]):
            diagonal = np.where(used, band[0] * (1 + 1e-12) + roughness * shape, 1.0)
            factor = cholesky_banded(np.vstack([diagonal, band[1:]]), lower=True)
            irls_factors = cho_solve_banded((factor, True), differences)
            offers.append((irls_factors @ differences / 2 + np.log(factor[0]).sum(), irls_factors))
        irls_factors = min(offers, key=lambda offer: offer[0])[1]
        places = np.arange(count)[:, None] + np.arange(order + 1)
        return values - np.bincount(places.ravel(), (spread * irls_factors[:, None]).ravel())

    bends = uniform_filter1d(_applied(weights, likeliest(np.ones(count))) ** 2, _NEIGHBOURHOOD, mode="nearest")
    return likeliest(np.abs(bends) / (bends.mean() or 1.0) + _SMOOTHEST)


class Interpolated(NamedTuple):
    """Some columns within each interval between two samples."""

    values: Array  # by interval, place in it and column
    slopes: Array
    errors: Array  # of the values, by interval and column


def interpolated(times: Array, pieces: Indices, values: Array, shares: Array) -> Interpolated:
    """The columns at these shares of each interval, by Newton's series on the nearest samples, cut where it is best."""
    runs = np.split(np.arange(len(times)), np.flatnonzero(np.diff(pieces)) + 1)
    found = [_newton(times[run], values[run], np.append(shares, 0.5)) for run in runs]
    return Interpolated(*map(np.concatenate, zip(*found)))


def _newton(times: Array, values: Array, shares: Array) -> Interpolated:
    """Interpolate by Newton's series. The error is judged at the last of the shares, which is then left out."""
    count, intervals = min(_MOST_POINTS, len(times)), np.arange(len(times) - 1)[:, None]
    windows = np.clip(intervals + 1 - count // 2, 0, len(times) - count) + np.arange(count)
    nearest = np.take_along_axis(windows, np.argsort(np.abs(windows - intervals - 0.5), axis=1, kind="stable"), 1)
    steps = np.diff(times)[:, None]
    knots, table = (times[nearest] - times[intervals]) / steps, values[nearest]
    basis, basis_slope = np.ones((len(steps), len(shares), 1)), np.zeros((len(steps), len(shares), 1))
    terms, slopes = [], []
    for degree in range(count):
        terms.append(basis * table[:, :1])
        slopes.append(basis_slope * table[:, :1] / steps[..., None])
        reach = (shares - knots[:, [degree]])[..., None]
        basis, basis_slope = basis * reach, basis_slope * reach + basis
        table = np.diff(table, axis=1) / (knots[:, degree + 1 :] - knots[:, : count - degree - 1])[..., None]
    # One term may vanish by chance, so the last two that are kept stand for the error.
    sizes = np.abs(np.array(terms)[:, :, -1])
    errors = sizes[1:] + sizes[:-1] if count > 2 else sizes[1:]
    errors[: min(2, count - 2)] = np.inf
    is_kept = (np.arange(count)[:, None, None] <= errors.argmin(axis=0) + 1)[:, :, None]
    sums = [np.sum(is_kept * each, axis=0)[:, :-1] for each in (terms, slopes)]
    return Interpolated(sums[0], sums[1], errors.min(axis=0))
