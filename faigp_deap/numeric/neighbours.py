"""Ranks of values, and each row's nearest neighbour in a table."""

from __future__ import annotations

import numpy as np

from ..grammar.operators import Array
from .tape import Indices


def ranks(values: Array) -> Array:
    """Rank the values, with ties sharing their mean rank, and scale the ranks to lie between -1 and 1."""
    ordered = np.sort(values)
    return (np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right")) / len(values) - 1


def nearest_rows(X: Array) -> Indices:
    """Find the index of each row's nearest other row, by Euclidean distance between the ranks within each column.

    All pairs of rows are compared, so this suits tables of up to about a thousand rows.
    """
    places = np.column_stack([np.searchsorted(np.sort(column), column) for column in X.T]).astype(np.float64)
    # These are squared distances less the row's own squared length, which does not change which row is nearest.
    distances = (places**2).sum(axis=1) - 2 * places @ places.T
    np.fill_diagonal(distances, np.inf)
    return distances.argmin(axis=1)
