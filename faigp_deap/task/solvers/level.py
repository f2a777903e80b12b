"""Fits a lone constant, which is the null model that every formula is compared with."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...grammar.operators import Array
from ...grammar.written.expression import Column
from ...grammar.written.parametric import ParametricExpression
from ...numeric.compiled.solver import Effort
from ...numeric.fitter import CAREFUL, FINAL
from ...numeric.mixed.batches import ExpressionBatch
from ...numeric.tape import Flags, Indices
from ..base import Task
from ..noise.base import Fits, NoiseModel
from ..noise.losses import LossBelowPerfect
from .irls import reweighted
from .mixed import MixedSolver

# The formula `c` over a table of one column, which it does not read.
_LEVEL = ParametricExpression(Column(1), ("c",))


class Level(NamedTuple):
    """The best constant and its error."""

    value: float
    error: float


@np.errstate(all="ignore")
def fit_level(task: Task) -> Level:
    """Fit a constant under the task's noise model.

    If the rows are divided into groups, each group may have its own value of the constant. Shape constraints are
    ignored.
    """
    noise = task.noise_model
    values = np.full((1, len(task)), np.average(noise.start, weights=noise.weights))
    try:
        fits = Fits(noise.errors(values), values)
        if noise.is_reweighted or noise.is_biased:
            fits = reweighted(_WeightedMean(noise), noise, fits, CAREFUL if noise.is_biased else FINAL)
    except LossBelowPerfect:  # a given model can be fitted under such a loss, and needs no null model
        return Level(float(values[0, 0]), np.inf)
    level = Level(float(fits.predictions[0, 0]), float(fits.errors[0]))
    if task.space.group is None:
        return level
    batch = ExpressionBatch(_LEVEL, [0], np.array([level.value]))
    return level._replace(error=float(MixedSolver(task).solve(batch, CAREFUL, keeps_shapes=False).fits.errors[0]))


class _WeightedMean:
    """Fits a lone constant, as a weighted mean, in each pass of iteratively reweighted least squares."""

    def __init__(self, noise: NoiseModel) -> None:
        self._noise = noise

    def trial(self, which: Indices, responses: Array, factors: Array, effort: Effort) -> Fits:
        weights = self._noise.weights * factors**2
        values = np.full(responses.shape, np.sum(weights * responses) / np.sum(weights))
        return Fits(self._noise.errors(values), values)

    def keep(self, is_kept: Flags) -> None:
        """Do nothing, since this solver has no state to update when the reweighting loop accepts a trial fit.

        The formula is a lone constant, so its fitted value equals its predictions, which the loop stores itself.
        """
