"""A user's loss as a noise model, for any loss that is not a sum of squares."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...grammar.operators import Array
from .base import NoiseModel, Observations, Working
from .objective import INVALID_LOSS, Objective

# A loss may lie below that of a perfect fit by this fraction of its usual size, through rounding or smoothing.
_ROUNDING = 1e-6


class LossBelowPerfect(ValueError):
    """A formula has a lower loss than the target itself, which would make it look like an exact fit."""


class UserLoss(NoiseModel):
    """A loss that ranks formulas. The error of a formula is the mean squared residual that would give its loss."""

    is_least_squares = False
    ranks_by_squares = False

    @cached_property
    def objective(self) -> Objective:
        return Objective(self.observed.loss, self._y, self._weights)

    def errors(self, values: Array) -> Array:
        objective = self.objective
        losses = objective.losses(super().errors(values), values)
        if np.any(losses < objective.perfect - _ROUNDING * max(abs(objective.perfect), self._usual_rise)):
            raise LossBelowPerfect(
                f"the loss {self.observed.loss.name!r} is lower for some formula than for predictions that equal the "
                "target, so it cannot rank formulas as a loss of the residuals; if it is a negative log likelihood, "
                "give it as a Likelihood"
            )
        return objective.error(losses)

    def nll(self, values: Array) -> float:
        """Give the negative log likelihood of Gaussian residuals that would have the same loss.

        The result is NaN if the loss is below that of a perfect fit, since no such residuals exist.
        """
        try:
            return super().nll(values)
        except LossBelowPerfect:
            return np.nan

    @cached_property
    def _usual_rise(self) -> float:
        """How much the loss of a prediction that is about as bad as a constant exceeds that of a perfect one."""
        rise = self.objective.loss(self._y[::-1].copy()) - self.objective.perfect
        return abs(rise) if abs(rise) < INVALID_LOSS / 2 else 0.0


class ScaleFreeLoss(UserLoss):
    """A loss that ignores a formula's scale and offset, as a correlation does. Least squares sets the constants."""


class ResidualLoss(UserLoss):
    """Any other loss. IRLS follows it with the weights that its influence function gives, where it has one."""

    needs_polishing = True

    def __init__(self, observed: Observations) -> None:
        super().__init__(observed)
        self._influence = self.objective.influence()
        self.is_reweighted = self._influence is not None

    @cached_property
    def weights(self) -> Array:
        return self._weights * self.objective.sensitivity(self._y) if self.is_reweighted else self._weights

    def working(self, values: Array, floor_share: float = 0.0) -> Working:
        residuals = self._y - values
        if self._influence is None:
            return Working(residuals, np.ones(values.shape))
        return Working(residuals, self._influence.irls_factors(residuals, floor_share))
