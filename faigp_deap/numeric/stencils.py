"""A formula's derivatives along its columns, by central differences of fourth order."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..grammar.operators import Array

# For the first and the second derivative: the steps at which the formula is evaluated, and their weights.
_RULES = {
    1: (np.array([-2.0, -1, 1, 2]), np.array([1, -8, 8, -1]) / 12),
    2: (np.array([-2.0, -1, 0, 1, 2]), np.array([-1, 16, -30, 16, -1]) / 12),
}
# There are rules for derivatives up to this order.
HIGHEST_ORDER = 2
# For each order of derivative, the step as a fraction of a column's range. It balances the truncation and the rounding
# errors.
_STEPS = {1: 2e-4, 2: 1e-3}
# A difference below this fraction of the values that it is taken from is a rounding error.
_ROUNDING = 4e-15


class Stencil(NamedTuple):
    """The points at which a formula has to be evaluated to give its value, or a derivative, at some rows."""

    points: Array  # a copy of the rows for each weight, one after another
    weights: Array
    divisors: Array | None  # the product of the steps for each row, or None for the value itself

    def combined(self, values: Array) -> Array:
        """Turn values at the points, along the last axis, into the derivative at the rows."""
        if self.divisors is None:
            return values
        copies = values.reshape(*values.shape[:-1], len(self.weights), len(self.divisors))
        differences = self.weights @ copies
        # A constant term must have a derivative of exactly 0, or a fit would scale up its rounding errors.
        is_rounding = np.abs(differences) < _ROUNDING * (np.abs(self.weights) @ np.abs(copies))
        return np.where(is_rounding, 0.0, differences) / self.divisors


def stencil_at(rows: Array, columns: Sequence[int], box: Sequence[tuple[float, float]]) -> Stencil:
    """Make the stencil that differentiates once along each of `columns`. `box` has each column's range in the table."""
    points = rows[None]
    weights = np.ones(1)
    divisors = np.ones(len(rows))
    for column in sorted(set(columns)):
        low, high = box[column]
        sizes = np.full(len(rows), (high - low) or abs(high) or 1.0)
        if low * high > 0:  # a formula in a column of one sign may change quickly near 0, as 1/x does
            sizes = np.where(rows[:, column] == 0, sizes, np.minimum(sizes, np.abs(rows[:, column])))
        # Adding and subtracting the column gives a step that is exact in floating point.
        steps = (rows[:, column] + _STEPS[len(columns)] * sizes) - rows[:, column]
        order = columns.count(column)
        places, factors = _RULES[order]
        shifts = (places[:, None] * steps)[..., None] * (np.arange(rows.shape[1]) == column)
        points = (points[:, None] + shifts).reshape(-1, *rows.shape)
        weights = np.outer(weights, factors).ravel()
        divisors = divisors * steps**order
    return Stencil(points.reshape(-1, rows.shape[1]), weights, divisors if columns else None)
