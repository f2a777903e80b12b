"""Polishes the front on all rows of a large table, a chunk at a time, and chooses again."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..evolution.objective import Objective
from ..evolution.problem import Problem
from ..evolution.sample import EXACT
from ..grammar.numbers import exact_between
from ..grammar.operators import Array
from ..numeric import deadline
from ..numeric.fitter import Fitter
from ..numeric.tape import Flags, Tapes
from .exactness import exact_values_within, fix_scales
from .finishing import Answer, pareto
from .judge import Candidate, Judge
from .plan import Plan

_CHUNK = 4096
_MOST_PASSES = 12
_FLOOR_SHARE = 0.02  # of the median residual: a higher floor would blunt the loss, and so move its minimum
# In squared standard errors: a step that promises less is not worth a pass over the table.
_SETTLED = 0.05
_EVIDENCE = 6.0  # in nats, for an exact number
_CHI2_FOR_EACH_SNAP = 9.0


class _Pass(NamedTuple):
    """The normal equations at some constants, and the error there under the user's loss."""

    normal: Array
    gradient: Array
    variance: float
    error: float

    def step(self, free: Flags) -> tuple[Array, float]:
        """Gauss-Newton in the `free` constants, and the fall in chi-squared that it promises."""
        step, normal = np.zeros(len(free)), self.normal[np.ix_(free, free)]
        if not (free.any() and np.isfinite(normal.sum() + self.gradient.sum())):
            return step, 0.0
        sizes = np.sqrt(np.diag(normal)) + 1e-150
        step[free] = np.linalg.lstsq(normal / np.outer(sizes, sizes), self.gradient[free] / sizes, 1e-13)[0] / sizes
        return step, float(step @ self.gradient) / self.variance


class _Table:
    def __init__(self, problem: Problem, judge: Judge, noise: int) -> None:
        self.problem, self.rows = problem, len(problem.y)
        sample = judge.samples[noise]
        self._influence = sample.fitter.influence
        self._weights = problem.weights * problem.noise_weights(noise, problem.y)
        self.exact_error = max(EXACT * float(np.mean(self._weights * problem.y**2)), 1e-300)
        self._objective = None
        if self._influence is not None:
            self._objective, self._as_error = Objective(problem.loss, problem.y, self._weights), sample.objective.error
            # How much the loss minds each size of y was probed on the sample.
            order = np.argsort(sample.y)
            minds = (sample.fitter.root_weights**2 / sample.weights)[order]
            self._weights = self._weights * np.interp(problem.y, sample.y[order], minds)

    def _chunks(self) -> Iterator[tuple[slice, Fitter]]:
        problem, count = self.problem, math.ceil(self.rows / _CHUNK)
        for index in range(count):
            deadline.check()
            rows = slice(index * self.rows // count, (index + 1) * self.rows // count)
            parts = problem.X[rows], problem.y[rows], self._weights[rows]
            yield rows, Fitter(*parts, problem.operators, protected_log=problem.protected_log)

    def linearise(self, tapes: Tapes) -> _Pass:
        count = int(tapes.free.sum())
        normal, gradient, squares, prediction = np.zeros((count, count)), np.zeros(count), 0.0, np.empty(self.rows)
        for rows, fitter in self._chunks():
            slopes = fitter.linearise(tapes)
            jacobian, residual, prediction[rows] = slopes.jacobian, slopes.residual, slopes.values[-1]
            if self._influence is not None:
                pull = self._influence.weights(fitter.y - prediction[rows], _FLOOR_SHARE)
                jacobian, residual = jacobian * pull, residual * pull
            normal += jacobian @ jacobian.T
            gradient += jacobian @ residual
            squares += float(residual @ residual)
        error = squares / self.rows
        if self._objective and error < np.inf:
            error = float(self._as_error(np.array([self._objective.loss(prediction)]))[0])
        error = max(error, self.exact_error) if error < np.inf else np.inf
        return _Pass(normal, gradient, squares / self.rows + 1e-300, error)


def _is_snapped(value: float) -> bool:
    size = abs(value)
    return float(f"{size:.10g}") == size or bool(exact_between(size * (1 - 1e-14), size * (1 + 1e-14)))


def _released(at: _Pass, free: Flags, rows: int) -> Flags:
    """With the snapped constants that all rows refute, the worst first. Each has to pay as a new constant would."""
    while not free.all():
        trials = [free | (np.arange(len(free)) == index) for index in np.flatnonzero(~free)]
        best = max(trials, key=lambda trial: at.step(trial)[1])
        if not at.step(best)[1] - at.step(free)[1] > math.log(rows):
            break
        free = best
    return free


def _polished(candidate: Candidate, table: _Table) -> Iterator[Candidate]:
    """The candidate with its error on all rows, and again after each step that improves it."""
    tapes = Tapes.of([candidate.program])
    fix_scales(tapes)
    values = tapes.rows[tapes.free]
    free = np.array([not _is_snapped(value) for value in values.tolist()], dtype=bool)
    at, reach = table.linearise(tapes), 1.0
    yield candidate._replace(error=at.error, exact=at.error <= table.exact_error)
    for _ in range(_MOST_PASSES):
        if not table.exact_error < at.error < np.inf:
            return
        free = _released(at, free, table.rows)
        step, promise = at.step(free)
        if promise < _SETTLED or reach < 0.05:
            break
        tapes.rows[tapes.free] = values + reach * step
        program, trial = tapes.program(0, candidate.program), table.linearise(tapes)
        if trial.error < at.error and table.problem.limits.allows(program, final=True):
            # Reweighted steps fall short, so under another loss they lengthen for as long as that pays.
            values, at, reach = values + reach * step, trial, 1.0 if table.problem.is_least_squares else 1.5 * reach
            yield candidate._replace(program=program, error=at.error, exact=at.error <= table.exact_error)
        else:
            reach /= 3
    tapes.rows[tapes.free] = values
    if table.problem.is_least_squares and (count := _snap(tapes, at, free)):
        program, error = tapes.program(0, candidate.program), table.linearise(tapes).error
        tolerable = at.error * (1 + count * _CHI2_FOR_EACH_SNAP / table.rows)
        if error <= tolerable and table.problem.limits.allows(program, final=True):
            yield candidate._replace(program=program, error=error, exact=error <= table.exact_error)


def _snap(tapes: Tapes, at: _Pass, free: Flags) -> int:
    """Snap, in place, the constants that only all rows show to be exact, and say how many. The others give way."""
    slots, free, count = list(map(tuple, np.argwhere(tapes.free).tolist())), free.copy(), 0
    while free.any() and np.isfinite(at.normal.sum()):
        normal, deviations = at.normal[np.ix_(free, free)], np.full(len(free), np.inf)
        sizes = np.sqrt(np.diag(normal)) + 1e-150
        inverse = np.linalg.inv(normal / np.outer(sizes, sizes) + 1e-13 * np.eye(len(sizes)))
        deviations[free] = np.sqrt(at.variance * np.abs(np.diag(inverse))) / sizes
        odds, slot, value = max(exact_values_within(tapes, deviations), default=(0.0, (0, 0), 0.0))
        if odds < _EVIDENCE:
            break
        index, count = slots.index(slot), count + 1
        at = at._replace(gradient=at.gradient - at.normal[index] * (value - tapes.rows[slot]))
        tapes.rows[slot], free[index] = value, False
        step = at.step(free)[0]
        tapes.rows[tapes.free] += step
        at = at._replace(gradient=at.gradient - at.normal @ step)
    return count


def confirm(plan: Plan, judge: Judge, answer: Answer, must_stop: deadline.Signal) -> Answer:
    """`plan` has the whole table. The likeliest formulas go first, and those that time leaves out stay as they are."""
    if len(plan.problem.y) <= judge.rows or not plan.tidy:
        return answer
    front, rows = answer.front, len(plan.problem.y)
    order = sorted(range(len(front)), key=lambda index: (index != answer.choice, front[index].score))
    confirmed: dict[int, Candidate] = {}
    with suppress(deadline.Overdue), deadline.limited(must_stop, must_stop):
        deadline.check()
        table = _Table(plan.problem, judge, answer.noise)
        for index in order:
            for better in _polished(front[index], table):
                confirmed[index] = better
    if not confirmed:
        return answer
    members = [_rescored(old, confirmed.get(index, old), judge, rows) for index, old in enumerate(front)]
    valid = [index for index in order if members[index].error < np.inf]
    if not valid:
        return answer
    # Only errors on the same rows compare.
    rivals = [index for index in valid if index in confirmed]
    chosen = members[min(rivals, key=lambda index: members[index].score, default=valid[0])]
    front = pareto([members[index] for index in valid], chosen)
    return answer._replace(front=front, choice=front.index(chosen))


def _rescored(old: Candidate, new: Candidate, judge: Judge, rows: int) -> Candidate:
    """With the description length on all rows, and the penalties and credits that it had."""
    tapes = Tapes.of([old.program])
    error = min(sample.exact_error for sample in judge.samples) if new.exact else new.error
    errors = judge.penalised([old.program, new.program], np.array([old.error, error]), old.noise)
    extras = old.score - judge.scores(tapes, old.noise, errors[:1])[0]
    structure, constants = tapes.measure()
    return new._replace(
        score=float(judge.description_length(errors[1:], structure, constants.astype(float), rows)[0] + extras)
    )
