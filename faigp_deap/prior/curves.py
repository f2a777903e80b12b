"""Turns a table into the network's input: a few curves and some summary statistics for each variable."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..grammar.operators import Array
from .additive import FLOOR, Additive, chebyshev, decades

POINTS = 24  # the points on each curve that the network reads; changing this requires retraining
CHANNELS = ("y", "y less its parabola", "log |y|", "log |y| less its power law")
SUMMARY_WIDTH = 86  # the summary statistics for each variable; changing this requires retraining
FEWEST_ROWS = 6  # a table with fewer rows is too short for the network to be run on it
MOST_ROWS = 256  # a longer table is thinned to this many rows, which is the most that the network was trained on
MOST_COLUMNS = 10  # a wider table is described by the columns that are most related to the target


class View(NamedTuple):
    """A table as the network's input: curves and a summary for each variable."""

    columns: list[int]  # the columns described, which leaves out constant ones and the weakest of a wide table
    curves: Array  # (columns, POINTS, CHANNELS), each curve scaled to [0, 1]
    summary: Array  # (columns, SUMMARY_WIDTH)
    positions: Array  # (columns, POINTS), in the table's units
    confidence: float  # how far to trust the network: from 0 for a very short or noisy table, up to 1


# A function of this type gets the numbers of some columns, a row of values for each of them, and the scaled target.
Describe = Callable[[list[int], Array, Array], View]


def view(X: Array, y: Array, describe: Describe | None = None) -> View | None:
    """Turn a table into the network's input, or return None if it is too short or constant.

    The result does not depend on the order of the rows. A field's network has its own way to `describe` the columns.
    """
    order = np.lexsort((*X.T[:MOST_COLUMNS], y))
    rows = order[np.linspace(0, len(y) - 1, min(len(y), MOST_ROWS)).astype(int)]
    x = X[rows].T
    y = y[rows]
    columns = np.flatnonzero(x.min(axis=1, initial=np.inf) < x.max(axis=1, initial=-np.inf))
    if len(y) < FEWEST_ROWS or not len(columns) or y[0] == y[-1]:
        return None
    if len(columns) > (most := min(MOST_COLUMNS, len(y) // 4)):
        columns = columns[_strongest(x[columns], most)]
    with np.errstate(all="ignore"):
        return (describe or _describe)(columns.tolist(), x[columns], y / np.abs(y).max())


def _strongest(x: Array, count: int) -> NDArray[np.intp]:
    """Return the indices of the `count` variables that are most related to y.

    `x` has a row for each variable, with the observations sorted by y. The measure is how well polynomials of degree 1
    to 3 in a variable's ranks correlate with the ranks of y.
    """
    ranks = np.array([np.searchsorted(np.sort(column), column) for column in x]) * (2 / x.shape[1]) - 1
    terms = chebyshev(ranks, 3)
    terms -= terms.mean(axis=2, keepdims=True)
    strengths = (terms @ np.linspace(-1, 1, x.shape[1])) ** 2 / ((terms**2).sum(axis=2) + 1e-9)
    return np.sort(np.argsort(-strengths.sum(axis=0), kind="stable")[:count])


def to_unit(values: Array) -> tuple[Array, Array]:
    """Map each row linearly onto [-1, 1], and also return half of each row's original range."""
    low = values.min(axis=1, keepdims=True)
    high = values.max(axis=1, keepdims=True)
    half = np.maximum((high - low) / 2, 1e-15)
    return (values - low) / half - 1, half[:, 0]


def _log_size(values: Array) -> Array:
    """Return log|value|, where a zero is replaced by a third of the smallest nonzero magnitude."""
    sizes = np.abs(values)
    smallest = np.where(sizes > 0, sizes, np.inf).min(axis=-1, keepdims=True)
    return np.log(np.maximum(np.maximum(sizes, smallest / 3), 1e-60))


def _describe(columns: list[int], raw: Array, y: Array) -> View:
    """Compute the curves and summary statistics. `raw` has a row for each variable, and |y| is at most 1.

    Three additive models are fitted: polynomials for y, logarithms and polynomials for log|y|, and a rational one. The
    curves are their partial residuals, and the summary has their errors, exponents and importances. The trained weights
    depend on every number here.
    """
    count, rows = raw.shape
    sizes = np.abs(raw).max(axis=1)
    x = raw / sizes[:, None]
    (even, half) = to_unit(x)
    (logs, log_half) = to_unit(_log_size(x))
    log_y = _log_size(y)
    room = 0.6 * rows - 1
    degree = int(np.clip(room // count, 1, 9 if count <= 2 else 5))
    with_pairs = count * (degree + (count - 1) / 2) <= room + 2
    powers = chebyshev(even, degree)
    # Noise swamps the logarithm of a small value, so such rows count for less.
    trust = np.minimum(np.abs(y) / (np.sort(np.abs(y))[rows // 3] + 1e-100), 1) + 1e-12
    targets = np.array([y, np.sign(y) * np.exp(log_y.min() - log_y), y**2, log_y])
    plain = Additive(powers, targets, np.ones(rows), with_pairs)
    logarithmic = Additive(np.concatenate([logs[None], powers[: degree - 1]]), log_y[None], trust, with_pairs)
    # A ratio y = P/Q is fitted as y·Q = P, which is linear in the coefficients of both polynomials.
    both_sides = np.stack([powers, powers * y], axis=1).reshape(-1, count, rows)
    rational = Additive(both_sides[: max(min(int(room // count), 8 if count <= 2 else 2), 1)], y[None], trust, False)

    direct = plain.partial_residuals()
    of_logs = logarithmic.partial_residuals()
    channels = np.stack([direct, detrended(direct, powers[:2], 1.0), of_logs, detrended(of_logs, logs[None], trust)])
    on_log_axis = (x.min(axis=1) > 0) & (np.abs(even.mean(axis=1)) > np.abs(logs.mean(axis=1)) + 0.25)
    axes = np.where(on_log_axis[:, None], logs, even)
    curves, heights = resampled(axes, channels)

    exponents = np.clip(logarithmic.slopes() / log_half, -8, 8)
    importances = np.hstack([plain.importances(), logarithmic.importances()])
    own = [
        *importances.T,
        *(decades(heights.T) + 1),
        exponents / 2,
        np.tanh(2 * exponents),
        np.cos(2 * np.pi * exponents),
        np.cos(np.pi * exponents),
        decades(np.abs(exponents - np.round(exponents))) + 1,
        np.clip(np.log10(half) + np.log10(sizes), -2, 2),
        x.min(axis=1),
        even.mean(axis=1),
        on_log_axis,
    ]
    errors = [plain.relative_errors((1, 2, 3, 4, 6)).ravel(), logarithmic.relative_errors((1, 2, 3, 9))[:, 0]]
    shared = [
        *(decades(np.concatenate([*errors, rational.relative_errors((2, 4, 6))[:, 0]])) + 1),
        *importances[:, 1::2].max(axis=0),
        *importances[:, 1::2].mean(axis=0),
        *(np.log(rows / 64), np.log(count), count == 1, degree / 5, with_pairs),
        *(y.min() * y.max() < 0, np.abs(y).min(), min(np.log1p(np.ptp(log_y)), 4)),
    ]
    summary = np.hstack([np.column_stack(own), np.tile(np.array(shared, dtype=float), (count, 1))])
    explained = 1 - min(plain.relative_errors((1, 3))[:, 0].min(), logarithmic.relative_errors((1, 3)).min()) ** 2
    confidence = np.clip((rows - 4) / 12, 0, 1) * np.clip((explained - 1 / np.sqrt(rows)) / 0.4, 0, 1)
    positions = [
        (np.geomspace if on_log else np.linspace)(values.min(), values.max(), POINTS)
        for values, on_log in zip(x, on_log_axis)
    ]
    summary = np.nan_to_num(summary, posinf=0.0, neginf=0.0)
    return View(columns, curves, summary, np.array(positions) * sizes[:, None], float(np.nan_to_num(confidence)))


def detrended(values: Array, terms: Array, weights: Array | float) -> Array:
    """Return the residuals of each variable's row of `values`, regressed on a constant and that variable's `terms`."""
    basis = np.concatenate([np.ones_like(terms[:1]), terms]).transpose(1, 0, 2)
    weighted = basis * weights**2
    gram = weighted @ basis.transpose(0, 2, 1) + 1e-10 * np.eye(basis.shape[1])
    return values - (np.linalg.solve(gram, weighted @ values[..., None]) * basis).sum(axis=1)


def resampled(axes: Array, channels: Array) -> tuple[Array, Array]:
    """Turn scattered points into curves of `POINTS` evenly spaced values.

    The points are averaged in bins, and empty bins are interpolated. Return the curves scaled to [0, 1], and the range
    that each had before scaling.
    """
    grid = np.linspace(-1, 1, POINTS)
    curves = np.empty((len(axes), POINTS, len(channels)))
    for index, axis in enumerate(axes):
        bins = np.rint((axis + 1) * ((POINTS - 1) / 2)).astype(int)
        counts = np.bincount(bins)
        filled = counts > 0
        centres, *means = (np.bincount(bins, each)[filled] / counts[filled] for each in (axis, *channels[:, index]))
        curves[index] = np.column_stack([np.interp(grid, centres, mean) for mean in means])
    curves = np.nan_to_num(curves, posinf=0.0, neginf=0.0)
    low = curves.min(axis=1, keepdims=True)
    high = curves.max(axis=1, keepdims=True)
    return 0.5 + (curves - (low + high) / 2) / np.maximum(high - low, 10 * FLOOR), (high - low)[:, 0]
