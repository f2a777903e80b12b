"""The parts of a cross-validation that need only arrays: the folds, and the linear model that serves as a baseline."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..grammar.operators import Array
from ..numeric.tape import Indices


def folds_of(weights: Array, count: int, seed: int) -> list[Indices]:
    """Share out the rows that have some weight at random, as scikit-learn's `KFold(count, shuffle=True)` does."""
    return np.array_split(np.random.RandomState(seed).permutation(np.flatnonzero(weights > 0)), count)


def linear_prediction(X: Array, y: Array, weights: Array, label_columns: Sequence[int], rows: Indices) -> Array:
    """Fit a plane by weighted least squares, and predict these rows.

    Each combination of the codes in `label_columns` has an intercept of its own. A combination that has no weight gets
    the common one.
    """
    cells = np.unique(X[:, label_columns], axis=0, return_inverse=True)[1].ravel() if label_columns else None
    centred = np.column_stack([np.delete(X, label_columns, axis=1), y])
    centred -= np.average(centred, axis=0, weights=weights)
    if cells is not None:
        totals = np.bincount(cells, weights)
        for column in centred.T:
            column -= (np.bincount(cells, weights * column) / np.where(totals > 0, totals, 1.0))[cells]
    design = centred[:, :-1] * np.sqrt(weights)[:, None]
    # A column is scaled by its spread over all rows, so one that is constant in the fitted rows stays negligible.
    spreads = np.ptp(np.delete(X, label_columns, axis=1), axis=0)
    spreads[spreads == 0] = np.inf
    slopes = np.linalg.lstsq(design / spreads, centred[:, -1] * np.sqrt(weights), rcond=1e-10)[0] / spreads
    intercepts = y[rows] - centred[rows, -1]
    return intercepts + centred[rows, :-1] @ slopes
