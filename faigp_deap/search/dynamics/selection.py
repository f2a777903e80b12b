"""Selects among systems of differential equations.

A "rate" is a candidate right-hand side f for one state's equation dx/dt = f. Rates are first ranked in weak form, a
quick regression on integrals of the equation along a "path" (an estimate of the true trajectory). The best are then
scored by shooting, which solves the whole system numerically and compares the solution with the data.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ...evolution.basis.dynamics import (
    curved_terms,
    degree,
    exact_polynomials,
    plain_terms,
    rates_around_curves,
    sparse_rates,
    unit_terms,
)
from ...grammar.algebra import ONE, ZERO, add, terms_of
from ...grammar.editing import parts, replace
from ...grammar.expanded import expanded
from ...grammar.operators import PRODUCT, VARIABLE, Operator
from ...grammar.program import Program
from ...model_selection.criterion import Criterion
from ...model_selection.dynamics.criterion import RIVALRY, Scored, SystemCriterion, digits_penalty
from ...model_selection.dynamics.residuals import Residue, residue
from ...model_selection.normalisation import normalised
from ...numeric.fitter import CAREFUL, QUICK
from ...numeric.tape import COEFFICIENT, Tapes
from ...task.base import Task
from ...task.diagnostics import most_parameters
from ...task.dynamics.freedom import is_outer, open_tapes
from ...task.dynamics.integrals import WeakForm
from ...task.dynamics.shooting import Shooting, System, SystemFit
from ...task.dynamics.trajectories import Trajectories

# An equation that is integrated over many time steps (its weak form) has about this many times the signal-to-noise
# ratio of a single step. The penalty for a constant's digits assumes single steps, so the ratio is divided by this.
_ADDED_UP = 10.0
# Of the ranked right-hand sides for one state, at most this many at a time get the slow fit within a whole system.
_MOST_SHOT = 6
# At most this many candidate right-hand sides are remembered for each state variable's equation.
_MOST_KEPT = 40
# `improve` goes through the equations at most this many times.
_MOST_SWEEPS = 6
# The system with every term up to degree 2 is fitted only if the data has at least this many intervals between samples
# for each term of one equation.
_ROWS_FOR_A_GENERAL_TERM = 3
# A second fit of a system replaces the first only if its score is better by this many nats.
_LEAST_GAIN = 0.5
# A right-hand side may be accepted without a search if it has at most this many terms, all from `plain_terms`.
_FEW_TERMS = 3
# A coefficient inside a function, like the 1.1 in sin(1.1·x), is also tried as exactly ±1 if it is this close to it.
_NEARLY_ONE = 0.3


def _identity(program: Program) -> bytes:
    """Return a key that is equal for two formulas if they differ only in the values of their fitted constants."""
    return program.shape + open_tapes([program]).free.tobytes()


def _as_a_sum(program: Program) -> Program:
    """Multiply a program out if that takes no more constants, so that its terms compare with other equations'."""
    other = expanded(program) or program
    before, after = Tapes.of([program, other]).measure()[1]
    return other if after <= before else program


def _with_unit_arguments(program: Program) -> Program:
    """Round inner coefficients near ±1, as in sin(1.1·x), since a state is often an angle or has been scaled."""
    tapes = Tapes.of([program])
    is_near = (tapes.free & ~is_outer(tapes))[:, COEFFICIENT] & (
        np.abs(np.abs(tapes.rows[:, COEFFICIENT]) - 1) < _NEARLY_ONE
    )
    tapes.rows[is_near, COEFFICIENT] = np.sign(tapes.rows[is_near, COEFFICIENT])
    return tapes.program(0, program)


def _with_a_part_less(program: Program) -> Iterator[Program]:
    """Yield the program with one term dropped from a sum inside it, such as the phase of a wave."""
    for path, node in parts(program):
        if node.kind > VARIABLE and node.kind != PRODUCT and len(node.operands) > 1 and node.operator.arity == 1:
            yield from (replace(program, (*path, place), ZERO) for place in range(len(node.operands)))


def _leading(ranked: Sequence[tuple[float, Program]]) -> list[Program]:
    """Return the first few formulas of sorted (score, formula) pairs, except any that score far worse than the best."""
    return [rate for score, rate in ranked[:_MOST_SHOT] if score < ranked[0][0] + 2 * RIVALRY]


class SystemSelection:
    """The systems of differential equations fitted so far, and the candidate right-hand sides for each equation."""

    def __init__(self, data: Trajectories, operators: Sequence[Operator], task_on: Callable[..., Task]) -> None:
        """Start with the system in which each unknown right-hand side is a constant.

        `task_on` turns one equation's weak form into the regression task on which its right-hand sides are fitted.
        """
        self.data = data
        self.operators = operators
        self.task_on = task_on
        task = task_on(self.form(data.unknown[0], None))
        self.criterion = SystemCriterion(task, data)
        self._plain = plain_terms(task.space)
        # The sparse regression keeps only a few partial models at each step. The terms from `curved_terms` resemble
        # each other so much that they would take all those places. So the regression runs twice: on the terms from
        # `plain_terms` alone, and on all terms.
        self._libraries = [
            self._with_penalties(terms, ()) for terms in (self._plain, self._plain + curved_terms(task.space))
        ]
        self._tried: dict[tuple[bytes, ...], Scored] = {}
        # For each system, the best score of any system at the time when it was last fitted.
        self._records: dict[tuple[bytes, ...], float] = {}
        self.offers: dict[int, list[Program]] = {state: [*task.space.guesses] for state in data.unknown}
        self._shoot(self._with_everywhere(ONE), None)
        if not self._tried:
            raise ValueError("no system can be fitted to these trajectories")

    def form(self, state: int, fit: SystemFit | None) -> WeakForm:
        return WeakForm.of(self.data, state, fit, self.operators)

    @property
    def ranking(self) -> list[Scored]:
        return sorted(self._tried.values(), key=lambda each: each.score)

    @property
    def best(self) -> Scored:
        return self.ranking[0]

    def is_clear(self, state: int) -> bool:
        """Check whether this state variable's equation is so certain that searching for a better one would be a waste.

        It is if the best system's right-hand side has only a few terms, all from `plain_terms`, and every system that
        scores nearly as well has those terms too.
        """
        best, *others = self.ranking
        terms, *rivals = (
            set(unit_terms(each.fit.system[state])) for each in (best, *others) if each.score < best.score + RIVALRY
        )
        return len(terms) <= _FEW_TERMS and terms <= set(self._plain) and all(terms <= rival for rival in rivals)

    def offer(self, state: int, rates: Sequence[Program]) -> None:
        """Add candidate right-hand sides for one state variable's equation.

        Each is added twice: once as it is, and once with inner coefficients near ±1 rounded, so sin(1.1·x) gives
        sin(x).
        """
        sums = list(map(_as_a_sum, rates))
        self.offers[state] += [*sums, *map(_with_unit_arguments, sums)]

    def _with_everywhere(self, rate: Program) -> System:
        """Make the system in which every unknown equation has the right-hand side `rate`.

        The constants are fitted separately for each equation, on the smoothed data.
        """
        system = list(self.data.given)
        for state in self.data.unknown:
            self.task_on(self.form(state, None)).fit(tapes := open_tapes([rate]), CAREFUL)
            system[state] = tapes.program(0, rate)
        return tuple(system)

    def open(self) -> None:
        """Fit some starting systems for `improve`, each made of the best right-hand side for every equation.

        `improve` changes one equation at a time, so it cannot escape from a system whose equations are all wrong.
        Ranking right-hand sides requires an estimate of the true trajectory. The smoothed data is used first. If there
        is enough data, the trajectory of a fitted system with all terms up to degree 2 is used next, since it follows
        fast motion better.
        """
        data = self.data
        quadratic = [term for term in self._plain if degree(term) <= 2]
        self._open_along(None)
        if _ROWS_FOR_A_GENERAL_TERM * len(quadratic) <= len(data.firsts):
            shooting = Shooting(data, self._with_everywhere(add(quadratic)), self.operators)
            if general := shooting.fit(data.first_path, data.first_variances):
                self._open_along(general)

    def _open_along(self, fit: SystemFit | None) -> None:
        """For each library of terms, find every state's best sparse right-hand side, and fit them as one system.

        The right-hand sides are ranked along the trajectory estimated in `fit`, or along the smoothed data if it is
        None.
        """
        forms = {state: self.form(state, fit) for state in self.data.unknown}
        polynomials = {state: [*exact_polynomials(self._plain, form, self.operators)] for state, form in forms.items()}
        for library in self._libraries:
            system = list(self.data.given)
            for state, form in forms.items():
                sums = [ONE, *polynomials[state], *sparse_rates(library, ZERO, form, self.operators)]
                ranked = self._ranked(state, form, sums, ())
                system[state] = ranked[0][1]
                self.offers[state] += _leading(ranked)
            self._shoot(tuple(system), fit, is_from_afar=True)

    def improve(self) -> None:
        """Improve the best system one equation at a time, by trying that equation's best-ranked right-hand sides in it.

        This ends when a pass over all equations changes nothing, or after `_MOST_SWEEPS` passes.
        """
        idle = 0
        for state in self.data.unknown * _MOST_SWEEPS:
            if idle == len(self.data.unknown):
                break
            before = self.best.fit
            for rate in _leading(self._proposals(state, before)):
                self._shoot((*before.system[:state], rate, *before.system[state + 1 :]), before)
            idle = idle + 1 if self.best.fit is before else 0

    def _with_penalties(self, terms: Sequence[Program], beside: Sequence[Program]) -> dict[Program, float]:
        return dict(zip(terms, self.criterion.penalties_of_terms(terms, beside).tolist()))

    def _proposals(self, state: int, fit: SystemFit) -> list[tuple[float, Program]]:
        """Rank candidate right-hand sides for one state, by their fit along the trajectory estimated in `fit`.

        The candidates are those remembered for the state, new ones from sparse regression, and the current one with an
        inner term dropped. The best of them become the state's remembered ones.
        """
        form = self.form(state, fit)
        current = fit.system[state]
        others = [fit.system[other] for other in self.data.unknown if other != state]
        shared = self._with_penalties([ONE, *(term for each in others for term in unit_terms(each))], others)
        sums = [
            rate
            for library in self._libraries
            for rate in sparse_rates(library | shared, current, form, self.operators)
        ]
        if residue(fit, self.data, state) is not Residue.NOTHING:
            sums += exact_polynomials(self._plain, form, self.operators)
            sums += self._screened(form, list(rates_around_curves(self._libraries[-1], form, self.operators)))
        ranked = self._ranked(state, form, [ONE, *self.offers[state], *sums, *_with_a_part_less(current)], others)
        self.offers[state] = [rate for _, rate in ranked[:_MOST_KEPT]]
        return ranked

    def _screened(self, form: WeakForm, rates: Sequence[Program]) -> list[Program]:
        """Fit many candidate right-hand sides quickly, and return the best few for each number of terms."""
        if not rates:
            return []
        task = self.task_on(form)
        tapes = Tapes.of(rates)
        scores = Criterion(task).description_length(tapes, task.fit(tapes, QUICK).errors, len(task))
        order = np.argsort(scores, kind="stable").tolist()
        lengths = np.array([len(terms_of(rates[index])) for index in order])
        kept = [order[at] for length in np.unique(lengths) for at in np.flatnonzero(lengths == length)[:_MOST_SHOT]]
        return [tapes.program(index, rates[index]) for index in kept if scores[index] < np.inf]

    def _ranked(
        self, state: int, form: WeakForm, rates: Sequence[Program], others: Sequence[Program]
    ) -> list[tuple[float, Program]]:
        """Fit right-hand sides in weak form, and give pairs of a score and a fitted right-hand side, the best first.

        Of those that differ only in their constants, the best is kept. `others` are the system's other equations: a
        term that one of them already has gets a smaller complexity penalty.
        """
        task = self.task_on(form)
        rates = [each for each in dict.fromkeys(rates) if task.space.limits.allows(each)]
        tapes = open_tapes(rates)
        errors = task.fit(tapes, CAREFUL).errors
        valid = np.flatnonzero((errors < np.inf) & (task.measure(tapes)[1] <= most_parameters(task))).tolist()
        fitted = [normalised(tapes.program(index, rates[index]), task) for index in valid]
        scores = len(task) / 2 * np.log(errors[valid]) + self.criterion.penalties(fitted, state, others)
        sharpness = np.sqrt(np.mean(form.integrals**2) / errors[valid]) / _ADDED_UP
        scores += digits_penalty(sharpness, np.bincount(tapes.owners, tapes.free.sum(axis=1))[valid])
        ranked: dict[bytes, tuple[float, Program]] = {}
        for index in np.argsort(scores, kind="stable").tolist():
            if task.space.limits.allows(fitted[index], final=True):
                ranked.setdefault(_identity(fitted[index]), (float(scores[index]), fitted[index]))
        return list(ranked.values())

    def _shoot(self, system: System, near: SystemFit | None, is_from_afar: bool = False) -> None:
        """Fit a system of differential equations to the data by multiple shooting, and record it with its score.

        `near` is an earlier fit, whose trajectory is the starting guess. The new fit is abandoned early if it seems
        unable to score nearly as well as the best system. It is never abandoned if `near` is None, or if `is_from_afar`
        says that the system differs from `near` in all its equations.
        """
        key = tuple(map(_identity, system))
        data = self.data
        record = self.best.score if near and not is_from_afar else math.inf
        # A system is fitted again only once the best score has improved a lot, since a much better path to start from
        # may lead it to a better optimum.
        if key in self._records and not record < self._records[key] - RIVALRY:
            return
        start = (near.path, near.variances) if near else (data.first_path, data.first_variances)
        fit = Shooting(data, system, self.operators).fit(*start, record + 2 * RIVALRY - self.criterion.penalty(system))
        score = self.criterion.score(fit) if fit else math.inf
        if fit and score < (self._tried[key].score - _LEAST_GAIN if key in self._tried else math.inf):
            self._tried[key] = Scored(score, fit)
        self._records[key] = min(record, score) if near else math.inf
