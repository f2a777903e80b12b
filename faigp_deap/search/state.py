"""Where a search stands. This is all that a checkpoint has to hold."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from ..grammar.program import Program
from ..model_selection.candidates import Candidate
from ..task.base import CONSTANT_NOISE, NoiseChoice

FIRST_COMPARED_ROWS = 3000


class Island(NamedTuple):
    """One population between its epochs."""

    programs: tuple[Program, ...] = ()  # none, when it is to start afresh
    age: int = 0  # generations since it last did


class Diagnosis(NamedTuple):
    """What the best formula so far shows about the table."""

    noise: NoiseChoice = CONSTANT_NOISE
    structured: bool = True  # whether its residuals hold more than noise
    no_closed_form: bool = False  # whether they are large as well, so that there may be no law to find
    rows: int = FIRST_COMPARED_ROWS  # how many it takes to compare formulas, if the table has them


class Epoch(NamedTuple):
    """One unit of work: a few generations of one island, with all that they need to know of the other islands."""

    round: int
    index: int  # type: ignore[assignment]
    island: Island
    generations: int
    hall: list[Candidate]
    diagnosis: Diagnosis

    @property
    def is_first(self) -> bool:
        return not (self.round or self.index)


class Outcome(NamedTuple):
    """What an epoch brings back."""

    island: Island
    found: list[Candidate]  # their evaluations count from the start of the epoch
    evaluations: int
    reached_goal: bool


@dataclass
class SearchState:
    """All that the rest of a search depends on. Random numbers come from the seed, the round and the island."""

    islands: list[Island]
    diagnosis: Diagnosis = Diagnosis()
    hall: list[Candidate] = field(default_factory=list)
    round: int = 0
    generations: int = 0
    evaluations: int = 0
    best_score: float = float("inf")
    epochs_without_gain: int = 0
    finished: bool = False
    queue: list[Epoch] = field(default_factory=list)  # drawn up, and to be merged in this order
    unmerged: list[Candidate] = field(default_factory=list)  # found by an epoch that the clock cut short
