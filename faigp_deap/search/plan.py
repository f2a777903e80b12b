"""What a search is asked to do, and where it stands."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from deap.base import Toolbox

from ..evolution.problem import CONSTANT_NOISE, Problem
from ..evolution.toolbox import Setup
from ..grammar.operators import CORE, PRODUCT_OF, SUM_OF, Operator
from ..grammar.program import Program
from .judge import JUDGED_ROWS, Candidate

# Islands exchange what they found, and the search may stop or be saved, between legs of this many generations.
LEG_GENERATIONS = 10


@dataclass(frozen=True)
class Plan:
    problem: Problem
    make_toolbox: Callable[[Setup], Toolbox]
    seed: int
    population_size: int
    generations: int | None  # of each island; None leaves it to the clock
    islands: int
    adaptive: bool  # subsample, restart, confirm by refitting, and stop once only noise is left
    stop_loss: float | None = None
    tidy: bool = True

    @property
    def library(self) -> dict[str, Operator]:
        """Every operator that the search's programs may hold, by name."""
        guessed = (part.operator for guess in self.problem.guesses for part in guess.nodes())
        return {each.name: each for each in (*CORE.values(), SUM_OF, PRODUCT_OF, *guessed, *self.problem.operators)}


class Island(NamedTuple):
    programs: tuple[Program, ...] = ()  # none, when it is to start afresh
    age: int = 0  # generations since it last did


class Leg(NamedTuple):
    round: int
    index: int  # type: ignore[assignment]
    island: Island
    generations: int
    hall: list[Candidate]
    noise: int
    structured: bool
    lawless: bool = False
    rows: int = JUDGED_ROWS


@dataclass
class State:
    """All that the rest of a search depends on. Random numbers come from the seed, the round and the island."""

    islands: list[Island]
    hall: list[Candidate] = field(default_factory=list)
    round: int = 0
    generations: int = 0
    evaluations: int = 0
    noise: int = CONSTANT_NOISE
    structured: bool = True  # whether the best formula's residuals hold more than noise
    lawless: bool = False  # whether they are large as well, so that there may be no law to find
    best_score: float = float("inf")
    legs_without_gain: int = 0
    finished: bool = False
    rows: int = JUDGED_ROWS  # how many the judge looks at, if the table has them
    queue: list[Leg] = field(default_factory=list)  # drawn up, and to be merged in this order
    unmerged: list[Candidate] = field(default_factory=list)  # found by a leg that the clock cut short
