"""A table as the arrays of numbers that a fit works on, and the check of its row weights."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...grammar.operators import Array


@dataclass(frozen=True)
class NamedRows:
    """A table's columns and their names, with a target and a weight for each row."""

    X: Array
    y: Array
    weights: Array
    names: tuple[str, ...]


def checked_weights(sample_weight: ArrayLike | None, rows: int) -> Array:
    """Return one non-negative weight for each row. None gives every row a weight of 1."""
    weights = np.ones(rows) if sample_weight is None else np.asarray(sample_weight, dtype=np.float64)
    if weights.ndim == 0:
        weights = np.full(rows, weights)
    if weights.shape != (rows,):
        raise ValueError(f"sample_weight has shape {weights.shape}, but the table has {rows} rows")
    if not np.isfinite(weights).all() or (weights < 0).any():
        raise ValueError("sample_weight holds NaN, infinity or a negative number")
    if not weights.any():
        raise ValueError("every sample weight is zero: at least one row needs a non-zero weight")
    return weights
