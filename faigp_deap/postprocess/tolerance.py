"""The answer of a search with a tolerance: the shortest formula whose largest relative error is within it.

The task of such a search weights each row by 1/y², so its residuals are relative errors. The search itself runs by
least squares, which is far quicker. Only the formulas that it has kept get minimax constants, and are then shortened
for as long as they stay within the tolerance.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from ..grammar.algebra import with_coefficient
from ..grammar.editing import parts, replace
from ..grammar.operators import Array
from ..grammar.program import Program
from ..grammar.written.formula import Formula
from ..inference.failures import pole_in
from ..model_selection.candidates import Candidate
from ..model_selection.choice import Answer
from ..model_selection.known_curves import KnownFit
from ..model_selection.normalisation import normalised
from ..numeric import deadline
from ..numeric.fitter import CAREFUL
from ..numeric.minimax import minimax
from ..numeric.tape import COEFFICIENT, Tapes
from ..task.base import CONSTANT_NOISE, Task
from .pruning import neighbours
from .snapping import snapped

# On a longer table, minimax constants are fitted on this many rows first. The rows that this fit misses most are then
# added, and the fit is repeated.
_FITTED_ROWS = 2000
# Each repetition adds this many rows.
_MISSED_ROWS = 200
# The minimax fit is repeated at most this often, each time with the rows that it has missed by most added.
_MOST_ROUNDS = 4
_MOST_SHORTENED = 12  # At most this many formulas have all their simplifications tried, the shortest first.
# To test whether a formula holds between and beyond the rows, it has to predict some that it was not fitted to. Those
# include this share of the rows, chosen as the nearest to the corners of the columns' ranges.
_NEAR_THE_CORNERS = 1 / 32
_ROUNDING_ERROR = 1e-12  # A formula with a smaller relative error is exact, and its constants are left as they are.


def largest_error(program: Program, task: Task) -> float:
    """Give a formula's largest relative error on the task's rows. It is infinite if a row has no value."""
    return float(np.nan_to_num(np.abs(task.residuals(program)).max(), nan=np.inf, posinf=np.inf))


def with_minimax_constants(program: Program, task: Task) -> Program:
    """Move a fitted formula's constants to where its largest relative error is smallest."""
    rows = np.arange(min(len(task), _FITTED_ROWS))
    for _ in range(_MOST_ROUNDS):
        if largest_error(program, task) < _ROUNDING_ERROR:
            break
        program = _minimax_on_all_rows(program, task if len(rows) == len(task) else task.subset(rows))
        errors = np.abs(task.residuals(program))
        if not errors.max() > errors[rows].max():
            break
        rows = np.union1d(rows, np.argsort(-errors)[:_MISSED_ROWS])
    return program


def _minimax_on_all_rows(program: Program, task: Task) -> Program:
    tapes = _keeping_their_size([program])

    def linearise(constants: Array) -> tuple[Array, Array]:
        tapes.rows[tapes.free] = constants
        slopes = task.linearise(tapes)
        return slopes.residual, slopes.jacobian

    tapes.rows[tapes.free] = minimax(linearise, tapes.rows[tapes.free])
    return tapes.program(0, program)


def _keeping_their_size(programs: Sequence[Program]) -> Tapes:
    """Make tapes in which each coefficient of ±1 is held, since any other value would be one more number to print."""
    tapes = Tapes.of(programs)
    tapes.free[np.abs(tapes.rows[:, COEFFICIENT]) == 1, COEFFICIENT] = False
    return tapes


class Shortlist:
    """Gives formulas their minimax constants, and keeps track of the shortest that is within the tolerance."""

    def __init__(self, task: Task) -> None:
        assert task.space.tolerance
        self._task = task
        self._tolerance = task.space.tolerance
        self._head = task.head(_FITTED_ROWS)
        self._errors: dict[Candidate, float] = {}  # the largest error of each formula that has been entered
        self.shortest: Candidate | None = None

    def near(self, candidates: Iterable[Candidate]) -> list[Candidate]:
        """List the formulas that minimax constants might bring within the tolerance, the shortest first.

        The largest error is never below the root mean square error of the least-squares fit. So a formula for which
        that is already above the tolerance needs no minimax fit.
        """
        return self.in_order(each for each in candidates if each.error <= self._tolerance**2)

    def in_order(self, candidates: Iterable[Candidate]) -> list[Candidate]:
        """Put formulas in the form in which they would be printed, and sort them by its size."""
        tidy = (each._replace(program=normalised(each.program, self._head)) for each in candidates)
        return sorted(tidy, key=lambda each: (each.program.size, each.error))

    def try_out(self, candidates: Iterable[Candidate]) -> None:
        """Enter each formula that is shorter than the shortest so far."""
        for each in candidates:
            if self.shortest is None or each.program.size < self.shortest.program.size:
                self.enter(each)

    def enter(self, candidate: Candidate, refits: bool = True) -> None:
        """Measure a formula's largest error, after a minimax fit if it `refits`."""
        program = snapped(candidate.program, self._head) if candidate.exact and refits else candidate.program
        program = with_minimax_constants(program, self._task) if refits else program
        if not self._task.space.limits.allows(program, final=True):
            return
        candidate = candidate._replace(program=program)
        self._errors[candidate] = largest_error(program, self._task)
        is_better = self.shortest is None or self._rank(candidate) < self._rank(self.shortest)
        if self._errors[candidate] <= self._tolerance and is_better and self._holds_between_the_rows(program):
            self.shortest = candidate

    def _rank(self, candidate: Candidate) -> tuple[int, float]:
        return candidate.program.size, self._errors[candidate]

    def _holds_between_the_rows(self, program: Program) -> bool:
        """Tell whether a formula has no pole, and stays within the tolerance on rows that it was not fitted to.

        A minimax fit is decided by its worst rows, one more than it has constants. So those are left out, and must be
        predicted from the others. So must the rows nearest to the corners of the columns' ranges, since the formula has
        to reach beyond scattered rows there. A row right in a corner stays, as no point lies beyond it.
        """
        task = self._head
        if pole_in(Formula(program, task.space.names, task.space.box), task.X) is not None:
            return False
        read = task.X[:, sorted(program.variables())]
        is_in_a_corner = ((read == read.min(axis=0)) | (read == read.max(axis=0))).all(axis=1)
        worst = np.argsort(-np.abs(task.residuals(program)))[: _keeping_their_size([program]).free.sum() + 1]
        off_centre = np.abs(read.argsort(axis=0).argsort(axis=0) - (len(task) - 1) / 2).min(axis=1, initial=len(task))
        left_out = np.union1d(worst, np.argsort(-off_centre)[: int(_NEAR_THE_CORNERS * len(task))])
        others = np.delete(np.arange(len(task)), left_out[~is_in_a_corner[left_out]])
        if not len(others):
            return False
        return largest_error(with_minimax_constants(program, task.subset(others)), task) <= self._tolerance

    def shorten(self, near: Sequence[Candidate]) -> None:
        """Simplify the formulas step by step, always going on from the shortest that is still near the tolerance."""
        waiting = list(near)
        seen = {_form(each.program) for each in near}
        for _ in range(_MOST_SHORTENED):
            if not waiting or deadline.is_near():
                break
            shorter = {_form(each.program): each for each in reversed(self._simplifications(waiting.pop(0)))}
            new = [each for form, each in reversed(shorter.items()) if form not in seen]
            seen.update(shorter)
            self.try_out(new)
            waiting = sorted([*waiting, *new], key=lambda each: each.program.size)

    def _simplifications(self, parent: Candidate) -> list[Candidate]:
        """Drop or rewrite a part of a formula, or make a coefficient ±1, and list the results that are still near."""
        program = parent.program
        task = self._head
        pruned = list(filter(task.space.limits.allows, dict.fromkeys(neighbours(program, task))))
        with_a_one = [
            replace(program, path, with_coefficient(node, math.copysign(1, node.coefficient)))
            for path, node in parts(program)
            if abs(node.coefficient) != 1
        ]
        fitted = []
        for trials, make_tapes in ((pruned, Tapes.of), (with_a_one, _keeping_their_size)):
            if trials:
                tapes = make_tapes(trials)
                for index, error in enumerate(task.fit(tapes, CAREFUL).errors.tolist()):
                    if error <= self._tolerance**2:
                        trial = tapes.program(index, trials[index])
                        fitted.append(parent._replace(program=trial, error=error, exact=error <= task.exact_error))
        return [each for each in self.in_order(fitted) if each.program.size < program.size]

    @property
    def within(self) -> list[Candidate]:
        """The formulas that are within the tolerance on every row, from the shortest."""
        return sorted((each for each, error in self._errors.items() if error <= self._tolerance), key=self._rank)

    def answer(self) -> Answer:
        """Build the front of size and largest error. If no formula is within the tolerance, the closest is chosen."""
        ranked = sorted(self._errors, key=self._rank)
        within = self.within
        chosen = self.shortest or next(iter(within), None) or min(ranked, key=self._errors.__getitem__)
        front = list[Candidate]()
        for each in ranked:
            # If a formula is within the tolerance on all rows and no longer than the answer, it was rejected for
            # failing between the rows. It is left off the front.
            is_passed_over = each in within and each.program.size <= chosen.program.size
            is_closer = all(self._errors[each] < self._errors[other] for other in front)
            if each is chosen or (is_closer and not is_passed_over):
                front.append(each)
        # The criterion had no part in this choice, so there are no scores to show.
        unscored = [each._replace(score=math.nan, correlation=0.0, known=KnownFit()) for each in front]
        return Answer(unscored, front.index(chosen), CONSTANT_NOISE, self._task.noise_models)


def _form(program: Program) -> tuple[bytes, int]:
    """Identify a formula apart from its fitted numbers. The size tells apart those that hold a coefficient at ±1."""
    return program.shape, program.size


def shortest_within(found: Sequence[Candidate], table: Task, hurry: deadline.Signal, stop: deadline.Signal) -> Answer:
    """Choose among the formulas that a search has found. Shortening ends at `hurry`, and refitting at `stop`."""
    shortlist = Shortlist(table)
    near = shortlist.near(found)
    for candidate in near:
        # A formula within the tolerance is what the user asked for, so the clock waits until there is one.
        if stop() and shortlist.within:
            break
        shortlist.try_out([candidate])
    with suppress(deadline.Overdue), deadline.limited(hurry, stop):
        shortlist.shorten(near)
    for candidate in shortlist.in_order(found):
        shortlist.enter(candidate, refits=not stop())
    return shortlist.answer()
