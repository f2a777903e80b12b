"""Fits constants under a loss that is given the formula itself, by the generalised Gauss–Newton method.

Such a loss gives one number and no residuals. But the arrays that it asks of `predict` can be linearised in the
constants. Calling the loss on those linearised arrays gives its gradient and its Hessian by finite differences, without
evaluating the formula again. For a mean of squares the step is then that of Gauss–Newton.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...grammar.operators import Array, Operator
from ...grammar.written.parametric import ParametricExpression
from ...numeric.compiled.solver import Effort
from ...numeric.differences import derivatives, stencil
from ...numeric.fitter import QUICK, Fitter
from ...numeric.stencils import Stencil
from ...numeric.tape import EXPONENT, Tapes
from ...numeric.uncertainty import Errors, covariance_factor_of
from ..noise.formula_loss import MOST_STENCILS, FormulaLoss
from .chunked import each_of

# A function of this type evaluates a formula at the points that the loss asks about. It takes the constants, a key for
# caching and the points. It gives the values there, and a row of their derivatives for each constant.
Linearise = Callable[[Array, bytes, Array], tuple[Array, Array]]

# To differentiate the loss numerically, the formula's values are perturbed by at most this fraction of their size,
# unless rounding errors call for more.
_WIDEST_DIFFERENCE = 1e-4
# The perturbation for numerical derivatives shrinks near the optimum, but not below this fraction of the size of the
# formula's values.
_NARROWEST_DIFFERENCE = 1e-9
# A second difference of the loss is lost in rounding errors if it is below this fraction of the loss.
_FAINTEST_BEND = 1e-11
# If the second differences are lost in rounding errors, they are taken again with a step this many times as large.
_WIDENING = 1e3
# At most this many sizes of step are tried for the second differences.
_MOST_WIDENINGS = 8
# A direction counts as flat if its curvature is below this fraction of the largest.
_FLAT = 1e-12
# A step that fails is tried again at these fractions of its length.
_REACHES = (1.0, 0.3, 0.05, 0.005)
# A formula is abandoned if even the linearised formula would have a loss of more than this many times its cutoff.
_HOPELESS = 2.0
# A formula with at most this many constants is never abandoned for a high starting loss alone. With more constants, its
# start is usually close to its best fit, so the starting loss is a fair guide.
_FEW_CONSTANTS = 2
# A formula with more than `_FEW_CONSTANTS` constants is not fitted at all if its starting loss is over this many times
# the loss that it has to beat.
_FAR_OFF = 10.0
# The quick fit of a formula that evolution has just made may call the loss about this many times.
_CALLS_FOR_A_CHILD = 64
# A careful fit may call the loss about this many times for each solver step in its budget (`Effort.steps`).
_CALLS_FOR_A_STEP_OF_EFFORT = 8
# Evaluating a formula and factorising its Jacobian takes about as long as this many calls of the loss.
_CALLS_FOR_AN_EVALUATION = 10
# A fit stops once its loss is below this fraction of the threshold for an exact fit.
_POLISHED = 1e-6


class Optimum(NamedTuple):
    """Fitted constants and their loss."""

    constants: Array
    loss: float


class _Point:
    """One formula at fixed constants, with its loss.

    It records every array of values that the loss asked for, and that array's derivatives with respect to the
    constants.
    """

    def __init__(self, noise: FormulaLoss, linearise: Linearise, constants: Array) -> None:
        self.constants = constants
        self._noise = noise
        self._linearise = linearise
        self._answers: dict[bytes, tuple[Array, Array]] = {}
        self.loss = noise.loss_of(self._record)

    def _record(self, key: bytes, at: Stencil) -> Array:
        if key not in self._answers:
            values, slopes = self._linearise(self.constants, key, at.points)
            both = at.combined(np.vstack([values, slopes]))
            self._answers[key] = both[0], np.where(np.isfinite(both[1:]), both[1:], 0.0)
        return self._answers[key][0].copy()

    def _replay(self, change: Array, key: bytes, at: Stencil) -> Array:
        if key in self._answers:
            values, slopes = self._answers[key]
            return values + change @ slopes
        # The rows of this call depend on an earlier answer, as they do in an integrator.
        return at.combined(self._linearise(self.constants + change, key, at.points)[0])

    def quadratic(self, is_free: Array, widest: float = np.inf) -> tuple[Array, Array, Array, float]:
        """Approximate the loss by a parabola along each of some directions, which are independent of each other.

        The result has the directions as rows of changes of the constants, the slope and the curvature along each, and
        the length of Newton's step. That length, like `widest`, is measured in the arrays that the loss reads.
        """
        nothing = np.empty((0, len(self.constants))), np.empty(0), np.empty(0), 0.0
        jacobian = np.hstack([slopes for _, slopes in self._answers.values()]).T * is_free if self._answers else None
        if jacobian is None or not jacobian.any():
            return nothing
        directions = covariance_factor_of(jacobian)[0]
        size = float(np.linalg.norm(np.nan_to_num(np.concatenate([each for each, _ in self._answers.values()])))) or 1.0
        width = float(np.clip(widest, _NARROWEST_DIFFERENCE * size, _WIDEST_DIFFERENCE * size))
        for _ in range(_MOST_WIDENINGS):
            changes = width * stencil(len(directions)) @ directions
            around = np.array([self._noise.loss_of(partial(self._replay, change)) for change in changes])
            gradient, hessian = derivatives(self.loss, around, len(directions))
            if not np.abs(hessian).max() <= _FAINTEST_BEND * self.loss:
                break
            width *= _WIDENING
        if not (np.isfinite(hessian).all() and hessian.any()):
            return nothing
        curvatures, axes = np.linalg.eigh(hessian)
        is_curved = np.abs(curvatures) > _FLAT * np.abs(curvatures).max()
        axes = axes.T[is_curved]
        slopes = axes @ gradient
        curvatures = np.abs(curvatures[is_curved])
        return (
            axes @ (changes[: len(directions)]),
            slopes,
            curvatures,
            width * float(np.linalg.norm(slopes / curvatures)),
        )


@np.errstate(all="ignore")
def minimised(
    noise: FormulaLoss,
    linearise: Linearise,
    starts: Sequence[Array],
    effort: Effort,
    bounds: tuple[Array | float, Array | float] = (-np.inf, np.inf),
    cutoff: float = np.inf,
    enough: float = 0.0,
) -> Optimum:
    """Minimise the loss within `bounds`, from the best of `starts`.

    The fit is abandoned if it cannot reach `cutoff`, and ends once the loss is down to `enough`.
    """
    point = min((_Point(noise, linearise, start) for start in starts), key=lambda each: each.loss)
    if len(point.constants) > _FEW_CONSTANTS and point.loss > _FAR_OFF * cutoff:
        return Optimum(point.constants, point.loss)
    length = np.inf
    for _ in range(effort.steps):
        if not enough < point.loss < np.inf:
            break
        is_free = np.ones(len(point.constants), bool)
        while True:  # a constant that presses on its bound is held there, and the step is found again
            directions, slopes, curvatures, new_length = point.quadratic(is_free, length)
            step = -(slopes / curvatures) @ directions * is_free
            presses = ((point.constants <= bounds[0]) & (step < 0)) | ((point.constants >= bounds[1]) & (step > 0))
            if not presses.any():
                break
            is_free &= ~presses
        promised = float(np.sum(slopes**2 / curvatures)) / 2
        if not promised > effort.tolerance * point.loss or point.loss - promised > _HOPELESS * cutoff:
            break
        trials = (_Point(noise, linearise, np.clip(point.constants + reach * step, *bounds)) for reach in _REACHES)
        better = next((trial for trial in trials if trial.loss < point.loss), None)
        if better is None:
            break
        point = better
        length = new_length
    return Optimum(point.constants, point.loss)


@np.errstate(all="ignore")
def errors_at(
    noise: FormulaLoss, linearise: Linearise, constants: Array, least_loss: float = 0.0
) -> tuple[Errors, float]:
    """Give the standard errors of fitted constants, and the loss at those constants.

    The loss is treated as if it were a mean squared residual over the table's rows.
    """
    point = _Point(noise, linearise, constants)
    directions, _, curvatures, _ = point.quadratic(np.ones(len(constants), bool))
    rank = len(directions)
    freedom = max(len(noise.observed.y) - rank, 1)
    factor = directions * np.sqrt(2 * max(point.loss, least_loss) / freedom / curvatures)[:, None]
    # A constant is identifiable if a change in that constant alone is a combination of the directions in which the loss
    # is curved.
    is_unidentified = covariance_factor_of(directions)[1] if rank else np.ones(len(constants), bool)
    return Errors(factor, is_unidentified, freedom, rank), point.loss


def linearising(expression: ParametricExpression, columns: Sequence[int]) -> Linearise:
    """Make the `Linearise` of a formula with named constants, which reads these `columns` of the points."""

    def linearise(constants: Array, key: bytes, points: Array) -> tuple[Array, Array]:
        values, slopes = expression.linearise(points[:, list(columns)], constants)
        return np.broadcast_to(values, len(points)), slopes.reshape(len(points), len(constants)).T

    return linearise


def _affordable_steps(effort: Effort, constants: int) -> int:
    """Limit the steps for a formula with many constants, since the cost of a step grows with their number squared."""
    calls = constants * (constants + 1) + _CALLS_FOR_AN_EVALUATION
    if effort.steps <= QUICK.steps:
        return min(effort.steps, _CALLS_FOR_A_CHILD // calls)
    return min(effort.steps, max(_CALLS_FOR_A_STEP_OF_EFFORT * effort.steps // calls, 1))


class NewtonSolver:
    """Fits tapes (formulas as flat arrays) under a loss that is given the formula itself, and not its predictions."""

    def __init__(self, noise: FormulaLoss, operators: Sequence[Operator], protected_log: bool) -> None:
        self._noise = noise
        self._library = operators, protected_log
        self._fitters: dict[bytes, Fitter] = {}

    def _linearise(self, tape: Tapes, constants: Array, key: bytes, points: Array) -> tuple[Array, Array]:
        if key not in self._fitters:
            if len(self._fitters) >= MOST_STENCILS:
                self._fitters.clear()
            self._fitters[key] = Fitter(points, points[:, 0], None, *self._library)
        tape.rows[tape.free] = constants
        return self._fitters[key].jacobians(tape)

    def fit(self, tapes: Tapes, rough: Tapes, effort: Effort, cutoffs: Array | None, exact_loss: float = 0.0) -> Array:
        """Fit the tapes in place, and give their losses. `rough` has other constants for each, as a second start."""
        losses = np.empty(len(tapes.starts) - 1)
        for index, (tape, other) in enumerate(zip(each_of(tapes), each_of(rough))):
            starts = [tape.rows[tape.free], other.rows[other.free]][: 2 if effort.steps and tape.free.any() else 1]
            limits = np.where(np.nonzero(tape.free)[1] == EXPONENT, effort.largest_exponent, np.inf)
            cutoff = np.inf if cutoffs is None else cutoffs[index]
            linearise = partial(self._linearise, tape)
            allowed = effort._replace(steps=_affordable_steps(effort, len(starts[0])))
            found = minimised(
                self._noise, linearise, starts, allowed, (-limits, limits), cutoff, _POLISHED * exact_loss
            )
            tape.rows[tape.free], losses[index] = found
        return losses

    def covariance_factor(self, tape: Tapes, least_loss: float) -> Array:
        """Give a matrix F such that FᵀF is the covariance of one fitted formula's free constants."""
        linearise = partial(self._linearise, tape._replace(rows=tape.rows.copy()))
        return errors_at(self._noise, linearise, tape.rows[tape.free], least_loss)[0].covariance_factor
