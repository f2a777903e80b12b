"""The task of finding one equation of a system, by its weak form."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...grammar.algebra import ONE
from ...grammar.operators import Array
from ...grammar.program import Program
from ...numeric.compiled.solver import Effort
from ...numeric.fitter import CAREFUL, QUICK, Fitter
from ...numeric.tape import EXPONENT, Indices, Tapes
from ...numeric.uncertainty import standard_errors
from ..base import Fits
from ..noise.base import NoiseModel
from ..noise.objective import SQUARED_ERROR
from ..space.search_space import SearchSpace
from ..table import SLOWNESS_OF_NUMPY, TableTask
from .freedom import is_outer
from .integrals import WeakForm

# A new formula is first fitted cheaply to rough estimates of the derivative. It gets the slower fit to the weak form's
# integrals only if its rough error is within this factor of the error that it must beat.
_ROUGHLY = 4.0
# A formula that evolution has just made gets this many Levenberg–Marquardt steps on the weak form's integrals.
_STEPS_FOR_A_CHILD = 1
# Marquardt's damping starts near 0, as in Gauss–Newton.
_FIRST_DAMPING = 1e-8
# The Levenberg–Marquardt damping is divided by this after a step that lowers the error.
_EASING = 30
# The Levenberg–Marquardt damping is multiplied by this after a step that fails to lower the error.
_STIFFENING = 100
_RIDGE = 4e-14  # just above rounding, so that the normal equations are never singular


@dataclass(frozen=True, eq=False)
class WeakFormTask(TableTask):
    """The task of finding one state's rate of change. It has a row for each interval between samples.

    Its target holds rough finite differences, which only guide the seeders. A formula's error is that of the weak form,
    which compares the formula's integrals against test functions with those of the measured change.
    """

    form: WeakForm = field(kw_only=True)
    rows: Indices = field(kw_only=True)  # the intervals of `form` that this task has
    has_separate_rows = False  # the test functions overlap, and each integrates the formula over many points

    @staticmethod
    def on(form: WeakForm, points: Array, space: SearchSpace, seed: int) -> WeakFormTask:
        """Make the task, whose table has the form's rough `slopes` at `points`."""
        rows = np.random.default_rng(seed).permutation(len(form.integrals))
        table = points[rows], form.slopes[rows], form.weights[rows]
        return WeakFormTask(*table, space, SQUARED_ERROR, (NoiseModel,), form=form, rows=rows)

    def subset(self, rows: Indices | slice) -> Self:
        return replace(super().subset(rows), rows=self.rows[rows])

    @cached_property
    def _on_points(self) -> Fitter:
        points = self.form.points
        return Fitter(points, points[:, 0], None, self.space.operators, self.space.protected_log)

    @cached_property
    def _tests(self) -> Array:
        return np.ascontiguousarray(self.form.tests[self.rows].T)

    @cached_property
    def _integrals(self) -> Array:
        return self.form.integrals[self.rows]

    @property
    def slowness(self) -> int:
        return SLOWNESS_OF_NUMPY

    @cached_property
    def null_error(self) -> float:
        return float(self.fit(Tapes.of([ONE]), CAREFUL).errors[0])

    @cached_property
    def exact_error(self) -> float:
        return self.form.exact_error

    def _integrated(self, tapes: Tapes) -> Array:
        """Give a row for each formula, with its integrals against the test functions."""
        return self._on_points.predict(tapes) @ self._tests

    @np.errstate(all="ignore")
    def fit(self, tapes: Tapes, effort: Effort = QUICK, cutoffs: Array | None = None) -> Fits:
        effort = self.space.limits.bounding(effort)
        errors = np.full(len(tapes.starts) - 1, np.inf)
        goals = errors.copy() if cutoffs is None else cutoffs
        is_promising = np.ones(len(errors), bool)
        if 0 < effort.steps <= QUICK.steps:
            rough_goals = _ROUGHLY * np.maximum(goals, 1.0)
            is_promising = self._fitter.fit(tapes, effort, rough_goals)[0] < rough_goals
            effort = effort._replace(steps=_STEPS_FOR_A_CHILD)
        if is_promising.any():
            some = tapes.subset(is_promising)
            errors[is_promising] = self._descend(some, effort, goals[is_promising])
            tapes.rows[is_promising[tapes.owners]] = some.rows
        return Fits(np.maximum(errors, self.exact_error), self._fitter.predict(tapes))

    def _errors(self, integrals: Array) -> Array:
        return np.nan_to_num(np.mean((self._integrals - integrals) ** 2, axis=1), nan=np.inf, posinf=np.inf)

    def _descend(self, tapes: Tapes, effort: Effort, goals: Array) -> Array:
        """Run Levenberg–Marquardt on all tapes in place. Each stops when it gains little or cannot reach its goal."""
        errors = self._projected(tapes)
        damping = np.full(len(goals), _FIRST_DAMPING)
        # `_projected` has already solved for the linear constants, except for their last digits. A quick fit does not
        # need those digits, so it goes on only for formulas that have nonlinear constants.
        unsolved = tapes.free & ~is_outer(tapes) if effort.steps <= _STEPS_FOR_A_CHILD else tapes.free
        moving = (np.bincount(tapes.owners, unsolved.sum(axis=1)) > 0) & (errors < np.inf)
        for _ in range(effort.steps):
            if not moving.any():
                break
            trial = tapes.subset(moving)
            before = errors[moving]
            promised = self._step(trial, damping[moving])
            trial.rows[:, EXPONENT] = trial.rows[:, EXPONENT].clip(-effort.largest_exponent, effort.largest_exponent)
            after = self._projected(trial)
            gains = np.zeros(len(goals), bool)
            gains[moving] = after < before
            tapes.rows[gains[tapes.owners]] = trial.rows[(after < before)[trial.owners]]
            errors[moving] = np.minimum(after, before)
            damping = np.where(gains, damping / _EASING, _STIFFENING * damping)
            moving[moving] = promised < np.minimum(before * (1 - effort.tolerance), goals[moving])
        return errors

    def _projected(self, tapes: Tapes) -> Array:
        """Solve in place for the coefficients of the outermost terms, which enter linearly, and give the errors."""
        linear = tapes._replace(free=tapes.free & is_outer(tapes))
        if linear.free.any():
            self._step(linear, np.zeros(len(tapes.starts) - 1))
        return self._errors(self._integrated(tapes))

    def _step(self, tapes: Tapes, damping: Array) -> Array:
        """Take one step in place, and return the errors that it would reach if the formulas were linear."""
        values, slopes = self._on_points.jacobians(tapes)
        owners = tapes.owners[np.nonzero(tapes.free)[0]]
        places = np.arange(len(owners)) - np.searchsorted(owners, owners)
        columns = np.nan_to_num(slopes @ self._tests, posinf=0, neginf=0)
        norms = np.linalg.norm(columns, axis=1)
        norms = np.where((norms > 1e-140) & (norms < 1e140), norms, np.inf)  # any other constant stays as it is
        jacobians = np.zeros((len(values), places.max() + 1, len(self)))
        jacobians[owners, places] = columns / norms[:, None]
        residuals = np.nan_to_num(self._integrals - values @ self._tests, posinf=0, neginf=0)[..., None]
        normal = jacobians @ jacobians.mT
        own = np.arange(places.max() + 1)
        normal[:, own, own] += _RIDGE
        normal[owners, places, places] += damping[owners] * ~is_outer(tapes)[tapes.free]
        steps = np.linalg.solve(normal, jacobians @ residuals)
        tapes.rows[tapes.free] += steps[owners, places, 0] / norms
        return np.mean((residuals - jacobians.mT @ steps) ** 2, axis=(1, 2))

    def covariance_factor(self, tapes: Tapes) -> Array:
        values, slopes = self._on_points.jacobians(tapes)
        squares = max(float(self._errors(values @ self._tests)[0]), self.exact_error) * len(self)
        return standard_errors((slopes @ self._tests).T, squares, tolerance=0).covariance_factor

    def residuals(self, program: Program) -> Array:
        return self._integrals - self._integrated(Tapes.of([program]))[0]
