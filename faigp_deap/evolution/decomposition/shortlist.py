"""The formulas that one attempt to take a law apart has fitted, ranked by a rough score.

The rough score only steers this search. The criterion judges the formulas that it proposes.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...grammar.operators import Array
from ...grammar.program import Program
from ...numeric.compiled.solver import Effort
from ...numeric.tape import EXPONENT, Tapes
from ...task.patterns import shows_a_pattern
from ..context import SearchContext
from ..rates import NATS_PER_COMPLEXITY
from ..splicing import Code, code_at, decoded

# Many variants of a formula are first fitted with this effort. They start near their optima, so few steps rank them.
_SCREENING = Effort(steps=5, tolerance=1e-2)
# The best of them are then fitted with this effort. Its tolerance is tight, because the constants of a long law are
# strongly correlated, and a fit gains little in each step along such a valley.
_THOROUGH = Effort(steps=40, tolerance=1e-5)
# Each negative exponent costs this many nats. Otherwise x/(1 + x·y) would tie with 1/(y·(1 + 1/(x·y))).
_NEGATIVE_POWER = 0.5
_MARGIN = 12.0  # in nats; a formula that scores within this of the best is proposed too, for the criterion to judge
_MOST_PROPOSALS = 24  # no more formulas are proposed, since the population has to refit each one


def rough_scores(tapes: Tapes, errors: Array, rows: int) -> Array:
    """Score fitted formulas in nats, by half their BIC plus a penalty for their structure. Lower is better.

    `errors` are their mean squared errors on this many rows.
    """
    structure, constants = tapes.measure()
    scores = rows / 2 * np.log(errors) + constants / 2 * math.log(rows) + NATS_PER_COMPLEXITY * structure
    scores += _NEGATIVE_POWER * np.add.reduceat(tapes.rows[:, EXPONENT] < 0, tapes.starts[:-1], dtype=np.float64)
    return np.where(np.isnan(scores), np.inf, scores)


class Entry(NamedTuple):
    """A fitted formula, with its rough score, its mean squared error and its complexity."""

    score: float
    error: float
    complexity: float
    program: Program


class Shortlist:
    """Fits formulas to the rows of a context, and remembers the best fit of each shape."""

    def __init__(self, context: SearchContext) -> None:
        self.context = context
        self.task = context.task
        self._entries: dict[bytes, Entry] = {}
        self._starts: set[Program] = set()

    def entries(self, programs: Iterable[Program]) -> list[Entry]:
        """Fit the programs that are new starts, one of each shape, and return the entry of every program's shape."""
        programs = list(programs)
        allows = self.context.space.limits.allows
        new = {each.shape: each for each in reversed(programs) if each not in self._starts and allows(each)}
        self._starts.update(programs)
        self._fit(list(new.values()))
        return [self._entries.get(each.shape, Entry(np.inf, np.inf, np.inf, each)) for each in programs]

    def screen(self, codes: Sequence[Code], finalists: int, effort: Effort = _SCREENING) -> list[Entry]:
        """Fit many encoded formulas roughly, fit the best `finalists` thoroughly, and return the entries of those."""
        budget = self.context.budget
        if not 0 < len(codes) <= budget.spare:
            return []
        budget.spent += len(codes)
        tapes = Tapes.of_codes(codes)
        errors = self.task.fit(tapes, effort).errors
        scores = self._scores(tapes, errors)
        chosen: dict[bytes, Program] = {}
        for index in np.argsort(scores, kind="stable").tolist():
            if len(chosen) == finalists or scores[index] == np.inf:
                break
            program = decoded(code_at(tapes, index), self.task.space.operators)
            # A known shape is fitted again only if this start has led to a better optimum.
            known = self._entries.get(program.shape)
            if (not known or scores[index] < known.score - 1) and self.context.space.limits.allows(program):
                chosen.setdefault(program.shape, program)
        return self._fit(list(chosen.values()))

    def _fit(self, programs: list[Program]) -> list[Entry]:
        budget = self.context.budget
        programs = programs[: budget.spare]
        if not programs:
            return []
        budget.spent += len(programs)
        tapes = Tapes.of(programs)
        errors = self.task.fit(tapes, _THOROUGH).errors
        scores = self._scores(tapes, errors).tolist()
        complexities = self.task.complexities(tapes).tolist()
        for index, (program, score) in enumerate(zip(programs, scores)):
            known = self._entries.get(program.shape)
            if not known or score < known.score:
                fitted = tapes.program(index, program) if score < np.inf else program
                self._entries[program.shape] = Entry(score, float(errors[index]), complexities[index], fitted)
        return [self._entries[program.shape] for program in programs]

    def _scores(self, tapes: Tapes, errors: Array) -> Array:
        """Give rough scores in which all exact fits count as equally close, so that the shortest of them wins."""
        return rough_scores(tapes, np.maximum(errors, self.task.exact_error), len(self.task))

    def ranked(self) -> list[Entry]:
        """Return the entries that have a finite score, with the best first."""
        return sorted((each for each in self._entries.values() if each.score < np.inf), key=score_of)

    @property
    def has_an_exact_fit(self) -> bool:
        return any(each.error <= self.task.exact_error for each in self._entries.values())

    def leaves_a_pattern(self, entry: Entry) -> bool:
        """Say whether the formula's residuals are lack of fit, and not noise."""
        return shows_a_pattern(self.task, self.context.indexed(entry.program).slopes.residual, entry.program)

    def proposals(self) -> list[Program]:
        """Return the fitted formulas that score near the best, with the best first."""
        ranked = self.ranked()[:_MOST_PROPOSALS]
        return [each.program for each in ranked if each.score < ranked[0].score + _MARGIN]


def score_of(entry: Entry) -> float:
    return entry.score
