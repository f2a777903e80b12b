"""Calls a user's likelihood on many formulas at once, and fits its own parameters, which are nuisance parameters.

The parameters are fitted as coordinates that have no bounds: a logarithm for a parameter with one bound, a logit for
one with two, and an inverse hyperbolic sine for one with none. A step of 1 is then a moderate change on any scale.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ...extension.likelihoods import Likelihood
from ...extension.parameters import Parameter
from ...grammar.operators import Array
from ...numeric import deadline
from ...numeric.differences import derivatives, stencil

# The step for numerical derivatives by a coordinate, which is a noise parameter on its unbounded scale.
_STEP = 1e-3
# Newton's method takes at most this many steps to fit the noise parameters.
_MOST_NEWTON_STEPS = 40
# Newton's method stops once a step is predicted to lower the negative log likelihood by less than this many nats per
# row.
_SETTLED = 1e-8
# The longest Newton step in a noise parameter, on its unbounded scale.
_LONGEST_STEP = 8.0
# If a Newton step gains this many times what was predicted, it was too short, and the next one is made twice as long.
_TOO_CAUTIOUS = 1.15
# A Newton step that fails to improve the likelihood is tried again with its length divided by this.
_SHORTENING = 4
# Newton's method stops once a step changes no noise parameter by more than this, on the parameter's unbounded scale.
_SHORTEST_STEP = 1e-5
# One call of the user's function covers at most this many numbers, so that its arrays stay in the processor's cache.
_NUMBERS_IN_A_CALL = 30_000


def natural(parameter: Parameter, coordinates: Array) -> Array:
    """Convert a noise parameter from the unbounded scale on which it is fitted (its coordinate) to its own scale."""
    if parameter.lower > -math.inf and parameter.upper < math.inf:
        return parameter.lower + (parameter.upper - parameter.lower) / (1 + np.exp(-coordinates))
    if parameter.lower > -math.inf:
        return parameter.lower + np.exp(coordinates)
    return parameter.upper - np.exp(-coordinates) if parameter.upper < math.inf else np.sinh(coordinates)


@np.errstate(divide="ignore")
def coordinate_of(parameter: Parameter, value: float) -> float:
    """Convert a noise parameter's value to the unbounded scale on which it is fitted, such as its logarithm.

    A value on a bound is replaced by one inside the bounds.
    """
    distances = np.array([value - parameter.lower, parameter.upper - value])
    if np.isinf(distances).all():
        return math.asinh(value)
    above, below = np.log(np.where(np.isinf(distances), 1.0, distances))
    return float(above - below) if distances.all() else 0.0


@dataclass(frozen=True)
class RowLikelihood:
    """A user's likelihood on fixed rows.

    For each formula, its methods take a row of predicted `values` and a row of `coordinates`, which are the noise's
    parameters on their unbounded scales.
    """

    likelihood: Likelihood
    free: tuple[Parameter, ...]  # the parameters that are not fixed
    y: Array
    weights: Array
    columns: dict[str, Array]
    broadcasts: bool = False  # whether one call of the function can take the values of many formulas

    def nlls(self, values: Array, coordinates: Array) -> Array:
        """Give each row's negative log likelihood under each formula. It is infinite outside the function's domain."""
        deadline.check()
        keywords = {each.name: each.start for each in self.likelihood.parameters if each.fixed} | self.columns
        own = {each.name: natural(each, coordinates[:, place]) for place, each in enumerate(self.free)}
        nlls = np.full(values.shape, np.inf)
        count = max(_NUMBERS_IN_A_CALL // len(self.y), 1)
        for first in range(0, len(values), count):
            some = slice(first, first + count)
            if self.broadcasts:
                with suppress(ValueError, ArithmeticError):  # one formula may be at fault, so each is tried alone
                    stacked = {name: each[some, None] for name, each in own.items()}
                    nlls[some] = self.likelihood.function(self.y, values[some], **keywords, **stacked)
                    continue
            for index in range(len(values))[some]:
                with suppress(ValueError, ArithmeticError):
                    single = {name: each[index] for name, each in own.items()}
                    nlls[index] = self.likelihood.function(self.y, values[index], **keywords, **single)
        return np.where(np.isfinite(nlls), nlls, np.inf)

    def means(self, values: Array, coordinates: Array) -> Array:
        """Give the weighted mean of the rows' negative log likelihoods for each formula."""
        return np.sum(self.nlls(values, coordinates) * self.weights, axis=1) / self.weights.sum()

    def profiled(self, values: Array, start: Array, lowest: Array, highest: Array) -> tuple[Array, Array]:
        """Fit the noise's parameters for each formula by Newton's method, on their unbounded scales (coordinates).

        The result has the coordinates, which stay between `lowest` and `highest`, and the mean negative log likelihoods
        there. That of one formula does not depend on the others, so a seed gives the same search however its formulas
        are batched.
        """
        coordinates = np.tile(start, (len(values), 1))
        means = self.means(values, coordinates)
        active = np.flatnonzero(np.isfinite(means) & bool(self.free))
        reach = np.ones(len(values))
        offsets = _STEP * stencil(len(self.free))
        for _ in range(_MOST_NEWTON_STEPS):
            if not len(active):
                break
            here = coordinates[active]
            some = values[active]
            around = np.array([self.means(some, here + offset) for offset in offsets]).T
            gradients, hessians = derivatives(means[active], around, len(self.free))
            steps, promised = _newton_steps(gradients / _STEP, hessians / _STEP**2)
            steps = np.clip(steps * reach[active, None], -_LONGEST_STEP, _LONGEST_STEP)
            trial = np.clip(here + steps, lowest, highest)
            trial_means = self.means(some, trial)
            gains = means[active] - trial_means
            is_better = gains > 0
            coordinates[active[is_better]] = trial[is_better]
            means[active[is_better]] = trial_means[is_better]
            reach_after_a_gain = np.where(gains > _TOO_CAUTIOUS * promised, 2 * reach[active], 1.0)
            reach[active] = np.where(is_better, reach_after_a_gain, reach[active] / _SHORTENING)
            has_moved = np.abs(trial - here).max(axis=1) > _SHORTEST_STEP
            active = active[has_moved & (promised > _SETTLED) & ~(is_better & (gains < _SETTLED))]
        return coordinates, means


def _newton_steps(gradients: Array, hessians: Array) -> tuple[Array, Array]:
    """Give a step downhill for each formula, and the gain that Newton's method promises.

    A long step d is shortened to log(1 + 2d)/2. That is the exact step for the logarithm of a Gaussian's standard
    deviation, coming from above, and it leaves the short steps near any optimum as they are.
    """
    is_finite = np.asarray(np.isfinite(hessians).all(axis=(1, 2)))
    curvatures, axes = np.linalg.eigh(np.where(is_finite[:, None, None], hessians, 0.0))
    slopes = np.sum(np.where(is_finite[:, None], gradients, 0.0)[:, :, None] * axes, axis=1)
    steps = -slopes / np.maximum(np.abs(curvatures), _SETTLED)
    shortened = np.sign(steps) * np.log1p(2 * np.abs(steps)) / 2
    return np.sum(axes * shortened[:, None, :], axis=2), -np.sum(slopes * steps, axis=1) / 2
