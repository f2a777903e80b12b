"""Models of the measurement noise ("scatter") about a formula.

Each model has a variance-stabilising transform, which gives a scale on which the noise's variance is constant.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

COUNT_SCATTERS = ("poisson", "negative binomial")
SCATTERS = ("constant", "proportional", "log-normal", "bernoulli", "binomial", "likelihood", *COUNT_SCATTERS)
# The floor on the variance p·(1 - p) of one trial, which avoids a division by zero at a proportion of 0 or 1.
_LEAST_VARIANCE = 1e-12
# Anscombe's offset. Added to a count before its square root is taken, it stabilises the variance of small counts.
_ANSCOMBE = 3 / 8


@dataclass(frozen=True)
class Scatter:
    """Gaussian noise, whose standard deviation is proportional to |y| + floor, or constant if `floor` is infinite."""

    name: str = "constant"
    floor: float = math.inf
    correlation: float = 0.0  # between successive rows of a series

    @property
    def grows(self) -> bool:
        return self.floor < math.inf

    def size(self, values: Array) -> Array:
        """Give the noise's standard deviation at these values, up to a common factor."""
        return np.abs(values) + self.floor if self.grows else np.ones(np.shape(values))

    def gap(self, values: Array, others: Array) -> Array:
        """Subtract `others` from `values` on the variance-stabilised scale, on which the noise's variance is constant.

        If the noise grows with |y|, that scale is sign(y)·log(1 + |y|/floor), and the difference is computed so that
        close values lose no digits. Otherwise the result is the plain difference.
        """
        if not self.grows:
            return values - others
        within = np.log1p((np.abs(values) - np.abs(others)) / self.size(others))
        within *= np.sign(values)
        has_one_sign = np.sign(values) == np.sign(others)
        if has_one_sign.all():
            return within
        across = np.log1p(np.abs(values) / self.floor) + np.log1p(np.abs(others) / self.floor)
        across *= np.sign(values - others)
        return np.where(has_one_sign, within, across)

    def moved(self, values: Array, gaps: Array) -> Array:
        """Add `gaps` to `values` on the variance-stabilised scale, which is the inverse of `gap`."""
        if not self.grows:
            return values + gaps
        places = np.sign(values) * np.log1p(np.abs(values) / self.floor) + gaps
        return np.where(gaps == 0, values, np.sign(places) * self.floor * np.expm1(np.abs(places)))

    def observable(self, values: Array) -> Array:
        """Return the nearest values that a measurement could give.

        Any real number is possible under Gaussian noise, so the values are unchanged. The subclass for counts rounds
        them.
        """
        return values


@dataclass(frozen=True)
class CountScatter(Scatter):
    """The noise of counts, whose variance is rate + dispersion·rate². With a dispersion of 0 it is Poisson noise."""

    dispersion: float = 0.0

    def variance(self, rates: Array) -> Array:
        return rates * (1 + self.dispersion * rates)

    def size(self, values: Array) -> Array:
        return np.sqrt(self.variance(np.maximum(values, 0) + _ANSCOMBE))

    @property
    def _bend(self) -> float:
        return math.sqrt(self.dispersion) or 1e-100

    def _steadied(self, values: Array) -> Array:
        return 2 * np.arcsinh(self._bend * np.sqrt(np.maximum(values, 0) + _ANSCOMBE)) / self._bend

    def gap(self, values: Array, others: Array) -> Array:
        return self._steadied(values) - self._steadied(others)

    def moved(self, values: Array, gaps: Array) -> Array:
        roots = np.sinh(self._bend * np.maximum(self._steadied(values) + gaps, 0) / 2) / self._bend
        return np.maximum(roots**2 - _ANSCOMBE, 0)

    def observable(self, values: Array) -> Array:
        return np.round(values)


@dataclass(frozen=True)
class ShareScatter(Scatter):
    """The binomial noise of a proportion p of successes. Its variance is constant on the scale 2·arcsin(√p)."""

    def size(self, values: Array) -> Array:
        return np.sqrt(np.maximum(values * (1 - values), _LEAST_VARIANCE))

    def gap(self, values: Array, others: Array) -> Array:
        return _angles(values) - _angles(others)

    def moved(self, values: Array, gaps: Array) -> Array:
        return np.sin(np.clip(_angles(values) + gaps, 0, math.pi) / 2) ** 2


def _angles(shares: Array) -> Array:
    return 2 * np.arcsin(np.sqrt(np.clip(shares, 0, 1)))
