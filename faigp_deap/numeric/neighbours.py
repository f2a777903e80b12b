"""Ranks, and the rows that lie next to each other."""

from __future__ import annotations

import numpy as np

from ..grammar.operators import Array
from .tape import Indices


def ranks(values: Array) -> Array:
    """Midranks, scaled to lie within (-1, 1)."""
    ordered = np.sort(values)
    return (np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right")) / len(values) - 1


def nearest_rows(X: Array) -> Indices:
    """For each row the nearest other one, by the ranks within each column. It suits up to about a thousand rows."""
    places = np.column_stack([np.searchsorted(np.sort(column), column) for column in X.T]).astype(np.float64)
    distances = (places**2).sum(axis=1) - 2 * places @ places.T  # squared, less a constant for each row
    np.fill_diagonal(distances, np.inf)
    return distances.argmin(axis=1)
