"""Noise that grows with the target, which is least squares on the scale of log(|y| + floor)."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ...columns.scatter import Scatter
from ...grammar.operators import Array
from .base import NoiseModel, NoiseModelFactory, Observations, Working
from .objective import spread_rows

# The floors are estimated from at most this many rows.
_ROWS_FOR_FLOORS = 5000
# The noise is proportional to |y| plus a floor, which is one of these quantiles of |y|. With a lower one it grows more.
_FLOOR_QUANTILES = (0.5, 0.05)
# Noise is modelled as proportional to |y| + floor. For a positive target, a floor of nearly 0 is tried too: this
# fraction of the smallest y.
_NEGLIGIBLE_FLOOR = 1e-6
# A formula that is far too small on a row would give that row a huge IRLS factor, so the factor is capped here.
_LARGEST_IRLS_FACTOR = 10.0
# In nats: the noise is called log-normal if that is this much likelier than Gaussian noise of the same sizes.
_CLEARLY_SKEWED = 1.0


class Proportional(NoiseModel):
    """Gaussian noise of one size in log(|y| + floor). `unit` is a typical |y| + floor, which keeps weights near 1."""

    is_default = False
    # The first weights come from the observed target, and so favour the rows that happen to be low.
    is_biased = True

    def __init__(self, observed: Observations, *, floor: float, unit: float) -> None:
        super().__init__(observed)
        self.scatter = Scatter("proportional", floor)
        self._unit = unit

    @cached_property
    def weights(self) -> Array:
        return self._weights * (self._unit / self.scatter.size(self._y)) ** 2

    def working(self, values: Array, floor_share: float = 0.0) -> Working:
        """Give the weights under which least squares has the same gradient as the squared logarithmic residuals."""
        y = self._y
        size = self.scatter.size
        secant = np.where(y == values, 1 / size(y), self.scatter.gap(y, values) / (y - values))
        return Working(y - values, np.fmin(np.sqrt(secant / size(values)) * size(y), _LARGEST_IRLS_FACTOR))

    @cached_property
    def _jacobian(self) -> float:
        """The geometric mean of the noise's size, which turns the density of the logarithm into that of y."""
        return float(np.exp(np.log(self.scatter.size(self._y)).mean()))

    def residuals(self, values: Array) -> Array:
        return np.sqrt(self._weights) * self._jacobian * self.scatter.gap(self._y, values)


def proportional_models(y: Array) -> list[NoiseModelFactory]:
    """List the ways in which this target's noise could grow with it, from the mildest growth to the strongest."""
    sizes = np.abs(y[spread_rows(len(y), _ROWS_FOR_FLOORS)])
    floors = np.quantile(sizes[sizes > 0], _FLOOR_QUANTILES).tolist() if sizes.any() else []
    if y.min() > 0:
        floors.append(_NEGLIGIBLE_FLOOR * float(y.min()))
    return [partial(Proportional, floor=floor, unit=float(np.exp(np.log(sizes + floor).mean()))) for floor in floors]


def named_by_its_skew(scatter: Scatter, y: Array, values: Array) -> Scatter:
    """Call proportional noise log-normal if the ratios of the target to a formula's values are skewed that way."""
    if not (scatter.grows and y.min() > 0 and values.min() > 0):
        return scatter
    ratios = y / values
    evidence = len(y) * np.log(np.std(ratios) / np.std(np.log(ratios))) - np.log(ratios).sum()
    return replace(scatter, name="log-normal") if evidence > _CLEARLY_SKEWED else scatter
