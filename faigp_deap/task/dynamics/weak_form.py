"""The task of finding one equation of a system, by its weak form."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...grammar.operators import Array
from ...grammar.program import Program
from ...numeric.compiled.solver import Effort
from ...numeric.fitter import QUICK, Fitter
from ...numeric.tape import EXPONENT, Indices, Tapes
from ...numeric.uncertainty import covariance_factor_of
from ..base import Fits
from ..noise.gaussian import Likelihood
from ..noise.objective import SQUARED_ERROR
from ..space.search_space import SearchSpace
from ..table import RegressionTask
from .freedom import is_outer
from .integrals import WeakForm

# A child is fitted to rough slopes first, and goes on only if its error there is within this factor of its cutoff.
_ROUGHLY = 4.0
_STEPS_FOR_A_CHILD = 1
# Marquardt's damping starts near Gauss–Newton, falls by one factor after a gain, and else rises by the other.
_FIRST_DAMPING, _EASING, _STIFFENING = 1e-8, 30, 100
_RIDGE = 4e-14  # just above rounding, so that the normal equations are never singular


@dataclass(frozen=True, eq=False)
class WeakFormTask(RegressionTask):
    """Finds one state's rate, with a row for each interval between samples.

    Its target holds rough slopes, which only guide the seeders. Every error is that of the weak form.
    """

    form: WeakForm = field(kw_only=True)
    rows: Indices = field(kw_only=True)  # of the form
    slowness = 16  # it is fitted in NumPy, and on several points for each row

    @staticmethod
    def on(form: WeakForm, space: SearchSpace, seed: int) -> WeakFormTask:
        rows = np.random.default_rng(seed).permutation(len(form.integrals))
        table = form.middles[rows], form.slopes[rows], form.weights[rows]
        return WeakFormTask(*table, space, SQUARED_ERROR, (Likelihood,), form=form, rows=rows)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, ({each.name: getattr(self, each.name) for each in fields(self) if each.init},)

    def subset(self, rows: Indices | slice) -> WeakFormTask:
        return replace(self, X=self.X[rows], y=self.y[rows], weights=self.weights[rows], rows=self.rows[rows])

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

    @cached_property
    def is_trivial(self) -> bool:
        return not self.space.columns

    @cached_property
    def exact_error(self) -> float:
        return self.form.exact_error

    def _integrated(self, tapes: Tapes) -> Array:
        """A row of integrals for each tape."""
        return self._on_points.predict(tapes) @ self._tests

    @np.errstate(all="ignore")
    def fit(self, tapes: Tapes, effort: Effort = QUICK, cutoffs: Array | None = None) -> Fits:
        effort = self._within_limits(effort)
        errors = np.full(len(tapes.starts) - 1, np.inf)
        goals, is_promising = errors.copy() if cutoffs is None else cutoffs, np.ones(len(errors), bool)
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
        """Levenberg–Marquardt on all tapes at once. Each stops when it gains little, or its goal is out of reach."""
        errors, damping = self._projected(tapes), np.full(len(goals), _FIRST_DAMPING)
        # A linear fit is done by now, but for the last digits, which a child does not need.
        unsolved = tapes.free & ~is_outer(tapes) if effort.steps <= _STEPS_FOR_A_CHILD else tapes.free
        moving = (np.bincount(tapes.owners, unsolved.sum(axis=1)) > 0) & (errors < np.inf)
        for _ in range(effort.steps):
            if not moving.any():
                break
            trial, before = tapes.subset(moving), errors[moving]
            promised = self._step(trial, damping[moving])
            trial.rows[:, EXPONENT] = trial.rows[:, EXPONENT].clip(-effort.largest_exponent, effort.largest_exponent)
            after, gains = self._projected(trial), np.zeros(len(goals), bool)
            gains[moving] = after < before
            tapes.rows[gains[tapes.owners]] = trial.rows[(after < before)[trial.owners]]
            errors[moving] = np.minimum(after, before)
            damping = np.where(gains, damping / _EASING, _STIFFENING * damping)
            moving[moving] = promised < np.minimum(before * (1 - effort.tolerance), goals[moving])
        return errors

    def _projected(self, tapes: Tapes) -> Array:
        """Solve the terms' own coefficients in place, which is linear, and return the errors."""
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
        normal, own = jacobians @ jacobians.mT, np.arange(places.max() + 1)
        normal[:, own, own] += _RIDGE
        normal[owners, places, places] += damping[owners] * ~is_outer(tapes)[tapes.free]
        steps = np.linalg.solve(normal, jacobians @ residuals)
        tapes.rows[tapes.free] += steps[owners, places, 0] / norms
        return np.mean((residuals - jacobians.mT @ steps) ** 2, axis=(1, 2))

    def covariance_factor(self, tapes: Tapes) -> Array:
        values, slopes = self._on_points.jacobians(tapes)
        square = max(float(self._errors(values @ self._tests)[0]), self.exact_error) * len(self)
        axes = covariance_factor_of((slopes @ self._tests).T, tolerance=0)[0]
        return axes * np.sqrt(square / max(len(self) - len(slopes), 1))

    def residuals(self, program: Program, correlation: float = 0.0) -> Array:
        return self._integrals - self._integrated(Tapes.of([program]))[0]

    def high_leverage_rows(self, program: Program) -> int:
        """Give 0, since the test functions overlap and so no row has a constant to itself."""
        return 0


def _restored(values: dict[str, Any]) -> WeakFormTask:
    return WeakFormTask(**values)
