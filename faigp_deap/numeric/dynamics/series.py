"""Splits the readings of differential equations into time series, one for each state in each run."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...grammar.operators import Array
from .solution import RUN, STATE, TIME


def series_in(X: Array) -> Iterator[np.ndarray]:
    """Yield the rows of each state in each run, in order of time."""
    order = np.lexsort((X[:, TIME], X[:, STATE], X[:, RUN]))
    yield from np.split(order, np.flatnonzero(np.diff(X[order][:, [RUN, STATE]], axis=0).any(axis=1)) + 1)


def serial_correlation(X: Array, residuals: Array) -> float:
    """Give the correlation between each residual and the next one of the same state and run."""
    products = sum(float(residuals[rows[1:]] @ residuals[rows[:-1]]) for rows in series_in(X))
    return products / (float(residuals @ residuals) + 1e-300)
