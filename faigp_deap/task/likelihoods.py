"""Likelihoods, each in the form that the least-squares kernels can follow: as weights on the rows."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from ..extension.components import Loss
from ..grammar.operators import Array
from .base import Fits
from .objective import Objective

# The rows that the scales of proportional scatter are read from.
SCALED_ROWS = 5000
# Scatter is proportional to |y| plus one of these quantiles of |y|: a mild version, and a strong one.
_FLOOR_QUANTILES = (0.5, 0.05)


class Likelihood:
    """Gaussian scatter of one size, which is plain weighted least squares. The others refine it."""

    name = "constant"
    is_reweighted = False  # whether fitting needs iteratively reweighted least squares (IRLS)
    ranks_by_squares = True  # whether the kernels' weighted squares are the errors themselves
    needs_polishing = False  # whether least squares only comes near the best constants

    def __init__(self, y: Array, weights: Array, loss: Loss) -> None:
        self._y, self._weights, self._loss = y, weights, loss

    @cached_property
    def objective(self) -> Objective:
        return Objective(self._loss, self._y, self.weights)

    @cached_property
    def weights(self) -> Array:
        """The rows' weights in least squares, before any formula is known."""
        return self._weights

    def pull(self, predictions: Array, rows: slice, floor_share: float) -> Array:
        """For IRLS, the further factor on each residual of these `rows`, given the predictions so far."""
        return np.ones(predictions.shape)

    def errors(self, squares: Fits) -> Array:
        """The errors that rank formulas during the search, given their weighted mean squares."""
        return squares.errors

    def misfits(self, fits: Fits) -> Array:
        """The errors that compare with those of any other likelihood."""
        return fits.errors


class Proportional(Likelihood):
    """Scatter that grows with |y| + floor. The geometric mean of that is `unit`, which makes errors comparable."""

    name = "proportional"

    def __init__(self, y: Array, weights: Array, loss: Loss, *, floor: float, unit: float) -> None:
        super().__init__(y, weights, loss)
        self._floor, self._unit = floor, unit

    @cached_property
    def weights(self) -> Array:
        return self._weights * (self._unit / (np.abs(self._y) + self._floor)) ** 2

    def misfits(self, fits: Fits) -> Array:
        """On the logarithmic scale where this scatter is constant, so that a large y cannot excuse its residual."""
        y, predictions, floor = self._y, fits.predictions, self._floor
        same_sign = np.log1p((np.abs(y) - np.abs(predictions)) / (np.abs(predictions) + floor))
        across_zero = np.log1p(np.abs(y) / floor) + np.log1p(np.abs(predictions) / floor)
        squares = (self._unit * np.where(y * predictions >= 0, same_sign, across_zero)) ** 2 @ self._weights
        return np.where(fits.errors < np.inf, squares / len(y), np.inf)


class Correlation(Likelihood):
    """A user's loss that ignores scale and offset. Least squares sets the constants, and the loss ranks them."""

    ranks_by_squares = False

    @cached_property
    def objective(self) -> Objective:
        return Objective(self._loss, self._y, self._weights)

    def errors(self, squares: Fits) -> Array:
        return self.objective.error(self.objective.losses(*squares))


class CustomLoss(Correlation):
    """Any other loss of the user's, followed by IRLS with the weights that probing it has found."""

    needs_polishing = True

    def __init__(self, y: Array, weights: Array, loss: Loss) -> None:
        super().__init__(y, weights, loss)
        self._influence = self.objective.influence()
        self.is_reweighted = self._influence is not None

    @cached_property
    def weights(self) -> Array:
        return self._weights * self.objective.attention(self._y) if self.is_reweighted else self._weights

    def pull(self, predictions: Array, rows: slice, floor_share: float) -> Array:
        assert self._influence is not None
        return self._influence.weights(self._y[rows] - predictions, floor_share)


LikelihoodOnRows = Callable[[Array, Array, Loss], Likelihood]


def likelihoods_for(y: Array, objective: Objective, may_be_proportional: bool) -> tuple[LikelihoodOnRows, ...]:
    """The likelihoods that a search chooses among. A loss other than least squares is the only one."""
    if not objective.is_least_squares:
        return (Correlation if objective.ignores_scale else CustomLoss,)
    sizes = np.abs(y[:SCALED_ROWS])
    if not (may_be_proportional and sizes.any()):
        return (Likelihood,)
    floors = np.quantile(sizes[sizes > 0], _FLOOR_QUANTILES).tolist()
    units = [float(np.exp(np.log(sizes + floor).mean())) for floor in floors]
    return Likelihood, *(partial(Proportional, floor=floor, unit=unit) for floor, unit in zip(floors, units))
