"""Levenberg–Marquardt for constants that may differ between groups, and may be bound by inequalities.

This is a nonlinear mixed-effects model, linearised about each group's constants as by Lindstrom and Bates. With a
single group it is plain least squares.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...grammar.operators import Array
from ..compiled.solver import Effort
from ..tape import Flags, Indices
from .batches import ModelBatch
from .blocks import Blocks
from .equations import LEAST_DAMPING, MixedEquations, Moments, Step, moments_of, precisions, square_root_of
from .variances import Spread, VarianceSelector

# Marquardt's damping starts at this value.
_FIRST_DAMPING = 1e-4
# A fit stops once its damping exceeds this.
_MOST_DAMPING = 1e4
# The damping is multiplied by this after a step that lowers the cost.
_EASING = 0.1
# The damping is multiplied by this after a step that fails to lower the cost.
_STIFFENING = 30.0
# A sum of squared residuals below this fraction of the target's sum of squares is a rounding error.
_ROUNDING_ERROR = 1e-31
# Under inequality constraints, a step is solved repeatedly until the set of violated constraints stops changing, but at
# most this many times.
_ACTIVE_SET_STEPS = 6

# A function that takes formulas' indices and their constants, and returns the margins of the inequality constraints and
# their derivatives. A margin is the amount by which a constraint holds, and a negative one is penalised like a
# residual. The shapes are (formulas, groups of rows, margins) and (formulas, groups of rows, constants, margins).
Margins = Callable[[Indices, Array], tuple[Array, Array]]


class GroupErrors(NamedTuple):
    """The covariance factors of one formula's constants. Each is a matrix F such that FᵀF is a covariance."""

    shared: Array  # of the constants' means over the groups
    own: Array  # one for each group's own constants, and a last one for a new group that was not in the data
    used_rows: float  # the effective number of constants


@dataclass
class _Point:
    """Some formulas at one set of constants each, with the sums that a step needs. Indexing selects formulas."""

    shared: Array  # by formula and constant
    deviations: Array  # of each group from the shared constants, by formula, group and constant
    values: Array  # by formula, block and row
    squares: Array  # the weighted sum of squared residuals
    gram: Array  # JᵀJ for each group, where J is the weighted Jacobian
    gradient: Array  # Jᵀr for each group, where r holds the weighted residuals
    margins: Array
    margin_slopes: Array

    def __getitem__(self, which: Indices | Flags) -> _Point:
        return _Point(*[each[which] for each in vars(self).values()])

    def merged(self, other: _Point, is_replaced: Flags) -> _Point:
        """Take the marked formulas from `other`, and the rest from here. The result may be either, and not a copy."""
        if is_replaced.all() or not is_replaced.any():
            return other if is_replaced[0] else self
        self[is_replaced] = other[is_replaced]
        return self

    def __setitem__(self, which: Indices | Flags, other: _Point) -> None:
        for mine, theirs in zip(vars(self).values(), vars(other).values()):
            mine[which] = theirs

    def prior_cost(self, variances: Array) -> Array:
        """Sum the squared deviations of the groups, each divided by the variance of its constant."""
        spread = (self.deviations**2).sum(axis=1)
        return np.where(spread > 0, spread / variances, 0.0).sum(axis=1)

    def cost(self, prior_cost: Array) -> Array:
        cost = self.squares + prior_cost
        return cost + (np.minimum(self.margins, 0) ** 2).sum(axis=(1, 2)) if self.margins.size else cost


class Snapshot(NamedTuple):
    """The saved state of a `MixedFit`, from which an iteration of reweighted least squares can be undone."""

    point: _Point
    variances: Array
    responses: Array
    root_weights: Array


class MixedFit:
    """The constants of a batch of formulas on one table, which the methods move towards the optimum.

    `root_weights` has one row for all formulas, or a row for each. Only the shared constants that `moves` marks are
    fitted. With `knows_noise` the weights are the inverse variances themselves, and not just proportional to them.
    """

    def __init__(
        self,
        batch: ModelBatch,
        blocks: Blocks,
        X: Array,
        y: Array,
        root_weights: Array,
        moves: Flags,
        knows_noise: bool,
    ) -> None:
        self.batch = batch
        # each constant's variance between groups, divided by the noise's variance
        self.variances = np.zeros(batch.start.shape)
        self._blocks = blocks
        self._moves = moves & batch.is_used
        self._knows_noise = knows_noise
        self._evaluate = batch.on(X[blocks.rows])
        self._all = np.arange(len(batch.start))
        self._selector = VarianceSelector(batch.is_used, blocks.group_count, blocks.row_count, knows_noise)
        shape = len(self._all), *blocks.rows.shape
        self._y = np.broadcast_to(y[blocks.rows], shape).copy()
        self._weights = np.broadcast_to(root_weights[:, blocks.rows] * blocks.is_real, shape).copy()
        deviations = np.zeros((len(self._all), blocks.group_count, batch.start.shape[1]))
        self._point = self._at(self._all, *self._within_bounds(self._all, batch.start.copy(), deviations), None)

    def restate(self, responses: Array, root_weights: Array, which: Indices | None = None) -> None:
        """Replace the responses and weights of the formulas at `which`, or of all. Their constants stay as they are."""
        which = self._all if which is None else which
        self._y[which] = responses[:, self._blocks.rows]
        self._weights[which] = root_weights[:, self._blocks.rows] * self._blocks.is_real
        self._point[which] = self._at(which, self._point.shared[which], self._point.deviations[which], None)
        self._selector.retry(which, self.batch.is_used[which] & (self.variances[which] == 0))

    def snapshot(self) -> Snapshot:
        return Snapshot(self._point[self._all], self.variances.copy(), self._y.copy(), self._weights.copy())

    def restore(self, snapshot: Snapshot, which: Indices) -> None:
        """Take the formulas at `which` back to an earlier state."""
        self._point[which] = snapshot.point[which]
        self.variances[which] = snapshot.variances[which]
        self._y[which] = snapshot.responses[which]
        self._weights[which] = snapshot.root_weights[which]

    def _within_bounds(self, which: Indices, shared: Array, deviations: Array) -> tuple[Array, Array]:
        """Move the shared constants that are being fitted, and then each group's own, onto any bound that they pass."""
        if self.batch.bounds is None:
            return shared, deviations
        lower, upper = (each[which] for each in self.batch.bounds)
        shared = np.where(self._moves[which], shared.clip(lower, upper), shared)
        return shared, deviations.clip(np.minimum(lower - shared, 0)[:, None], np.maximum(upper - shared, 0)[:, None])

    def _free_to_move(self, which: Indices, point: _Point) -> Flags:
        """Mark the shared constants that a step may change. One that presses against its bound is held there."""
        if self.batch.bounds is None:
            return self._moves[which]
        lower, upper = (each[which] for each in self.batch.bounds)
        pull = point.gradient.sum(axis=1)
        return self._moves[which] & ~(((point.shared <= lower) & (pull < 0)) | ((point.shared >= upper) & (pull > 0)))

    def retreat(self, snapshot: Snapshot, which: Indices) -> None:
        """Move the constants of the formulas at `which` halfway back to an earlier state. The variances stay."""
        shared = (self._point.shared[which] + snapshot.point.shared[which]) / 2
        deviations = (self._point.deviations[which] + snapshot.point.deviations[which]) / 2
        self._point[which] = self._at(which, shared, deviations * (self.variances[which, None] > 0), None)

    def _at(self, which: Indices, shared: Array, deviations: Array, margins: Margins | None) -> _Point:
        """Evaluate the formulas at `which` for these constants. One that is not finite gets infinite squares."""
        constants = shared[:, None] + deviations
        weights = self._weights[which]
        values, slopes = self._evaluate(which, constants[:, self._blocks.groups])
        residuals = weights * (self._y[which] - values)
        gram, gradient = map(self._blocks.summed, moments_of(slopes * weights[:, :, None], residuals))
        squares = (residuals**2).sum(axis=(1, 2))
        is_invalid = ~np.isfinite(squares + gram.sum(axis=(1, 2, 3)))
        if is_invalid.any():
            squares[is_invalid] = np.inf
            gram[is_invalid] = 0
            gradient[is_invalid] = 0
        bounds = margins(which, constants) if margins else (gradient[..., :0], gram[..., :0])
        return _Point(shared, deviations, np.array(values), squares, gram, gradient, *bounds)

    def descend(self, effort: Effort, which: Indices | None = None) -> None:
        """Fit the constants and their variances, for the formulas at `which` or for all."""
        which = self._all if which is None else which
        point = self._point[which]
        self._iterate(which, point, effort, None)
        self._point[which] = point

    def descend_within(self, margins: Margins, which: Indices, effort: Effort) -> None:
        """Fit the formulas at `which` with a penalty on each violated inequality, which shows as a negative margin.

        The constants' variances between groups are not changed.
        """
        point = self._at(which, self._point.shared[which], self._point.deviations[which], margins)
        self._iterate(which, point, effort, margins)
        self._point[which] = self._at(which, point.shared, point.deviations, None)

    def _iterate(self, which: Indices, point: _Point, effort: Effort, margins: Margins | None) -> None:
        """Take Levenberg–Marquardt steps on the formulas at `which`. `point` holds them, and is changed in place.

        The arrays are small, so the time goes into NumPy's calls and not into arithmetic. Therefore the formulas that
        are still `live` are kept apart, and are copied back only when one of them is done.
        """
        rounding = _ROUNDING_ERROR * np.sum((self._weights[which] * self._y[which]) ** 2, axis=(1, 2))
        limits = np.where(self.batch.is_exponent[which], effort.largest_exponent, np.inf)
        live = np.flatnonzero(point.squares < np.inf)
        now = point[live]
        damping = np.full(len(live), _FIRST_DAMPING)
        for steps_left in reversed(range(effort.steps)):
            if not len(live):
                break
            places = which[live]
            variances = self.variances[places]
            equations, step = self._step(now, variances, self._free_to_move(places, now), damping)
            shared = (now.shared + step.shared).clip(-limits[live], limits[live])
            new = self._at(places, *self._within_bounds(places, shared, now.deviations + step.own), margins)
            old_prior = now.prior_cost(variances)
            new_prior = new.prior_cost(variances)
            gain = np.log(now.cost(old_prior) / new.cost(new_prior))
            gain[np.isnan(gain)] = -np.inf
            is_better = gain > 0
            now = now.merged(new, is_better)
            damping = np.maximum(damping * np.where(is_better, _EASING, _STIFFENING), LEAST_DAMPING)
            is_done = (np.abs(gain) < effort.tolerance) | (damping > _MOST_DAMPING) | (now.squares <= rounding[live])
            if self._blocks.group_count > 1 and margins is None and steps_left:
                prior_cost = np.where(is_better, new_prior, old_prior)
                spread = Spread(now.deviations, now.squares, prior_cost, precisions(now.gram), damping > _FIRST_DAMPING)
                renewed = self._selector.renewed(places, variances, spread, equations, step, gain)
                self.variances[places] = renewed
                is_done &= ((renewed > 0) == (variances > 0)).all(axis=1)
            if is_done.any() or not steps_left:
                point[live] = now
                live, now, damping = live[~is_done], now[~is_done], damping[~is_done]

    def _step(self, point: _Point, variances: Array, moves: Flags, damping: Array) -> tuple[MixedEquations, Step]:
        """Solve for one step.

        Under inequalities, solve again (a few times at most) until the same ones stay violated.
        """
        moments = Moments(point.gram, point.gradient)
        scales = precisions(point.gram)
        active = point.margins < 0
        for _ in range(_ACTIVE_SET_STEPS):
            if active.size:
                more = moments_of(point.margin_slopes * active[:, :, None], -point.margins)
                moments = Moments(point.gram + more.gram, point.gradient + more.gradient)
            equations = MixedEquations(moments.gram, variances, moves, damping, scales)
            step = equations.step(moments.gradient, point.deviations)
            step = step._replace(own=np.where(variances[:, None] > 0, step.own, -point.deviations))
            if not active.size:
                break
            reached = point.margins + ((step.shared[:, None] + step.own)[:, :, None] @ point.margin_slopes)[:, :, 0]
            if np.array_equal(active, active := reached < 0):
                break
        return equations, step

    @property
    def shared(self) -> Array:
        return self._point.shared

    @property
    def constants(self) -> Array:
        """Each group's own constants, as an array by formula, group and constant."""
        return self._point.shared[:, None] + self._point.deviations

    @property
    def predictions(self) -> Array:
        return self._blocks.by_row(self._point.values)

    @property
    def mean_squares(self) -> Array:
        return self._point.squares / self._blocks.row_count

    def _equations(self) -> MixedEquations:
        damping = np.full(len(self._all), LEAST_DAMPING)
        return MixedEquations(self._point.gram, self.variances, self.batch.is_used, damping)

    @np.errstate(all="ignore")
    def errors(self, exact_error: float) -> GroupErrors:
        """Give the covariance factors of the first formula, from the inverse of Henderson's equations.

        The mean squared residual is raised to at least `exact_error`, so that an exact fit has tiny errors and not 0.
        """
        equations = self._equations()
        rows = self._blocks.row_count
        groups = self._blocks.group_count
        shared_count = np.sum(self.batch.is_used[0] & (self.variances[0] == 0))
        used = min(float(self.marginal_factors()[1][0] + shared_count), rows - 1)
        noise = 1.0 if self._knows_noise else max(float(self.mean_squares[0]), exact_error) * rows / (rows - used)
        shared = noise * equations.shared_covariance[0]
        own = noise * equations.group_covariances[0]
        # The between-group variances are capped relative to the noise's variance, so a noise-free fit underestimates
        # them. Use the observed variance of the groups' constants where that is larger.
        spread = np.maximum(noise * self.variances[0], np.var(self.constants[0], axis=0, ddof=groups > 1))
        shared += np.diag((spread - noise * self.variances[0]) / groups)
        factors = square_root_of(np.nan_to_num([shared, *own, shared + np.diag(spread)]))
        return GroupErrors(factors[0], factors[1:], used)

    def marginal_factors(self) -> tuple[Array, Array]:
        """Give the factor on each formula's mean squared error that charges it for its groups' random effects.

        With it, the error corresponds to the marginal likelihood by Laplace's approximation.

        The second array has the effective number of constants that the groups' deviations amount to.
        """
        if not self.variances.any():
            return np.ones(len(self._all)), np.zeros(len(self._all))
        equations = self._equations()
        rows = self._blocks.row_count
        nats = equations.log_determinant / 2 + self._selector.penalty * np.count_nonzero(self.variances, axis=1)
        prior_cost = self._point.prior_cost(self.variances)
        for_prior = np.exp(prior_cost / rows) if self._knows_noise else 1 + prior_cost / (self._point.squares + 1e-300)
        return for_prior * np.exp(2 * nats / rows), np.sum(1 - equations.shrinkage, axis=(1, 2))
