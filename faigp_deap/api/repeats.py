"""Puts a table's rows in the order that a search sees, and decides what repeated rows and whole weights stand for.

A row of weight 3 is the same as that row three times. What three equal rows prove depends on the target. Ratings and
counts coincide by chance, so each repeat is a measurement of its own. Precise readings never do, so their repeats are
copies, which give a row more weight but no more evidence.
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
# Weights are turned into at most this many rows. Beyond that, each row stands for several repeats.
_MOST_REPEATED_ROWS = 100_000
# A target is coarse if at least this fraction of the distinct rows share their target's value with another.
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
    """Drop the rows that have no weight, and shuffle the others.

    With `may_merge`, a table of moderate size is first brought into a canonical form. Neither the order of its rows nor
    the way in which its repeats are given then changes the result. With `scales_weights`, the weights get a mean of 1.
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
    """Sort the rows, and merge equal ones unless each of them is a measurement of its own."""
    distinct = merged(rows)
    if distinct is rows or not _ties_are_natural(distinct.X, distinct.y):
        return distinct
    if _is_whole(distinct.weights):
        return distinct if distinct.weights.max() == 1 else repeated(distinct)
    # Other weights are relative, so the rows count as often as they were given.
    return _in_order(rows) if len(distinct.y) < np.count_nonzero(rows.weights) else distinct


def _in_order(rows: T) -> T:
    order = np.lexsort([rows.weights, rows.y, *rows.X.T])
    return replace(rows, X=rows.X[order], y=rows.y[order], weights=rows.weights[order])


def _ties_are_natural(X: Array, y: Array) -> bool:
    """Tell from a table's distinct rows whether two measurements could well give the same row.

    That takes a coarse target, and noise that shows as different targets for the same inputs.
    """
    _, values, counts = np.unique(y, return_inverse=True, return_counts=True)
    is_coarse = _is_whole(y) or np.mean(counts[values] > 1) >= _SHARED_VALUES
    return bool(is_coarse) and len(np.unique(X, axis=0)) < len(y)


def _is_whole(values: Array) -> bool:
    return bool(np.all(values == np.round(values)))
