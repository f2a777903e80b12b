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
from ..numeric.tape import Indices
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
    """Prepare counts. Whole weights of whole counts are repeats. Any other weights are kept as exposures."""
    if _is_whole(rows.y) and _is_whole(rows.weights) and rows.weights.sum() <= _MOST_REPEATED_ROWS:
        return repeated(rows)
    if len(rows.y) > _MOST_SORTED_ROWS:
        return rows
    order = np.lexsort([rows.weights, rows.y, *rows.X.T])
    return replace(rows, X=rows.X[order], y=rows.y[order], weights=rows.weights[order])


def shuffled(rows: NamedRows, seed: int, may_merge: bool, scales_weights: bool) -> NamedRows:
    """Drop the rows that have no weight, and shuffle the others.

    With `may_merge`, a table of moderate size is first brought into a canonical form. Neither the order of its rows nor
    the way in which its repeats are given then changes the result. With `scales_weights`, the weights get a mean of 1.
    """
    indices = np.flatnonzero(rows.weights > 0)
    weights = rows.weights[indices]
    if may_merge and len(indices) <= _MOST_SORTED_ROWS:
        indices, weights = _canonical(rows, indices)
    weights = weights / weights.mean() if scales_weights else weights
    order = np.random.default_rng(seed).permutation(len(indices))
    return NamedRows(rows.X[indices[order]], rows.y[indices[order]], weights[order], rows.names)


def _canonical(rows: NamedRows, indices: Indices) -> tuple[Indices, Array]:
    """Sort the rows at `indices`, and merge equal ones unless each is a measurement of its own."""
    table = np.column_stack([rows.X[indices], rows.y[indices]])
    _, first, kinds, counts = np.unique(table, axis=0, return_index=True, return_inverse=True, return_counts=True)
    distinct = indices[first]
    weights = np.bincount(kinds.ravel(), rows.weights[indices]).astype(float)
    if _is_whole(weights):
        counts = np.ceil(weights / max(weights.sum() / _MOST_REPEATED_ROWS, 1)).astype(np.intp)
    if counts.max() == 1 or not _ties_are_natural(rows.X[distinct], rows.y[distinct]):
        return distinct, weights
    return np.repeat(distinct, counts), np.repeat(weights / counts, counts)


def _ties_are_natural(X: Array, y: Array) -> bool:
    """Tell from a table's distinct rows whether two measurements could well give the same row.

    That takes a coarse target, and noise that shows as different targets for the same inputs.
    """
    _, values, counts = np.unique(y, return_inverse=True, return_counts=True)
    is_coarse = _is_whole(y) or np.mean(counts[values] > 1) >= _SHARED_VALUES
    return bool(is_coarse) and len(np.unique(X, axis=0)) < len(y)


def _is_whole(values: Array) -> bool:
    return bool(np.all(values == np.round(values)))
