"""Rows that repeat the same inputs show the noise by themselves, so no true formula can fit better than they agree."""

from __future__ import annotations

import numpy as np

from ..grammar.operators import Array
from .noise.gaussian import Likelihood


def pure_error(X: Array, y: Array, likelihood: Likelihood) -> float:
    """Estimate the variance among replicates, or 0 without any. It errs low, since too high a floor hides the law."""
    groups = np.unique(X, axis=0, return_inverse=True)[1].ravel()
    weights, freedom = likelihood.weights, len(y) - groups.max() - 1
    means = (np.bincount(groups, weights * y) / np.bincount(groups, weights))[groups]
    return float(np.sum(likelihood.residuals(means) ** 2) / (freedom + np.sqrt(freedom) + 2)) * (freedom > 0)
