"""Fits formulas whose constants differ between groups of rows, stand in several places, or obey shape constraints.

A program holds only the constants that the groups share. Each fit estimates the groups' own constants anew, as random
effects, and its error is the marginal likelihood. So nothing above the task has to know of the groups.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...grammar.operators import Array
from ...numeric.compiled.solver import Effort
from ...numeric.fitter import CAREFUL, QUICK, UNFITTED
from ...numeric.mixed.batches import ModelBatch, TapeBatch
from ...numeric.mixed.blocks import Blocks
from ...numeric.mixed.fit import MixedFit
from ...numeric.tape import Flags, Indices, Tapes
from ..base import Task
from ..constraints import Enforcer
from ..noise.base import Fits
from .irls import reweighted

# A batch pads every formula to one number of constants, so formulas are sorted into classes by their number of
# constants, with these boundaries.
_LIKE_COUNTS = (5, 9, 15)
# A batch is split so that its Jacobians hold at most this many numbers.
_SLOPES_IN_A_BATCH = 4_000_000
# A fit to rows in groups gets this many extra solver steps, because it tests one constant at a time for whether it
# varies between the groups.
_STEPS_FOR_VARIANCES = 6
# A fit counts as exact only if its constants leave at least this many rows to test it.
_SPARE_ROWS = 3
# The rows that are left to test an exact fit must also be at least this fraction of all rows.
_SPARE_SHARE = 0.1
# If a constant varies between groups, its mean is moved by this fraction of its spread. Otherwise a mean that happens
# to be round would be taken for an exact number and fixed, or for 0 and dropped.
_OFF_CENTRE = 6.180339887e-7
# Fits of only the groups' own constants are cached. The cache is cleared when its number of fits times the number of
# rows exceeds this.
_REMEMBERED_ROWS = 50_000
# When a robust loss is fitted under shape constraints, no residual counts as less than this fraction of the median.
_FLOOR_WITHIN_SHAPES = 0.5
# Where each group of rows has its own constants, a pass of iteratively reweighted least squares can make the fit worse.
# Its step is then halved, at most this many times.
_HALVINGS = 2


class Solution(NamedTuple):
    """The fitted constants of a batch of formulas, shared and by group, and how well each formula fits."""

    mixed: MixedFit
    fits: Fits


class MixedSolver:
    """Fits batches of formulas to one task's rows.

    A formula that violates a shape constraint is refitted to obey it, or with `only_rejects` is rejected at once.
    """

    def __init__(self, task: Task, only_rejects: bool = False) -> None:
        self._task = task
        self._only_rejects = only_rejects
        self._held: dict[bytes, Solution] = {}
        labels = np.zeros(len(task)) if task.space.group is None else task.X[:, task.space.group]
        # `codes` are the groups that occur, as the table numbers them, and `groups` is each row's index among those.
        self.codes, self.groups = np.unique(labels, return_inverse=True)
        self.has_groups = len(self.codes) > 1

    @cached_property
    def _blocks(self) -> Blocks:
        return Blocks(self.groups)

    @cached_property
    def _enforcer(self) -> Enforcer:
        space = self._task.space
        noise = self._task.noise_model
        box = space.constrained_box or space.box[: space.width]
        spread = float(np.ptp(noise.start + noise.working(noise.start).steps))
        return Enforcer(space.constraints, box, space.origins, self._task.X[:, : space.width], spread)

    def batch_of(self, tapes: Tapes) -> ModelBatch:
        """Make a batch of the tapes' formulas, whose constants are the tapes' free ones in the same order."""
        space = self._task.space
        linked = space.encoding.linked(tapes) if space.encoding else None
        bounds = space.encoding.coefficient_bounds(tapes) if space.encoding else None
        return TapeBatch(tapes, space.operators, space.protected_log, linked, bounds)

    def fit_tapes(self, tapes: Tapes, effort: Effort, cutoffs: Array | None, is_fitted: bool) -> Fits:
        """Fit in place the formulas' constants that all groups of rows share.

        If `is_fitted` says that this has been done already, only the shape constraints are enforced.
        """
        tapes = self._identifiable(tapes)
        if not (effort.steps and tapes.free.any()):
            # The shared constants are held, but any of them may still vary between groups.
            effort = UNFITTED
            tapes = Tapes.of_rows(tapes.rows, tapes.starts)
        count = len(tapes.starts) - 1
        fits = Fits(np.empty(count), np.empty((count, len(self._task))))
        for chosen in self._batches(tapes):
            some = tapes.subset(chosen)
            mixed, found = self.solve(
                self.batch_of(some), effort, None if cutoffs is None else cutoffs[chosen], is_fitted
            )
            fits.errors[chosen], fits.predictions[chosen] = found
            if effort.steps:
                shared = mixed.shared + _OFF_CENTRE * mixed.constants.std(axis=1) * (mixed.variances > 0)
                shared = shared.clip(*mixed.batch.bounds) if mixed.batch.bounds else shared
                some.rows[some.free] = shared[mixed.batch.is_used]
                tapes.rows[chosen[tapes.owners]] = some.rows
        return fits

    def _identifiable(self, tapes: Tapes) -> Tapes:
        encoding = self._task.space.encoding
        return encoding.with_scales_held(tapes) if encoding else tapes

    def _batches(self, tapes: Tapes) -> Iterator[Flags]:
        counts = np.bincount(tapes.owners, tapes.free.sum(axis=1), len(tapes.starts) - 1)
        kinds = np.searchsorted(_LIKE_COUNTS, counts)
        for kind in np.unique(kinds):
            is_alike = kinds == kind
            shares = np.cumsum(is_alike * (counts + 1) * len(self._task)) // _SLOPES_IN_A_BATCH
            yield from (is_alike & (shares == share) for share in np.unique(shares[is_alike]))

    @np.errstate(all="ignore")
    def solve(
        self,
        batch: ModelBatch,
        effort: Effort,
        cutoffs: Array | None = None,
        is_fitted: bool = False,
        keeps_shapes: bool = True,
    ) -> Solution:
        """Fit the shared and the groups' constants under the noise model, and within the shape constraints.

        An effort of no steps holds the shared constants, and fits only the groups' own. Shapes are not checked for a
        formula whose error misses its entry in `cutoffs`, and its error is then infinite.
        """
        task = self._task
        noise = self._task.noise_model
        mixed = self._start(batch, np.sqrt(noise.weights)[None], batch.is_used & (effort.steps > 0))
        is_thorough = not 0 < effort.steps < CAREFUL.steps
        effort = task.space.limits.bounding(CAREFUL if self.has_groups and not effort.steps else effort)
        must_fit = effort.steps > 0 and not is_fitted
        # Least squares on the target itself is a good start, except for labels and counts.
        if must_fit and not noise.knows_its_size:
            mixed.descend(self._with_steps_for_variances(effort))
        if noise.is_reweighted or (noise.is_biased and is_thorough):
            if must_fit:
                reweighted(_Reweighting(self, mixed), noise, self.measured(mixed), effort, cutoffs)
            if noise.knows_its_size or not must_fit:  # shapes and standard errors need the weights of the optimum
                steps, factors = noise.working(mixed.predictions, _FLOOR_WITHIN_SHAPES)
                mixed.restate(mixed.predictions + steps, np.sqrt(noise.weights) * factors)
        fits = self.measured(mixed)
        if task.space.constraints and keeps_shapes:
            is_promising = fits.errors < (np.inf if cutoffs is None else cutoffs)
            keeps = self._enforcer.enforce(mixed, is_promising, UNFITTED if self._only_rejects else effort, is_thorough)
            fits = self.measured(mixed)
            fits.errors[~keeps] = np.inf
        return Solution(mixed, fits)

    def _start(self, batch: ModelBatch, root_weights: Array, moves: Flags) -> MixedFit:
        task = self._task
        return MixedFit(batch, self._blocks, task.X, task.y, root_weights, moves, task.noise_model.knows_its_size)

    def _with_steps_for_variances(self, effort: Effort) -> Effort:
        return effort._replace(steps=effort.steps + _STEPS_FOR_VARIANCES * self.has_groups)

    def measured(self, mixed: MixedFit, errors: Array | None = None) -> Fits:
        """Give the errors of a fit as marginal likelihoods, which penalise each constant that varies between groups.

        `errors` are those before that penalty, if they are not to be the noise model's.
        """
        rows = len(self._task)
        exact_error = self._task.exact_error
        predictions = mixed.predictions
        if errors is None:
            errors = np.where(mixed.mean_squares < np.inf, self._task.noise_model.errors(predictions), np.inf)
        factors, used_rows = mixed.marginal_factors()
        spare = rows - used_rows - mixed.batch.is_used.sum(axis=1)
        is_exact = (errors <= exact_error) & (spare >= max(_SPARE_ROWS, _SPARE_SHARE * rows))
        errors = np.maximum(np.where(is_exact, 0.0, errors * factors), exact_error)
        return Fits(np.where(errors < np.inf, errors, np.inf), predictions)

    def refit(self, mixed: MixedFit, which: Indices, responses: Array, factors: Array, effort: Effort) -> None:
        """Run one pass of iteratively reweighted least squares on the formulas whose indices are in `which`."""
        mixed.restate(responses, np.sqrt(self._task.noise_model.weights) * factors, which)
        is_from_afar = self._task.noise_model.knows_its_size  # no fit by plain least squares has come before
        mixed.descend(self._with_steps_for_variances(effort) if is_from_afar else effort, which)

    @np.errstate(all="ignore")
    def fit_without(self, tapes: Tapes, is_kept: Array) -> Fits:
        """Fit each tape by least squares on the rows that `is_kept` marks for it, and ignore shape constraints."""
        batch = self.batch_of(tapes)
        mixed = self._start(batch, np.sqrt(self._task.noise_model.weights) * is_kept, batch.is_used)
        mixed.descend(self._with_steps_for_variances(self._task.space.limits.bounding(QUICK)))
        tapes.rows[tapes.free] = mixed.shared[batch.is_used]
        return self.measured(mixed, mixed.mean_squares)

    def with_shared_held(self, tapes: Tapes) -> Solution:
        """Fit the groups' own constants for one tape, with its shared constants as they stand."""
        key = tapes.rows.tobytes() + tapes.free.tobytes()
        if key not in self._held:
            if len(self._held) * len(self._task) > _REMEMBERED_ROWS:
                self._held.clear()
            self._held[key] = self.solve(self.batch_of(tapes), UNFITTED)
        return self._held[key]

    def covariance_factor(self, tapes: Tapes) -> Array:
        """Give a matrix F such that FᵀF is the covariance of one formula's constants that all groups share.

        A constant that is held at ±1, to fix the scale of a template's unknown function, gets a column of zeros.
        """
        fitted = self._identifiable(tapes)
        factor = np.zeros((int(fitted.free.sum()) or 1, int(tapes.free.sum())))
        if fitted.free.any():
            errors = self.with_shared_held(fitted).mixed.errors(self._task.exact_error)
            factor[:, fitted.free[tapes.free]] = errors.shared
        return factor


class _Reweighting:
    """Runs the mixed-effects solver in each pass of iteratively reweighted least squares."""

    def __init__(self, solver: MixedSolver, mixed: MixedFit) -> None:
        self._solver = solver
        self._mixed = mixed

    def trial(self, which: Indices, responses: Array, factors: Array, effort: Effort) -> Fits:
        self._which = which
        self._before = self._mixed.snapshot()
        errors_before = self._solver.measured(self._mixed).errors
        self._solver.refit(self._mixed, which, responses, factors, effort)
        fits = self._solver.measured(self._mixed)
        # If the step made the fit worse, it is halved here first. The caller, `reweighted`, would shorten it by moving
        # the responses towards the current predictions. That would shrink the differences between the groups, and so
        # hide which constants vary between them.
        for _ in range(_HALVINGS):
            has_overshot = (fits.errors[which] > errors_before[which]) & self._mixed.variances[which].any(axis=1)
            if not has_overshot.any():
                break
            self._mixed.retreat(self._before, which[has_overshot])
            fits = self._solver.measured(self._mixed)
        return Fits(fits.errors[which], fits.predictions[which])

    def keep(self, is_kept: Flags) -> None:
        self._mixed.restore(self._before, self._which[~is_kept])
