"""Sorts and shuffles a table's rows for a search, and decides whether to merge duplicate rows.

A row of weight 3 is treated like three identical rows. If the target is coarse, as ratings and counts are, separate
measurements often give identical rows, so each counts as an observation. Precise measurements do not agree by chance,
so their duplicates are taken for copies, and are merged into one row with a larger weight.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..grammar.operators import Array
from .inputs.rows import NamedRows

T = TypeVar("T", bound=NamedRows)

# A longer table is not sorted, since that takes time and its fit hardly depends on the order of its rows.
_MOST_SORTED_ROWS = 20_000
# Expanding weighted rows into repeated rows makes about this many rows at most. If the weights add up to more, each new
# row keeps a weight above 1.
_MOST_REPEATED_ROWS = 100_000
# A target counts as coarse, like a rating from 1 to 5, if at least this fraction of the distinct rows have a y that
# also occurs in another row.
_SHARED_VALUES = 0.25


def repeated(rows: T) -> T:
    """Repeat each row as often as its weight says, and sort the rows. The weights of the copies add up as before."""
    unit = max(min(rows.weights[rows.weights > 0].mean(), 1.0), rows.weights.sum() / _MOST_REPEATED_ROWS)
    repeats = np.maximum(np.round(rows.weights / unit), rows.weights > 0).astype(np.intp)
    indices = np.repeat(np.arange(len(repeats)), repeats)
    weights = rows.weights[indices] / repeats[indices]
    if len(indices) <= _MOST_SORTED_ROWS:
        order = np.lexsort([weights, rows.y[indices], *rows.X[indices].T])
        indices = indices[order]
        weights = weights[order]
    return replace(rows, X=rows.X[indices], y=rows.y[indices], weights=weights)


def as_counted(rows: T) -> T:
    """Prepare rows whose target is a count, and sort them unless the table is long.

    If all counts and weights are whole numbers, a row of weight 3 becomes three rows, unless that would make too many.
    Any other weights are kept as exposures.
    """
    if _is_whole(rows.y) and _is_whole(rows.weights) and rows.weights.sum() <= _MOST_REPEATED_ROWS:
        return repeated(rows)
    return rows if len(rows.y) > _MOST_SORTED_ROWS else _in_order(rows)


def shuffled(rows: NamedRows, seed: int, may_merge: bool, scales_weights: bool) -> NamedRows:
    """Drop the rows of weight 0, and shuffle the others.

    With `may_merge`, the rows are first sorted and their duplicates put in a standard form, unless the table is very
    long. The result is then the same for any order of the rows, and for a row that is given twice or with weight 2.
    With `scales_weights`, the weights are scaled to a mean of 1.
    """
    if may_merge:
        rows = _canonical(rows)
    indices = np.flatnonzero(rows.weights > 0)
    mean = rows.weights[indices].mean() if scales_weights else 1.0
    indices = indices[np.random.default_rng(seed).permutation(len(indices))]
    return NamedRows(rows.X[indices], rows.y[indices], rows.weights[indices] / mean, rows.names)


def merged(rows: NamedRows) -> NamedRows:
    """Sort the rows that have some weight, and add up the weights of equal ones. A long table stays as it is."""
    is_kept = rows.weights > 0
    if is_kept.sum() > _MOST_SORTED_ROWS:
        return rows
    X, y = rows.X[is_kept], rows.y[is_kept]
    _, first, kinds = np.unique(np.column_stack([X, y]), axis=0, return_index=True, return_inverse=True)
    weights = np.bincount(kinds.ravel(), rows.weights[is_kept]).astype(np.float64)
    return NamedRows(X[first], y[first], weights, rows.names)


def _canonical(rows: NamedRows) -> NamedRows:
    """Sort the rows, and merge identical ones, unless they look like separate measurements that agree by chance."""
    distinct = merged(rows)
    if distinct is rows or not _ties_are_natural(distinct.X, distinct.y):
        return distinct
    if _is_whole(distinct.weights):
        return distinct if distinct.weights.max() == 1 else repeated(distinct)
    # Fractional weights cannot be numbers of repeats, so duplicate rows are kept as the user gave them.
    return _in_order(rows) if len(distinct.y) < np.count_nonzero(rows.weights) else distinct


def _in_order(rows: T) -> T:
    order = np.lexsort([rows.weights, rows.y, *rows.X.T])
    return replace(rows, X=rows.X[order], y=rows.y[order], weights=rows.weights[order])


def _ties_are_natural(X: Array, y: Array) -> bool:
    """Check whether separate measurements could give identical rows by chance. `X` and `y` hold no duplicate rows.

    This requires two things. The target is coarse: it has whole numbers, or often repeats a value. And it is noisy:
    some rows have the same inputs but different targets.
    """
    _, values, counts = np.unique(y, return_inverse=True, return_counts=True)
    is_coarse = _is_whole(y) or np.mean(counts[values] > 1) >= _SHARED_VALUES
    return bool(is_coarse) and len(np.unique(X, axis=0)) < len(y)


def _is_whole(values: Array) -> bool:
    return bool(np.all(values == np.round(values)))
