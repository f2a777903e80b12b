"""Turns any table into what the network sees: for each variable, a few curves and a summary."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..grammar.operators import Array
from .additive import FLOOR, Additive, chebyshev, decades

POINTS = 24
CHANNELS = ("y", "y less its parabola", "log |y|", "log |y| less its power law")
SUMMARY_WIDTH = 86
FEWEST_ROWS, MOST_ROWS, _MOST_COLUMNS = 6, 256, 10


class View(NamedTuple):
    """A table as the network's input: curves and a summary for each variable."""

    columns: list[int]  # those that are described; a constant one is not, nor the weakest of too many
    curves: Array  # (columns, POINTS, CHANNELS), each curve scaled to [0, 1]
    summary: Array  # (columns, SUMMARY_WIDTH)
    positions: Array  # (columns, POINTS), in the table's units
    confidence: float  # 0 where the table says nothing, up to 1


def view(X: Array, y: Array) -> View | None:
    """Turn a table into the network's input, whatever the order of its rows, or give None if it shows no curve."""
    order = np.lexsort((*X.T[:_MOST_COLUMNS], y))
    rows = order[np.linspace(0, len(y) - 1, min(len(y), MOST_ROWS)).astype(int)]
    x, y = X[rows].T, y[rows]
    columns = np.flatnonzero(x.min(axis=1, initial=np.inf) < x.max(axis=1, initial=-np.inf))
    if len(y) < FEWEST_ROWS or not len(columns) or y[0] == y[-1]:
        return None
    if len(columns) > (most := min(_MOST_COLUMNS, len(y) // 4)):
        columns = columns[_strongest(x[columns], most)]
    with np.errstate(all="ignore"):
        return _describe(columns.tolist(), x[columns], y / np.abs(y).max())


def _strongest(x: Array, count: int) -> NDArray[np.intp]:
    """The variables whose ranks, to third order, follow the rows' order most closely. The rows are sorted by y."""
    ranks = np.array([np.searchsorted(np.sort(column), column) for column in x]) * (2 / x.shape[1]) - 1
    terms = chebyshev(ranks, 3)
    terms -= terms.mean(axis=2, keepdims=True)
    strengths = (terms @ np.linspace(-1, 1, x.shape[1])) ** 2 / ((terms**2).sum(axis=2) + 1e-9)
    return np.sort(np.argsort(-strengths.sum(axis=0), kind="stable")[:count])


def _to_unit(values: Array) -> tuple[Array, Array]:
    """Each row on [-1, 1], and the half-width that it had."""
    low, high = values.min(axis=1, keepdims=True), values.max(axis=1, keepdims=True)
    half = np.maximum((high - low) / 2, 1e-15)
    return (values - low) / half - 1, half[:, 0]


def _log_size(values: Array) -> Array:
    """log |v|, with a zero taken as a little smaller than the smallest other value."""
    sizes = np.abs(values)
    smallest = np.where(sizes > 0, sizes, np.inf).min(axis=-1, keepdims=True)
    return np.log(np.maximum(np.maximum(sizes, smallest / 3), 1e-60))


def _describe(columns: list[int], raw: Array, y: Array) -> View:
    count, rows = raw.shape
    sizes = np.abs(raw).max(axis=1)
    x = raw / sizes[:, None]
    (even, half), (logs, log_half), log_y = _to_unit(x), _to_unit(_log_size(x)), _log_size(y)
    room = 0.6 * rows - 1
    degree = int(np.clip(room // count, 1, 9 if count <= 2 else 5))
    with_pairs = count * (degree + (count - 1) / 2) <= room + 2
    powers = chebyshev(even, degree)
    # Noise swamps the logarithm of a small value, so such rows count for less.
    trust = np.minimum(np.abs(y) / (np.sort(np.abs(y))[rows // 3] + 1e-100), 1) + 1e-12
    targets = np.array([y, np.sign(y) * np.exp(log_y.min() - log_y), y**2, log_y])
    plain = Additive(powers, targets, np.ones(rows), with_pairs)
    logarithmic = Additive(np.concatenate([logs[None], powers[: degree - 1]]), log_y[None], trust, with_pairs)
    # y·Q = P is linear in the coefficients of both.
    both_sides = np.stack([powers, powers * y], axis=1).reshape(-1, count, rows)
    rational = Additive(both_sides[: max(min(int(room // count), 8 if count <= 2 else 2), 1)], y[None], trust, False)

    direct, of_logs = plain.partial_residuals(), logarithmic.partial_residuals()
    channels = np.stack([direct, _detrended(direct, powers[:2], 1.0), of_logs, _detrended(of_logs, logs[None], trust)])
    on_log_axis = (x.min(axis=1) > 0) & (np.abs(even.mean(axis=1)) > np.abs(logs.mean(axis=1)) + 0.25)
    axes = np.where(on_log_axis[:, None], logs, even)
    curves, heights = _resampled(axes, channels)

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
    misfits = [plain.misfits((1, 2, 3, 4, 6)).ravel(), logarithmic.misfits((1, 2, 3, 9))[:, 0]]
    shared = [
        *(decades(np.concatenate([*misfits, rational.misfits((2, 4, 6))[:, 0]])) + 1),
        *importances[:, 1::2].max(axis=0),
        *importances[:, 1::2].mean(axis=0),
        *(np.log(rows / 64), np.log(count), count == 1, degree / 5, with_pairs),
        *(y.min() * y.max() < 0, np.abs(y).min(), min(np.log1p(np.ptp(log_y)), 4)),
    ]
    summary = np.hstack([np.column_stack(own), np.tile(np.array(shared, dtype=float), (count, 1))])
    explained = 1 - min(plain.misfits((1, 3))[:, 0].min(), logarithmic.misfits((1, 3)).min()) ** 2
    confidence = np.clip((rows - 4) / 12, 0, 1) * np.clip((explained - 1 / np.sqrt(rows)) / 0.4, 0, 1)
    positions = [
        (np.geomspace if on_log else np.linspace)(values.min(), values.max(), POINTS)
        for values, on_log in zip(x, on_log_axis)
    ]
    summary = np.nan_to_num(summary, posinf=0.0, neginf=0.0)
    return View(columns, curves, summary, np.array(positions) * sizes[:, None], float(np.nan_to_num(confidence)))


def _detrended(values: Array, terms: Array, weights: Array | float) -> Array:
    """Each variable's row of `values`, less its best fit by a constant and that variable's `terms`."""
    basis = np.concatenate([np.ones_like(terms[:1]), terms]).transpose(1, 0, 2)
    weighted = basis * weights**2
    gram = weighted @ basis.transpose(0, 2, 1) + 1e-10 * np.eye(basis.shape[1])
    return values - (np.linalg.solve(gram, weighted @ values[..., None]) * basis).sum(axis=1)


def _resampled(axes: Array, channels: Array) -> tuple[Array, Array]:
    """Means over even bins, joined across empty ones and scaled to [0, 1]; and the height that each curve had."""
    grid = np.linspace(-1, 1, POINTS)
    curves = np.empty((len(axes), POINTS, len(channels)))
    for index, axis in enumerate(axes):
        bins = np.rint((axis + 1) * ((POINTS - 1) / 2)).astype(int)
        counts = np.bincount(bins)
        filled = counts > 0
        centres, *means = (np.bincount(bins, each)[filled] / counts[filled] for each in (axis, *channels[:, index]))
        curves[index] = np.column_stack([np.interp(grid, centres, mean) for mean in means])
    curves = np.nan_to_num(curves, posinf=0.0, neginf=0.0)
    low, high = curves.min(axis=1, keepdims=True), curves.max(axis=1, keepdims=True)
    return 0.5 + (curves - (low + high) / 2) / np.maximum(high - low, 10 * FLOOR), (high - low)[:, 0]
