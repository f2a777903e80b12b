"""The mean of a paired difference between two settings, with its 95% interval."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats


class Estimate(NamedTuple):
    """A mean, and the ends of its 95% interval."""

    mean: float
    low: float
    high: float

    def as_difference(self, scale: float = 1, digits: int = 0) -> str:
        return "{:+.{digits}f} ({:+.{digits}f} to {:+.{digits}f})".format(*np.multiply(self, scale), digits=digits)

    def as_ratio(self) -> str:
        """Write a difference between logarithms as the ratio that it stands for."""
        return "×{:.2f} ({:.2f} to {:.2f})".format(*np.exp(self))


def mean_difference(first: ArrayLike, second: ArrayLike) -> Estimate:
    """Estimate the mean of `first - second` by Student's t.

    Both have a row for each problem, and a column for each run. The runs of one problem are not independent of each
    other, so they are averaged, and each problem counts once.
    """
    differences = np.subtract(first, second, dtype=float).mean(axis=1)
    mean = float(differences.mean())
    margin = float(stats.t.ppf(0.975, len(differences) - 1) * stats.sem(differences))
    return Estimate(mean, mean - margin, mean + margin)
