"""Systems of equations compete by shooting. One equation changes at a time, as its weak form suggests."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..evolution.basis.rates import plain_terms, sparse_rates, unit_terms
from ..grammar.algebra import ONE
from ..grammar.operators import Operator
from ..grammar.program import Program
from ..model_selection.normalisation import normalised
from ..model_selection.systems import RIVALRY, Scored, SystemCriterion, price_of_digits, score
from ..numeric.fitter import CAREFUL
from ..numeric.tape import COEFFICIENT, Tapes
from ..task.base import Task
from ..task.integrals import WeakForm
from ..task.shooting import Shooting, System, SystemFit, is_outer, open_tapes
from ..task.trajectories import Trajectories

# The weak form's own measure of sharpness adds up the steps, and is about this many times the true one.
_ADDED_UP = 10.0
_MOST_SHOT, _MOST_KEPT, _MOST_SWEEPS = 6, 40, 5
_NEARLY_ONE = 0.3
# The variance that a state is left with, beside that of an exact step: up to here it is exact.
_EXACT = 3.0
# A state drifts if its pushes add up, over the trajectories, to this many times the variance of one sample's noise.
_DRIFTING = 3.0


def _identity(program: Program) -> bytes:
    return program.shape + open_tapes([program]).free.tobytes()


def _with_unit_arguments(program: Program) -> Program:
    """sin(x) for sin(1.1·x): a state is often an angle, or has been scaled."""
    tapes = Tapes.of([program])
    is_near = (tapes.free & ~is_outer(tapes))[:, COEFFICIENT] & (
        np.abs(np.abs(tapes.rows[:, COEFFICIENT]) - 1) < _NEARLY_ONE
    )
    tapes.rows[is_near, COEFFICIENT] = np.sign(tapes.rows[is_near, COEFFICIENT])
    return tapes.program(0, program)


class Contest:
    """The systems that have been tried on some trajectories, and the rates that are on offer for each state."""

    def __init__(self, data: Trajectories, operators: Sequence[Operator], task_on: Callable[..., Task]) -> None:
        self.data, self.operators, self.task_on = data, operators, task_on
        first = {state: self.form(state, None) for state in data.unknown}
        task = task_on(first[data.unknown[0]])
        self.criterion, self._terms = SystemCriterion(task), plain_terms(task.space)
        self._tried: dict[tuple[bytes, ...], Scored | None] = {}
        self.offers: dict[int, list[Program]] = {state: [] for state in data.unknown}
        steady, likeliest = list(data.given), list(data.given)
        for state, form in first.items():
            steady[state] = self._ranked(form, [ONE], ())[0][1]
            likeliest[state] = self._proposals(state, form, data.given)[0][1]
        for system in (steady, likeliest):
            self._shoot(tuple(system), None)

    def form(self, state: int, fit: SystemFit | None) -> WeakForm:
        return WeakForm.of(self.data, state, fit, self.operators)

    @property
    def ranking(self) -> list[Scored]:
        return sorted(filter(None, self._tried.values()), key=lambda each: each.score)

    @property
    def best(self) -> Scored:
        return self.ranking[0]

    def is_exact(self, state: int) -> bool:
        variances, measured = self.best.fit.variances, state % self.data.measured.shape[1]
        noise = self.data.noise(variances)[:, measured].mean() / self.data.floor[measured]
        return bool(noise + variances.drift[state] / self.data.floor[state] < _EXACT)

    def drifts(self, state: int) -> bool:
        """Whether the best system misses more of this state's motion than noise explains."""
        data, variances, measured = self.data, self.best.fit.variances, state % self.data.measured.shape[1]
        pushes = variances.drift[state] * len(data.firsts) * np.mean(data.lengths) ** (2 * data.order - 2)
        return bool(
            pushes > _DRIFTING * (data.noise(variances)[:, measured].mean() + len(data.firsts) * data.floor[measured])
        )

    def offer(self, state: int, rates: Sequence[Program]) -> None:
        self.offers[state] += [*rates, *map(_with_unit_arguments, rates)]

    def improve(self) -> None:
        """Try each state's likeliest rates in the best system, until no equation changes."""
        idle = 0
        for state in self.data.unknown * _MOST_SWEEPS:
            if idle == len(self.data.unknown):
                break
            before = self.best
            proposals = self._proposals(state, self.form(state, before.fit), before.fit.system)
            for hope, rate in proposals[:_MOST_SHOT]:
                if hope < proposals[0][0] + 2 * RIVALRY:
                    self._shoot((*before.fit.system[:state], rate, *before.fit.system[state + 1 :]), before.fit)
            idle = 0 if self.best is not before else idle + 1

    def _proposals(self, state: int, form: WeakForm, system: System) -> list[tuple[float, Program]]:
        others = [system[other] for other in self.data.unknown if other != state]
        terms = list(dict.fromkeys([*self._terms, *(term for each in others for term in unit_terms(each))]))
        prices = self.criterion.prices(terms, len(form.integrals), others)
        sums = sparse_rates(
            terms, prices, system[state], lambda each: form.integrated(each, self.operators), form.integrals
        )
        ranked = self._ranked(form, [ONE, *self.offers[state], *sums], others)
        self.offers[state] = [rate for _, rate in ranked[:_MOST_KEPT]]
        return ranked

    def _ranked(
        self, form: WeakForm, rates: Sequence[Program], others: Sequence[Program]
    ) -> list[tuple[float, Program]]:
        """The rates, fitted in weak form, with their scores there: the best first, and each form once."""
        task = self.task_on(form)
        rates = [each for each in dict.fromkeys(rates) if task.space.limits.allows(each)]
        tapes = open_tapes(rates)
        errors = task.fit(tapes, CAREFUL).errors
        valid = np.flatnonzero((errors < np.inf) & (task.measure(tapes)[1] <= task.most_parameters)).tolist()
        fitted = [normalised(tapes.program(index, rates[index]), task) for index in valid]
        scores = len(task) / 2 * np.log(errors[valid]) + self.criterion.prices(fitted, len(self.data.firsts), others)
        sharpness = np.sqrt(np.mean(form.integrals**2) / errors[valid]) / _ADDED_UP
        scores += price_of_digits(sharpness, np.bincount(tapes.owners, tapes.free.sum(axis=1))[valid])
        ranked: dict[bytes, tuple[float, Program]] = {}
        for index in np.argsort(scores, kind="stable").tolist():
            if task.space.limits.allows(fitted[index], final=True):
                ranked.setdefault(_identity(fitted[index]), (float(scores[index]), fitted[index]))
        return list(ranked.values())

    def _shoot(self, system: System, near: SystemFit | None) -> None:
        key, data = tuple(map(_identity, system)), self.data
        if key in self._tried:
            return
        price = self.criterion.price(system, data)
        goal = self.best.score + 2 * RIVALRY - price if near else math.inf
        start = (near.path, near.variances) if near else (data.first_path, data.first_variances)
        fit = Shooting(data, system, self.operators).fit(*start, goal)
        self._tried[key] = Scored(score(fit, price), fit) if fit else None
