"""The state of a search between two epochs, which is all that a checkpoint has to hold."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..evolution.individual import Lineage
from ..grammar.program import Program
from ..model_selection.candidates import Candidate
from ..task.base import CONSTANT_NOISE, NoiseChoice
from .logbook import GenerationReport

# Formulas are scored on at most this many rows, until those prove too few to tell the best ones apart.
FIRST_COMPARED_ROWS = 3000


class Island(NamedTuple):
    """One population between its epochs."""

    programs: tuple[Program, ...] = ()  # empty if the population starts afresh when it next runs
    age: int = 0  # generations since it last started afresh
    generations: int = 0  # generations since the search began
    lineages: tuple[Lineage, ...] = ()  # each program's ancestry; empty if read from an early release's checkpoint
    attributes: tuple[dict[str, Any], ...] = ()  # what the user has set on each program's individual


class Diagnosis(NamedTuple):
    """What the best formula so far shows about the table."""

    noise: NoiseChoice = CONSTANT_NOISE
    structured: bool = True  # whether its residuals hold more than noise
    no_closed_form: bool = False  # whether its residuals are patterned and large, so that there may be no law
    rows: int = FIRST_COMPARED_ROWS  # the number of rows that formulas are scored on, if the table has that many


class Epoch(NamedTuple):
    """One unit of work: a few generations of the island population number `index`.

    It carries the hall of fame and the diagnosis as they stood when it was queued, so it can run in any process.
    """

    round: int
    index: int  # type: ignore[assignment]
    island: Island
    generations: int
    hall: list[Candidate]
    diagnosis: Diagnosis
    allowance: int | None = None  # its share of `max_evaluations`, once it has been given one

    @property
    def is_first(self) -> bool:
        return not (self.round or self.index)


class Outcome(NamedTuple):
    """The result of an epoch, which the search merges into its state."""

    island: Island
    found: list[Candidate]  # new members of the hall of fame, whose `evaluations` count from the start of the epoch
    evaluations: int
    reached_goal: bool
    # There is one report for each generation. Their `evaluations` also count from the start of the epoch.
    reports: tuple[GenerationReport, ...] = ()


@dataclass
class SearchState:
    """Everything that the rest of a search depends on.

    It holds no random generator, because each epoch (a few generations of one population) seeds its own from the
    search's seed, the round and the population's index.
    """

    islands: list[Island]
    diagnosis: Diagnosis = Diagnosis()
    hall: list[Candidate] = field(default_factory=list)
    round: int = 0
    generations: int = 0
    evaluations: int = 0
    best_score: float = float("inf")
    epochs_without_gain: int = 0
    finished: bool = False
    queue: list[Epoch] = field(default_factory=list)  # the epochs that are due, in the order of merging
    log: list[dict[str, Any]] = field(default_factory=list)  # the logbook's row for each generation of each population
    max_evaluations: int | None = None  # the total budget that was shared out among the queued epochs
    was_rationed: bool = False  # whether some epoch has used up its share of `max_evaluations`
    # An epoch that the clock or the callback cuts short is not merged, so that a resumed search runs it again in full.
    # What it has found and logged is kept here, for the answer only.
    unmerged: list[Candidate] = field(default_factory=list)
    unmerged_log: list[dict[str, Any]] = field(default_factory=list)
    was_called_off: bool = False  # whether the user's callback has stopped the search

    @property
    def total_evaluations(self) -> int:
        """The number of candidates that were fitted, with those of an epoch that was cut short."""
        return self.unmerged_log[-1]["evaluations"] if self.unmerged_log else self.evaluations
