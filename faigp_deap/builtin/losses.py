"""The paper's six losses."""

from __future__ import annotations

import numpy as np

from ..extension.components import Loss
from ..grammar.operators import Array
from ..task.noise.objective import mae, mse

# The paper's χ² gives every row an error bar of this fraction of the largest |y|.
CHI2_ERROR_SHARE = 0.15


def rmse(y: Array, prediction: Array, weights: Array) -> float:
    return mse(y, prediction, weights) ** 0.5


def chi2(y: Array, prediction: Array, weights: Array) -> float:
    """Return the mean χ², with the same error bar for every row. Error bars that differ enter through `weights`."""
    return mse(y, prediction, weights) / (CHI2_ERROR_SHARE * float(np.abs(y).max()) or 1.0) ** 2


def pearson(y: Array, prediction: Array, weights: Array) -> float:
    """Return 1 - |ρ| for the weighted correlation ρ of y and the prediction. An undefined ρ counts as 0."""
    if np.ptp(y) == 0 or np.ptp(prediction) == 0:
        return 1.0
    a, b = (values - weights @ values / weights.sum() for values in (y, prediction))
    a, b = (values / np.sqrt(weights @ values**2) for values in (a, b))
    # 1 - ρ is half the squared distance between the two unit vectors. That form stays precise as ρ nears 1.
    loss = float(min(weights @ (a - b) ** 2, weights @ (a + b) ** 2) / 2)
    return loss if loss <= 1 else 1.0


def _ranks(values: Array, weights: Array) -> Array:
    """Return the rank of each value, where ties share their mean rank and a row counts as often as its weight."""
    groups = np.unique(values, return_inverse=True)[1]
    totals = np.bincount(groups, weights)
    return (np.cumsum(totals) - totals / 2)[groups]


def spearman(y: Array, prediction: Array, weights: Array) -> float:
    return pearson(_ranks(y, weights), _ranks(prediction, weights), weights)


LOSSES = [Loss(function.__name__, function) for function in (chi2, mae, mse, rmse, pearson, spearman)]
