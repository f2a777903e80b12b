"""The record of each generation: made where the epoch runs, and shown to the user's code in the caller's process."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from deap.base import Toolbox
from deap.tools import Logbook, Statistics

from ..evolution.individual import Individual, clone
from ..evolution.user_operators import blaming_the_users


class GenerationReport(NamedTuple):
    """One finished generation of one island, as the preset's `callback` gets it.

    Attributes:
        island: The island's number, from 0.
        number: How many generations that island has run before this one.
        population: Copies of the individuals that survived it. Changing them has no effect on the search.
        evaluations: How many candidates the whole search has fitted so far.
        record: The generation's row in the logbook.
    """

    island: int
    number: int
    population: list[Individual]
    evaluations: int
    record: dict[str, Any]


class Reporter:
    """Collects a report on each generation of one epoch, which is a short run of one island population.

    In these reports, `evaluations` is the number of formulas fitted since the start of this epoch. The reporter also
    keeps `toolbox.island` and `toolbox.generation` up to date, for the user's own operators and loop.
    """

    def __init__(self, toolbox: Toolbox, island: int, first_generation: int, with_populations: bool) -> None:
        toolbox.island = island
        toolbox.generation = first_generation
        self._toolbox = toolbox
        self._island = island
        self._with_populations = with_populations
        self._reported_evaluations = 0
        self.next_generation = first_generation
        self.reports: list[GenerationReport] = []

    def after_generation(self, population: list[Individual], users_record: Mapping[str, Any]) -> None:
        """Report a generation. `users_record` is the row that the user's own algorithm has logged for it."""
        evaluations = self._toolbox.evaluations()
        record = {
            "island": self._island,
            "gen": self.next_generation,
            "evaluations": evaluations,
            "nevals": evaluations - self._reported_evaluations,
            "best_loss": min([each.trial.loss for each in population], default=math.inf),
        }
        record |= {name: value for name, value in users_record.items() if name not in record}
        copies = list(map(clone, population)) if self._with_populations else []
        self.reports.append(GenerationReport(self._island, self.next_generation, copies, evaluations, record))
        self._reported_evaluations = evaluations
        self.next_generation += 1
        self._toolbox.generation = self.next_generation

    def after_epoch(self, population: list[Individual]) -> None:
        """Report the generation that was under way, if the epoch ended in the middle of one."""
        if self._toolbox.evaluations() > self._reported_evaluations:
            self.after_generation(population, {})


class Watcher(NamedTuple):
    """The user's callback and statistics. They never go to a worker, so they need not pickle and may keep state."""

    callback: Callable[[GenerationReport], object] | None = None
    statistics: Statistics | None = None

    def follow(self, reports: Iterable[GenerationReport], earlier_evaluations: int, rows: list[dict[str, Any]]) -> bool:
        """Go through an epoch's reports, add each one's row to `rows`, and tell whether the callback asks to stop.

        `earlier_evaluations` is the search's count before this epoch. The reports after a request to stop are dropped.
        """
        for report in reports:
            evaluations = earlier_evaluations + report.evaluations
            row = report.record | {"evaluations": evaluations}
            if self.statistics is not None and report.population:
                with blaming_the_users("statistics"):
                    row |= self.statistics.compile(report.population)
            rows.append(row)
            if self.callback is not None:
                with blaming_the_users("callback"):
                    answer = self.callback(report._replace(evaluations=evaluations, record=dict(row)))
                # Only True stops: a callback may return another truthy value by accident, such as the count from
                # `file.write`.
                if answer is True or answer is np.True_:
                    return True
        return False


NO_WATCHER = Watcher()


def logbook_of(rows: Sequence[Mapping[str, Any]]) -> Logbook:
    """Make a DEAP logbook of the rows. Each part of a `MultiStatistics` becomes a chapter of it."""
    logbook = Logbook()
    for row in rows:
        logbook.record(**row)
    logbook.header = list(dict.fromkeys(name for row in rows for name in row)) or None
    for name, chapter in logbook.chapters.items():  # DEAP copies every column into a chapter, and would print them all
        chapter.header = list(next(row[name] for row in rows if name in row))
    return logbook
