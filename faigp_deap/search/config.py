"""What a search is asked to do. A preset is a Strategy, and nothing in the search asks which one."""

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
    """The bundle of components that a search runs with."""

    method: Method
    islands: IslandPolicy
    stopping: StoppingRule
    postprocessing: Postprocessing
    problem: type[WholeProblem] = WholeProblem


@dataclass(frozen=True)
class SearchConfig:
    """A task, the strategy for it, and the budget."""

    task: Task
    strategy: Strategy
    seed: int
    islands: int
    generations: int | None  # of each island; None leaves it to the clock
    max_evaluations: int | None = None  # the most candidates that all islands together may fit
    reports_populations: bool = False  # whether each generation's report has its individuals, for a user to look at

    @property
    def operators(self) -> dict[str, Operator]:
        """Every operator that the search's programs may hold, by name."""
        space = self.task.space
        guessed = (part.operator for guess in space.guesses for part in guess.nodes())
        return {each.name: each for each in (*CORE.values(), SUM_OF, PRODUCT_OF, *guessed, *space.operators)}
