"""Regression that takes in what the user knows: constants by group, and constraints on the formula's shape.

A program holds only the constants that the groups share. Each fit works out the groups' own anew, and its error is a
marginal likelihood, which charges for every constant that varies. So nothing above the task knows of the groups.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from random import Random
from typing import NamedTuple

import numpy as np

from ..grammar.operators import Array
from ..grammar.program import Program
from ..grammar.written.parametric import ParametricExpression
from ..numeric.compiled.solver import Effort
from ..numeric.fitter import CAREFUL, QUICK, UNFITTED
from ..numeric.mixed.batches import ExpressionBatch, ModelBatch, TapeBatch
from ..numeric.mixed.blocks import Blocks
from ..numeric.mixed.fit import MixedFit
from ..numeric.tape import Flags, Indices, Tapes
from . import groups
from .base import Fits, Part, Task
from .constraints import Enforcer
from .table import RegressionTask

# Formulas are fitted together if their numbers of constants lie between two of these, since all are padded to one.
_LIKE_COUNTS = (5, 9, 15)
_SLOPES_IN_A_BATCH = 4_000_000
_REWEIGHTINGS = 2
_STEPS_FOR_VARIANCES = 6  # constants are let vary one at a time
# A fit is exact only if the groups' constants leave this many rows, and this share of them, to show it.
_SPARE_ROWS, _SPARE_SHARE = 3, 0.1
# The mean of constants that vary is moved by this share of their spread, lest it pass for an exact number or for 0.
_OFF_CENTRE = 6.180339887e-7
_REMEMBERED_ROWS = 50_000
# One group's rows show the form with nothing in the way, so one island in four gets those, if they are enough.
_ROWS_TO_STAND_ALONE, _TURNS_FOR_ONE_ALONE = 12, 4
_ROWS_OF_A_PART = 3000


class Solution(NamedTuple):
    """Fitted constants by group, and how well they fit."""

    mixed: MixedFit
    fits: Fits


@dataclass(frozen=True, eq=False)
class InformedTask(RegressionTask):
    """Finds one formula for all the groups in the column `space.group`, within `space.constraints`."""

    only_rejects: bool = False  # whether a formula that breaks a constraint is given up rather than refitted
    slowness = 16  # it is fitted in NumPy
    _held: dict[bytes, Solution] = field(default_factory=dict, init=False)

    @cached_property
    def group_codes(self) -> Array:
        """The groups that these rows have, as the table numbers them."""
        return np.unique(self._labels)

    @cached_property
    def _labels(self) -> Array:
        return np.zeros(len(self)) if self.space.group is None else self.X[:, self.space.group]

    @cached_property
    def _groups(self) -> Indices:
        return np.searchsorted(self.group_codes, self._labels)

    @cached_property
    def _blocks(self) -> Blocks:
        return Blocks(self._groups)

    @property
    def _has_groups(self) -> bool:
        return len(self.group_codes) > 1

    def head(self, count: int) -> Task:
        return self if count >= len(self) else self.subset(groups.first_rows(self._groups, count))

    def sample(self, count: int, rng: Random) -> Task:
        order = np.random.default_rng(rng.getrandbits(64)).permutation(len(self))
        return self.subset(order[groups.first_rows(self._groups[order], count)])

    @cached_property
    def _enforcer(self) -> Enforcer:
        space, spread = self.space, float(np.ptp(self.y))
        box = space.constrained_box or space.box[: space.width]
        return Enforcer(space.constraints, box, space.origins, self.X[:, : space.width], spread)

    def _batch(self, tapes: Tapes) -> ModelBatch:
        """Make the tapes into families of curves, whose constants are the tapes' free ones in the same order."""
        return TapeBatch(tapes, self.space.operators, self.space.protected_log)

    @property
    def _suits_the_kernels(self) -> bool:
        """Whether the compiled kernels find the optimum by themselves, as long as no constraint binds."""
        return not self._has_groups

    def fit(self, tapes: Tapes, effort: Effort = QUICK, cutoffs: Array | None = None) -> Fits:
        if not (effort.steps and tapes.free.any()):
            effort, tapes = UNFITTED, Tapes.of_rows(tapes.rows, tapes.starts)
        if is_done := self._suits_the_kernels and effort.steps > 0:
            super().fit(tapes, effort, cutoffs)
        fits = Fits(np.empty(len(tapes.starts) - 1), np.empty((len(tapes.starts) - 1, len(self))))
        for chosen in self._batches(tapes):
            some = tapes.subset(chosen)
            goals = None if cutoffs is None else cutoffs[chosen]
            mixed, (fits.errors[chosen], fits.predictions[chosen]) = self._solve(
                self._batch(some), effort, goals, is_done
            )
            if effort.steps:
                shared = mixed.shared + _OFF_CENTRE * mixed.constants.std(axis=1) * (mixed.variances > 0)
                some.rows[some.free] = shared[mixed.batch.is_used]
                tapes.rows[chosen[tapes.owners]] = some.rows
        return fits

    def _batches(self, tapes: Tapes) -> Iterator[Flags]:
        counts = np.bincount(tapes.owners, tapes.free.sum(axis=1), len(tapes.starts) - 1)
        kinds = np.searchsorted(_LIKE_COUNTS, counts)
        for kind in np.unique(kinds):
            is_alike = kinds == kind
            shares = np.cumsum(is_alike * (counts + 1) * len(self)) // _SLOPES_IN_A_BATCH
            yield from (is_alike & (shares == share) for share in np.unique(shares[is_alike]))

    @np.errstate(all="ignore")
    def _solve(
        self,
        batch: ModelBatch,
        effort: Effort,
        cutoffs: Array | None = None,
        is_fitted: bool = False,
        irls_factors: Array | None = None,
    ) -> Solution:
        """Fit the shared and the groups' constants within the constraints. With no steps, the shared ones are held."""
        likelihood, root_weights = self.likelihood, self._fitter.root_weights[None]
        moves = batch.is_used & (effort.steps > 0)
        is_thorough = not 0 < effort.steps < CAREFUL.steps
        effort = effort if effort.steps or not self._has_groups else CAREFUL
        effort = self._within_limits(effort)
        first = root_weights if irls_factors is None else root_weights * irls_factors
        mixed = MixedFit(batch, self._blocks, self.X, self.y, first, moves)
        if not is_fitted:
            mixed.descend(effort._replace(steps=effort.steps + _STEPS_FOR_VARIANCES * self._has_groups))
        follows = irls_factors is None and (likelihood.is_reweighted or (likelihood.is_biased and is_thorough))
        for done in range(_REWEIGHTINGS * (follows and effort.steps > 0)):
            mixed.reweight(root_weights * likelihood.irls_factors(mixed.predictions, slice(None), 0.5**done))
            mixed.descend(effort._replace(steps=effort.steps // 3 * (not is_fitted)))
        fits = self._measured(mixed, irls_factors is None)
        if self.space.constraints and irls_factors is None:
            is_promising = fits.errors < (np.inf if cutoffs is None else cutoffs)
            keeps = self._enforcer.enforce(mixed, is_promising, UNFITTED if self.only_rejects else effort, is_thorough)
            fits = self._measured(mixed, True)
            fits.errors[~keeps] = np.inf
        return Solution(mixed, fits)

    def _measured(self, mixed: MixedFit, by_likelihood: bool) -> Fits:
        """Turn a fit into errors that charge for the constants that vary between groups."""
        squares, predictions, likelihood = mixed.mean_squares, mixed.predictions, self.likelihood
        if by_likelihood:
            plain = Fits(np.mean(likelihood.weights * (self.y - predictions) ** 2, axis=1), predictions)
            plain.errors[~(squares < np.inf)] = np.inf
            squares = likelihood.misfits(Fits(likelihood.errors(plain), predictions))
        charges, used_rows = mixed.charges()
        spare = len(self) - used_rows - mixed.batch.is_used.sum(axis=1)
        is_exact = (squares <= self.exact_error) & (spare >= max(_SPARE_ROWS, _SPARE_SHARE * len(self)))
        errors = np.maximum(np.where(is_exact, 0.0, squares * charges), self.exact_error)
        return Fits(np.where(errors < np.inf, errors, np.inf), predictions)

    @property
    def null_program(self) -> Program:
        tapes = Tapes.of([program := super().null_program])
        if self.space.constraints and self.fit(tapes, CAREFUL).errors[0] < np.inf:
            return tapes.program(0, program)
        return program

    @property
    def design_effect(self) -> float:
        """The root of the number of groups, since groups that are measured alike also miss a form alike."""
        return float(np.sqrt(len(self.group_codes)))

    def misfits(self, fits: Fits) -> Array:
        return fits.errors

    def _as_it_stands(self, tapes: Tapes) -> Solution:
        """Fit the groups' own constants for one tape, with its shared constants held."""
        key = tapes.rows.tobytes() + tapes.free.tobytes()
        if key not in self._held:
            if len(self._held) * len(self) > _REMEMBERED_ROWS:
                self._held.clear()
            self._held[key] = self._solve(self._batch(tapes), UNFITTED)
        return self._held[key]

    def prediction(self, program: Program) -> Array:
        if not self._has_groups:
            return self.values([self.written(program)])[0]
        return self._as_it_stands(Tapes.of([program])).fits.predictions[0].copy()

    def part(self, program: Program | None, turn: int) -> Part:
        """Give the groups as one plain table with their differences under this program removed, or one group alone.

        On even turns the part ignores the constraints, since a refit may mend a breach. On odd ones it rejects any
        formula that breaks them.
        """
        rows, y, large = np.arange(len(self)), self.y, np.flatnonzero(np.bincount(self._groups) >= _ROWS_TO_STAND_ALONE)
        if self._has_groups and len(large) and turn % _TURNS_FOR_ONE_ALONE == 1:
            rows = np.flatnonzero(self._groups == large[turn // _TURNS_FOR_ONE_ALONE % len(large)])
        elif self._has_groups and program is not None:
            rows, scatter = groups.first_rows(self._groups, _ROWS_OF_A_PART), self.likelihood.scatter
            some, y = self.subset(rows), y.copy()
            moved = scatter.moved(some.values([program])[0], scatter.gap(some.y, some.prediction(program)))
            y[rows] = np.where(np.isfinite(moved), moved, some.y)
        table = self.X[rows], y[rows], self.weights[rows], replace(self.space, group=None), self.loss, self.likelihoods
        noise = self.noise._replace(outliers=())
        if self.space.constraints and turn % 2:
            return Part(InformedTask(*table, noise=noise, only_rejects=True))
        return Part(RegressionTask(*table, noise=noise))

    def covariance_factor(self, tapes: Tapes) -> Array:
        return self._as_it_stands(tapes).mixed.errors(self.exact_error).shared

    def polish(self, tapes: Tapes) -> None:
        """Do nothing, since Nelder–Mead knows neither groups nor constraints."""

    def refit_without(self, tapes: Tapes, irls_factors: Array) -> Fits:
        mixed, fits = self._solve(self._batch(tapes), QUICK, irls_factors=irls_factors)
        tapes.rows[tapes.free] = mixed.shared[mixed.batch.is_used]
        return fits

    def refined(
        self, template: ParametricExpression, column: int, constants: Array, effort: Effort
    ) -> tuple[Array, Fits | None]:
        mixed, fits = self._solve(ExpressionBatch(template, [column], constants), effort)
        return mixed.shared[0], fits

    def by_group(self, template: ParametricExpression, constants: Array) -> Solution:
        """The groups' own values for the constants of a template over the table, given the shared ones."""
        return self._solve(ExpressionBatch(template, range(self.space.width), constants), UNFITTED)
