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

_FIRST_DAMPING, _MOST_DAMPING, _EASING, _STIFFENING = 1e-4, 1e4, 0.1, 30.0
_ROUNDING_ERROR = 1e-31  # of the squared sum, relative to the target's
_ACTIVE_SET_STEPS = 6

# Like `Evaluate`, with a block for each group. Its values are penalised as residuals wherever they are negative.
Margins = Callable[[Indices, Array], tuple[Array, Array]]


class GroupErrors(NamedTuple):
    """How well a formula's constants are known, as independent changes of one standard error each."""

    shared: Array
    own: Array  # for each group, and last for one that the table does not have
    used_rows: float


@dataclass
class _Point:
    """Some formulas at one set of constants each."""

    shared: Array  # by formula and constant
    deviations: Array  # by formula, group and constant
    values: Array
    squares: Array
    gram: Array
    gradient: Array
    margins: Array
    margin_slopes: Array

    def __getitem__(self, which: Indices | Flags) -> _Point:
        return _Point(*(each[which] for each in vars(self).values()))

    def __setitem__(self, which: Indices, other: _Point) -> None:
        for mine, theirs in zip(vars(self).values(), vars(other).values()):
            mine[which] = theirs

    def prior_cost(self, variances: Array) -> Array:
        spread = np.sum(self.deviations**2, axis=1)
        return np.sum(np.where(spread > 0, spread / variances, 0.0), axis=1)

    def cost(self, variances: Array) -> Array:
        return self.squares + self.prior_cost(variances) + np.sum(np.minimum(self.margins, 0) ** 2, axis=(1, 2))


class MixedFit:
    """The constants of some formulas on one table, which its methods move towards the optimum.

    `root_weights` has one row, or one for each formula. Only the shared constants that `moves` marks are fitted.
    """

    def __init__(
        self, batch: ModelBatch, blocks: Blocks, X: Array, y: Array, root_weights: Array, moves: Flags
    ) -> None:
        self.batch, self._blocks, self._moves = batch, blocks, moves & batch.is_used
        self._evaluate, self._y = batch.on(X[blocks.rows]), y[blocks.rows]
        self._all = np.arange(len(batch.start))
        deviations = np.zeros((len(self._all), blocks.group_count, batch.start.shape[1]))
        self._restart(root_weights, batch.start.copy(), deviations)
        self.variances = np.zeros(batch.start.shape)
        self._selector = VarianceSelector(batch.is_used, blocks.group_count, blocks.row_count)

    def _restart(self, root_weights: Array, shared: Array, deviations: Array) -> None:
        weights = root_weights[:, self._blocks.rows] * self._blocks.is_real
        self._weights = np.broadcast_to(weights, (len(self._all), *self._y.shape))
        self._point = self._at(self._all, shared, deviations, None)

    def reweight(self, root_weights: Array) -> None:
        """Go on from the same constants under other weights."""
        self._restart(root_weights, self._point.shared, self._point.deviations)

    def _at(self, which: Indices, shared: Array, deviations: Array, margins: Margins | None) -> _Point:
        constants, weights = shared[:, None] + deviations, self._weights[which]
        values, slopes = self._evaluate(which, constants[:, self._blocks.groups])
        residuals = weights * (self._y - values)
        gram, gradient = map(self._blocks.summed, moments_of(slopes * weights[:, :, None], residuals))
        squares = np.sum(residuals**2, axis=(1, 2))
        is_valid = np.isfinite(squares + gram.sum(axis=(1, 2, 3)))
        squares[~is_valid], gram[~is_valid], gradient[~is_valid] = np.inf, 0, 0
        bounds = margins(which, constants) if margins else (gradient[..., :0], gram[..., :0])
        return _Point(shared, deviations, np.array(values), squares, gram, gradient, *bounds)

    def descend(self, effort: Effort) -> None:
        """Fit the constants and their variances."""
        self._iterate(self._all, self._point, effort, None)

    def descend_within(self, margins: Margins, which: Indices, effort: Effort) -> None:
        """Fit the constants of some formulas so that no margin is negative. The variances stay."""
        point = self._at(which, self._point.shared[which], self._point.deviations[which], margins)
        self._iterate(which, point, effort, margins)
        self._point[which] = self._at(which, point.shared, point.deviations, None)

    def _iterate(self, which: Indices, point: _Point, effort: Effort, margins: Margins | None) -> None:
        """Take Levenberg–Marquardt steps on the formulas at `which`. `point` holds them, and is changed in place."""
        rounding = _ROUNDING_ERROR * np.sum((self._weights[which] * self._y) ** 2, axis=(1, 2))
        live, damping = np.flatnonzero(point.squares < np.inf), np.full(len(which), _FIRST_DAMPING)
        for steps_left in reversed(range(effort.steps)):
            if not len(live):
                break
            old, places = point[live], which[live]
            variances = self.variances[places]
            equations, step = self._step(old, variances, self._moves[places], damping[live])
            limits = np.where(self.batch.is_exponent[places], effort.largest_exponent, np.inf)
            new = self._at(places, (old.shared + step.shared).clip(-limits, limits), old.deviations + step.own, margins)
            gain = np.nan_to_num(np.log(old.cost(variances) / new.cost(variances)), nan=-np.inf)
            point[live[gain > 0]] = new[gain > 0]
            damping[live] = np.maximum(damping[live] * np.where(gain > 0, _EASING, _STIFFENING), LEAST_DAMPING)
            is_done = (np.abs(gain) < effort.tolerance) | (damping[live] > _MOST_DAMPING)
            is_done |= point.squares[live] <= rounding[live]
            if self._blocks.group_count > 1 and margins is None and steps_left:
                now = point[live]
                spread = Spread(
                    now.deviations,
                    now.squares,
                    now.prior_cost(variances),
                    precisions(now.gram),
                    damping[live] > _FIRST_DAMPING,
                )
                self.variances[places] = self._selector.renewed(places, variances, spread, equations, step, gain)
                is_done &= np.all((self.variances[places] > 0) == (variances > 0), axis=1)
            live = live[~is_done]

    def _step(self, point: _Point, variances: Array, moves: Flags, damping: Array) -> tuple[MixedEquations, Step]:
        """Solve for one step. With margins, it is solved anew until the same ones stay negative."""
        moments, scales, active = Moments(point.gram, point.gradient), precisions(point.gram), point.margins < 0
        for _ in range(_ACTIVE_SET_STEPS):
            if active.size:
                more = moments_of(point.margin_slopes * active[:, :, None], -point.margins)
                moments = Moments(point.gram + more.gram, point.gradient + more.gradient)
            equations = MixedEquations(moments.gram, variances, moves, damping, scales)
            step = equations.step(moments.gradient, point.deviations)
            step = step._replace(own=np.where(variances[:, None] > 0, step.own, -point.deviations))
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
    def errors(self, least_square: float) -> GroupErrors:
        """The standard errors for the first formula. Its mean square counts as no less than `least_square`."""
        equations, rows, groups = self._equations(), self._blocks.row_count, self._blocks.group_count
        used = min(float(self.charges()[1][0] + np.sum(self.batch.is_used[0] & (self.variances[0] == 0))), rows - 1)
        noise = max(float(self.mean_squares[0]), least_square) * rows / (rows - used)
        shared, own = noise * equations.shared_covariance[0], noise * equations.group_covariances[0]
        # In an exact fit the variances end at their bound, short of the spread that the groups show.
        spread = np.maximum(noise * self.variances[0], np.var(self.constants[0], axis=0, ddof=groups > 1))
        shared += np.diag((spread - noise * self.variances[0]) / groups)
        axes = square_root_of(np.nan_to_num([shared, *own, shared + np.diag(spread)]))
        return GroupErrors(axes[0], axes[1:], used)

    def charges(self) -> tuple[Array, Array]:
        """The factor that turns each mean square into a marginal likelihood, and the rows that deviations use up."""
        if not self.variances.any():
            return np.ones(len(self._all)), np.zeros(len(self._all))
        equations, point = self._equations(), self._point
        nats = equations.log_determinant / 2 + self._selector.penalty * np.count_nonzero(self.variances, axis=1)
        factors = (1 + point.prior_cost(self.variances) / (point.squares + 1e-300)) * np.exp(
            2 * nats / self._blocks.row_count
        )
        return factors, np.sum(1 - equations.shrinkage, axis=(1, 2))
