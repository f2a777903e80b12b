"""The inputs of a search. Presets differ only in the Strategy that they build, so no code here tests the preset."""

from __future__ import annotations

from dataclasses import dataclass

from ..evolution.toolbox import Method
from ..grammar.operators import CORE, PRODUCT_OF, SUM_OF, Operator
from ..postprocess.pipeline import Postprocessing
from ..task.base import Task
from .islands import IslandPolicy
from .stopping import StoppingRule
from .subproblems import WholeProblem


@dataclass(frozen=True)
class Strategy:
    """The components of a search: how populations evolve, how islands differ, when to stop, and how to tidy up."""

    method: Method
    islands: IslandPolicy
    stopping: StoppingRule
    postprocessing: Postprocessing
    problem: type[WholeProblem] = WholeProblem


@dataclass(frozen=True)
class SearchConfig:
    """All the inputs of one search: the task, the strategy, the seed and the budget. Each worker gets a copy."""

    task: Task
    strategy: Strategy
    seed: int
    islands: int
    generations: int | None  # the most generations that each population runs, or None for no limit
    max_evaluations: int | None = None  # the most candidates that all populations together may fit
    reports_populations: bool = False  # whether each generation's report has its individuals, for a user to look at

    @property
    def operators(self) -> dict[str, Operator]:
        """Every operator that the search's programs may hold, by name, for reading programs back from their names."""
        space = self.task.space
        guessed = (part.operator for guess in space.guesses for part in guess.nodes())
        return {each.name: each for each in (*CORE.values(), SUM_OF, PRODUCT_OF, *guessed, *space.operators)}
