"""Fits the formulas that a field's prior expects of the table, in the order of their probability."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..grammar.program import Program
from ..numeric.compiled.solver import Effort
from ..numeric.tape import Tapes
from ..prior.field.expectations import Expectations
from ..task.base import Task
from .criterion import Criterion

_MOST_ROWS = 256  # the formulas are screened on this many rows, which tell them apart well enough
# The formulas are fitted in batches, so that an exact law among the likeliest ends the work. Each entry gives the rank
# at which a batch ends, and the number of starts for each of its formulas.
_BATCHES = ((4, 3), (24, 3), (100, 2), (None, 1))
_SCREENING = Effort(steps=12, tolerance=3e-3)
# The best formulas are then fitted from more starts. Their constants are strongly correlated, so that takes many steps.
_FINALISTS = 12
_FURTHER_STARTS = range(1, 7)
_THOROUGH = Effort(steps=60, tolerance=1e-5)


class _Entry(NamedTuple):
    """The best fit so far of the expected formula number `index`."""

    score: float
    error: float
    index: int  # type: ignore[assignment]
    program: Program


def usual_formulas(task: Task, expectations: Expectations) -> list[Program]:
    """Give the expected formulas that fit the table best, with their constants fitted by plain least squares."""
    screen = _Screen(task, expectations)
    ranks = range(len(expectations.forms))
    first = 0
    for end, starts in _BATCHES:
        screen.fit([(index, expectations.program(index, k)) for index in ranks[first:end] for k in range(starts)])
        screen.refine(screen.best(2))
        if exact := [each.program for each in screen.best(_FINALISTS) if each.error <= screen.exact_error]:
            return exact
        first = end or first
    finalists = screen.best(_FINALISTS)
    screen.fit([(each.index, expectations.program(each.index, k)) for each in finalists for k in _FURTHER_STARTS])
    screen.refine(screen.best(_FINALISTS))
    return [each.program for each in screen.best(_FINALISTS)]


class _Screen:
    """Fits formulas to the first rows of a task, and keeps the best fit of each form."""

    def __init__(self, task: Task, expectations: Expectations) -> None:
        rows = task.head(_MOST_ROWS)
        self._task = rows.restated(rows.view.response, rows.view.root_weights, rows.space.columns)
        self._evidence = Criterion(self._task).evidence
        self._forms = expectations.forms
        self._entries: dict[bytes, _Entry] = {}
        self._tried: set[Program] = set()
        self.exact_error = self._task.exact_error

    def fit(self, starts: Iterable[tuple[int, Program]], effort: Effort = _SCREENING) -> None:
        """Fit programs, each of which comes with the number of the expected formula that it is a start for."""
        allows = self._task.space.limits.allows
        new = {program: index for index, program in starts if program not in self._tried and allows(program)}
        self._tried.update(new)
        if not new:
            return
        tapes = Tapes.of(list(new))
        errors = self._task.fit(tapes, effort).errors
        scores = self._evidence(errors, tapes.measure()[1], len(self._task))
        for place, (program, index) in enumerate(new.items()):
            score = float(scores[place]) + self._forms[index].surprise
            known = self._entries.get(program.shape)
            if score < (known.score if known else np.inf):
                fitted = tapes.program(place, program)
                self._entries[program.shape] = _Entry(score, float(errors[place]), index, fitted)

    def refine(self, entries: Sequence[_Entry]) -> None:
        self.fit([(each.index, each.program) for each in entries], _THOROUGH)

    def best(self, count: int) -> list[_Entry]:
        return sorted(self._entries.values(), key=lambda each: each.score)[:count]
