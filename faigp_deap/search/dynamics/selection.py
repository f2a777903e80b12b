"""Systems of equations compete by shooting. One equation changes at a time, as its weak form suggests."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ...evolution.basis.dynamics import curved_terms, degree, plain_terms, rates_around_curves, sparse_rates, unit_terms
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
from ...task.dynamics.freedom import is_outer, open_tapes
from ...task.dynamics.integrals import WeakForm
from ...task.dynamics.shooting import Shooting, System, SystemFit
from ...task.dynamics.trajectories import Trajectories

# The weak form's own measure of sharpness adds up the steps, and is about this many times the true one.
_ADDED_UP = 10.0
_MOST_SHOT, _MOST_KEPT, _MOST_SWEEPS = 6, 40, 6
_ROWS_FOR_A_GENERAL_TERM = 3
_LEAST_GAIN = 0.5  # in nats, for a second fit of one system
_FEW_TERMS = 3
_NEARLY_ONE = 0.3


def _identity(program: Program) -> bytes:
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
    """The program without each term of a sum inside it, such as a phase."""
    for path, node in parts(program):
        if node.kind > VARIABLE and node.kind != PRODUCT and len(node.operands) > 1 and node.operator.arity == 1:
            yield from (replace(program, (*path, place), ZERO) for place in range(len(node.operands)))


def _leading(ranked: Sequence[tuple[float, Program]]) -> list[Program]:
    return [rate for score, rate in ranked[:_MOST_SHOT] if score < ranked[0][0] + 2 * RIVALRY]


class SystemSelection:
    """The systems that have been tried on some trajectories, and the rates that are on offer for each state."""

    def __init__(self, data: Trajectories, operators: Sequence[Operator], task_on: Callable[..., Task]) -> None:
        self.data, self.operators, self.task_on = data, operators, task_on
        task = task_on(self.form(data.unknown[0], None))
        self.criterion, self._plain = SystemCriterion(task, data), plain_terms(task.space)
        # Curved terms are so alike that they would crowd the plain sums out, so those also get a turn of their own.
        self._libraries = [
            self._with_penalties(terms, ()) for terms in (self._plain, self._plain + curved_terms(task.space))
        ]
        self._tried: dict[tuple[bytes, ...], Scored] = {}
        self._records: dict[tuple[bytes, ...], float] = {}  # the best score at the time when each was last tried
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
        """Whether the best system has a few plain terms for this state, and every close one has those too."""
        best, *others = self.ranking
        terms, *rivals = (
            set(unit_terms(each.fit.system[state])) for each in (best, *others) if each.score < best.score + RIVALRY
        )
        return len(terms) <= _FEW_TERMS and terms <= set(self._plain) and all(terms <= rival for rival in rivals)

    def offer(self, state: int, rates: Sequence[Program]) -> None:
        sums = list(map(_as_a_sum, rates))
        self.offers[state] += [*sums, *map(_with_unit_arguments, sums)]

    def _with_everywhere(self, rate: Program) -> System:
        """The system with this rate for every state, fitted along the smoothed samples."""
        system = list(self.data.given)
        for state in self.data.unknown:
            self.task_on(self.form(state, None)).fit(tapes := open_tapes([rate]), CAREFUL)
            system[state] = tapes.program(0, rate)
        return tuple(system)

    def open(self) -> None:
        """Try whole systems of the likeliest rates, since a change of one equation cannot leave a system far off.

        They are chosen along the smoothed samples, and then along a general quadratic system, which follows fast
        motion better than smoothing does.
        """
        data, quadratic = self.data, [term for term in self._plain if degree(term) <= 2]
        self._open_along(None)
        if _ROWS_FOR_A_GENERAL_TERM * len(quadratic) <= len(data.firsts):
            shooting = Shooting(data, self._with_everywhere(add(quadratic)), self.operators)
            if general := shooting.fit(data.first_path, data.first_variances):
                self._open_along(general)

    def _open_along(self, fit: SystemFit | None) -> None:
        forms = {state: self.form(state, fit) for state in self.data.unknown}
        for library in self._libraries:
            system = list(self.data.given)
            for state, form in forms.items():
                ranked = self._ranked(state, form, [ONE, *sparse_rates(library, ZERO, form, self.operators)], ())
                system[state] = ranked[0][1]
                self.offers[state] += _leading(ranked)
            self._shoot(tuple(system), fit, is_from_afar=True)

    def improve(self) -> None:
        """Try each state's likeliest rates in the best system, until no equation changes."""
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
        form, current = self.form(state, fit), fit.system[state]
        others = [fit.system[other] for other in self.data.unknown if other != state]
        shared = self._with_penalties([ONE, *(term for each in others for term in unit_terms(each))], others)
        sums = [
            rate
            for library in self._libraries
            for rate in sparse_rates(library | shared, current, form, self.operators)
        ]
        if residue(fit, self.data, state) is not Residue.NOTHING:
            sums += self._screened(form, list(rates_around_curves(self._libraries[-1], form, self.operators)))
        ranked = self._ranked(state, form, [ONE, *self.offers[state], *sums, *_with_a_part_less(current)], others)
        self.offers[state] = [rate for _, rate in ranked[:_MOST_KEPT]]
        return ranked

    def _screened(self, form: WeakForm, rates: Sequence[Program]) -> list[Program]:
        """Of many rates, those that promise most after a quick fit."""
        if not rates:
            return []
        task, tapes = self.task_on(form), Tapes.of(rates)
        scores = Criterion(task).description_length(tapes, task.fit(tapes, QUICK).errors, len(task))
        order = np.argsort(scores, kind="stable").tolist()
        lengths = np.array([len(terms_of(rates[index])) for index in order])
        kept = [order[at] for length in np.unique(lengths) for at in np.flatnonzero(lengths == length)[:_MOST_SHOT]]
        return [tapes.program(index, rates[index]) for index in kept if scores[index] < np.inf]

    def _ranked(
        self, state: int, form: WeakForm, rates: Sequence[Program], others: Sequence[Program]
    ) -> list[tuple[float, Program]]:
        """The rates, fitted in weak form, with their scores there: the best first, and each form once."""
        task = self.task_on(form)
        rates = [each for each in dict.fromkeys(rates) if task.space.limits.allows(each)]
        tapes = open_tapes(rates)
        errors = task.fit(tapes, CAREFUL).errors
        valid = np.flatnonzero((errors < np.inf) & (task.measure(tapes)[1] <= task.most_parameters)).tolist()
        fitted = [normalised(tapes.program(index, rates[index]), task) for index in valid]
        scores = len(task) / 2 * np.log(errors[valid]) + self.criterion.prices(fitted, state, others)
        sharpness = np.sqrt(np.mean(form.integrals**2) / errors[valid]) / _ADDED_UP
        scores += digits_penalty(sharpness, np.bincount(tapes.owners, tapes.free.sum(axis=1))[valid])
        ranked: dict[bytes, tuple[float, Program]] = {}
        for index in np.argsort(scores, kind="stable").tolist():
            if task.space.limits.allows(fitted[index], final=True):
                ranked.setdefault(_identity(fitted[index]), (float(scores[index]), fitted[index]))
        return list(ranked.values())

    def _shoot(self, system: System, near: SystemFit | None, is_from_afar: bool = False) -> None:
        key, data = tuple(map(_identity, system)), self.data
        record = self.best.score if near and not is_from_afar else math.inf
        # A fit may get further from the path of a much better system.
        if key in self._records and not record < self._records[key] - RIVALRY:
            return
        start = (near.path, near.variances) if near else (data.first_path, data.first_variances)
        fit = Shooting(data, system, self.operators).fit(*start, record + 2 * RIVALRY - self.criterion.price(system))
        score = self.criterion.score(fit) if fit else math.inf
        if fit and score < (self._tried[key].score - _LEAST_GAIN if key in self._tried else math.inf):
            self._tried[key] = Scored(score, fit)
        self._records[key] = min(record, score) if near else math.inf
