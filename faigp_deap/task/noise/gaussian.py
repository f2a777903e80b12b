"""Likelihoods, each in the form that the least-squares kernels can follow: as weights on the rows."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from ...extension.components import Loss
from ...grammar.operators import Array
from ...numeric.scatter import Scatter
from ..base import Fits
from .objective import Objective

# The rows that the scales of proportional scatter are read from.
_SCALED_ROWS = 5000
# Scatter is proportional to |y| plus one of these quantiles of |y|: a mild version, and a strong one.
_FLOOR_QUANTILES = (0.5, 0.05)
# On a positive target it may also be log-normal, where the floor is next to nothing beside the smallest value.
_LOG_NORMAL_FLOOR = 1e-6
# A formula that is far too small on a row must not make that row's weight run away.
_LARGEST_IRLS_FACTOR = 10.0


class Likelihood:
    """Gaussian scatter of one size, which is plain weighted least squares, and the base of all likelihoods."""

    scatter = Scatter()
    is_reweighted = False  # whether every fit needs iteratively reweighted least squares (IRLS)
    is_biased = False  # whether the first weights do for a child, but a careful fit needs IRLS after them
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

    def irls_factors(self, predictions: Array, rows: slice, floor_share: float) -> Array:
        """Give the further factor on each residual of these `rows` for the next pass of IRLS.

        A user's loss treats residuals below `floor_share` of their median as that large, which steadies the weights.
        """
        return np.ones(predictions.shape)

    def errors(self, squares: Fits) -> Array:
        """The errors that rank formulas during the search, given their weighted mean squares."""
        return squares.errors

    def residuals(self, predictions: Array) -> Array:
        """Weighted residuals, on the scale where this scatter has one size."""
        return np.sqrt(self.weights) * (self._y - predictions)

    def misfits(self, fits: Fits) -> Array:
        """The errors that compare with those of any other likelihood."""
        return fits.errors


class Proportional(Likelihood):
    """Scatter of one size in log(|y| + floor). `unit` keeps the weights near 1."""

    is_biased = True  # weights from the observed y favour the rows that happen to be low

    def __init__(self, y: Array, weights: Array, loss: Loss, *, floor: float, unit: float) -> None:
        super().__init__(y, weights, loss)
        self.scatter, self._unit = Scatter("proportional", floor), unit

    @cached_property
    def weights(self) -> Array:
        return self._weights * (self._unit / self.scatter.size(self._y)) ** 2

    def irls_factors(self, predictions: Array, rows: slice, floor_share: float) -> Array:
        """The weights that give least squares the same slope as the squared logarithmic residual has."""
        y, size = self._y[rows], self.scatter.size
        secant = np.where(y == predictions, 1 / size(y), self.scatter.gap(y, predictions) / (y - predictions))
        return np.fmin(np.sqrt(secant / size(predictions)) * size(y), _LARGEST_IRLS_FACTOR)

    @cached_property
    def _jacobian(self) -> float:
        """The geometric mean of the scatter's size, which turns the logarithm's density into that of y."""
        return float(np.exp(np.log(self.scatter.size(self._y)).mean()))

    def residuals(self, predictions: Array) -> Array:
        return np.sqrt(self._weights) * self._jacobian * self.scatter.gap(self._y, predictions)

    def misfits(self, fits: Fits) -> Array:
        return np.where(fits.errors < np.inf, np.mean(self.residuals(fits.predictions) ** 2, axis=-1), np.inf)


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

    def irls_factors(self, predictions: Array, rows: slice, floor_share: float) -> Array:
        if self._influence is None:
            return super().irls_factors(predictions, rows, floor_share)
        return self._influence.weights(self._y[rows] - predictions, floor_share)


LikelihoodOnRows = Callable[[Array, Array, Loss], Likelihood]


def proportional_floors(y: Array) -> list[float]:
    """The floors with which this target's scatter could grow with it, from the mildest growth to the strongest."""
    sizes = np.abs(y[:_SCALED_ROWS])
    floors = np.quantile(sizes[sizes > 0], _FLOOR_QUANTILES).tolist() if sizes.any() else []
    return floors + [_LOG_NORMAL_FLOOR * float(y.min())] * bool(y.min() > 0)


def likelihoods_for(y: Array, objective: Objective, may_be_proportional: bool) -> tuple[LikelihoodOnRows, ...]:
    """The likelihoods that a search chooses among. A loss other than least squares is the only one."""
    if not objective.is_least_squares:
        return (Correlation if objective.ignores_scale else CustomLoss,)
    floors = proportional_floors(y) if may_be_proportional else []
    units = [float(np.exp(np.log(np.abs(y[:_SCALED_ROWS]) + floor).mean())) for floor in floors]
    return Likelihood, *(partial(Proportional, floor=floor, unit=unit) for floor, unit in zip(floors, units))
