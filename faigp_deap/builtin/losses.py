"""The paper's six losses."""

from __future__ import annotations

import numpy as np

from ..extension.components import Loss
from ..grammar.operators import Array
from ..task.noise.objective import mae, mse

CHI2_ERROR_SHARE = 0.15


def rmse(y: Array, prediction: Array, weights: Array) -> float:
    return mse(y, prediction, weights) ** 0.5


def chi2(y: Array, prediction: Array, weights: Array) -> float:
    """Give the mean χ² under one error bar for all rows. Bars that differ between rows come in as weights."""
    return mse(y, prediction, weights) / (CHI2_ERROR_SHARE * float(np.abs(y).max()) or 1.0) ** 2


def pearson(y: Array, prediction: Array, weights: Array) -> float:
    """1 - |ρ|, where an undefined ρ is 0."""
    if np.ptp(y) == 0 or np.ptp(prediction) == 0:
        return 1.0
    a, b = (values - weights @ values / weights.sum() for values in (y, prediction))
    a, b = (values / np.sqrt(weights @ values**2) for values in (a, b))
    # Half the squared distance of the unit vectors, which keeps its digits as ρ nears 1.
    loss = float(min(weights @ (a - b) ** 2, weights @ (a + b) ** 2) / 2)
    return loss if loss <= 1 else 1.0


def _ranks(values: Array, weights: Array) -> Array:
    """Midranks, with a row counted as often as its weight says."""
    groups = np.unique(values, return_inverse=True)[1]
    totals = np.bincount(groups, weights)
    return (np.cumsum(totals) - totals / 2)[groups]


def spearman(y: Array, prediction: Array, weights: Array) -> float:
    return pearson(_ranks(y, weights), _ranks(prediction, weights), weights)


LOSSES = [Loss(function.__name__, function) for function in (chi2, mae, mse, rmse, pearson, spearman)]
