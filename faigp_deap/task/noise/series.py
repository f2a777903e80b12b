"""Residuals that follow each other along a logged series, as a first-order autoregression, AR(1)."""

from __future__ import annotations

import numpy as np

from ...grammar.operators import Array
from ...numeric.tape import Indices

# A table needs this many rows to count as a series. On fewer, a smooth misfit cannot be told from correlated noise.
_FEWEST_ROWS = 25
# A column counts as logged at a steady pace if this fraction of its steps lie within 50% of the median step.
_STEADY_GAPS = 0.7
# An estimate of the serial correlation is capped at this, since a correlation near 1 would explain any trend away.
_LARGEST_CORRELATION = 0.95


def series_order(x: Array) -> Indices | None:
    """Give the indices that sort the rows by x, or None if the rows do not look like a logged series."""
    order = np.argsort(x, kind="stable")
    gaps = np.diff(x[order])
    if len(x) < _FEWEST_ROWS or not np.mean(np.abs(gaps - np.median(gaps)) < np.median(gaps) / 2) >= _STEADY_GAPS:
        return None
    return order


def autocorrelation(residuals: Array) -> Array:
    """Give the correlation of successive residuals along the last axis, or 0 if it is negative.

    Only a positive correlation makes chance ripples look significant, so a negative one needs no allowance.
    """
    products = np.sum(residuals[..., 1:] * residuals[..., :-1], axis=-1) / np.sum(residuals**2, axis=-1)
    return np.clip(np.nan_to_num(products), 0, _LARGEST_CORRELATION)


def innovations(residuals: Array, correlations: Array) -> Array:
    """Remove from each residual what the one before predicts, by the Prais–Winsten transform.

    The result includes the transform's Jacobian, so that its mean square compares with that of independent residuals.
    """
    rho = correlations[..., None]
    fresh = np.concatenate(
        [residuals[..., :1] * np.sqrt(1 - rho**2), residuals[..., 1:] - rho * residuals[..., :-1]], -1
    )
    return fresh * (1 - rho**2) ** (-0.5 / residuals.shape[-1])


def fit_autoregression(residuals: Array) -> tuple[Array, Array]:
    """Give the correlation of each row of `residuals`, and the fraction of its sum of squares that AR(1) leaves."""
    correlations = autocorrelation(residuals)
    return correlations, np.sum(innovations(residuals, correlations) ** 2, 1) / np.sum(residuals**2, 1)


def correlated(columns: Array, correlation: float) -> Array:
    """Multiply `columns` by the AR(1) correlation matrix of their rows, without building that matrix."""
    forward = columns.copy()
    backward = columns.copy()
    for row in range(1, len(columns)):
        forward[row] += correlation * forward[row - 1]
        backward[-1 - row] += correlation * backward[-row]
    return forward + backward - columns
