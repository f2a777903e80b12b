"""What one population works with: its setup, and the context that its mutations and seeders are given."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property, wraps
from random import Random
from typing import NamedTuple

from ..extension.variation import Context, Motif
from ..grammar.generation import Sampler
from ..grammar.program import Program
from ..task.base import Task
from ..task.space.search_space import SearchSpace
from .basis.library import Library
from .parent import IndexedParent, typical_sizes
from .seeding.logarithms import separable_powers
from .selection import Cutoffs

# How often each exponent is drawn, before the prior.
_WHOLE_EXPONENTS: dict[float, float] = {1: 8.0, -1: 6.0, 2: 4.0, -2: 2.0, 3: 0.7, -3: 0.3, 4: 0.2}
_HALF_EXPONENTS = {0.5: 1.0, -0.5: 1.0, 1.5: 0.2}
_LEADERS = 6
_SPREAD_OF_STARTS = 0.8  # the deviation of a new constant's logarithm
_REMEMBERED_VALUES = 500_000  # nodes times rows, over all parents: about 30 MB
_OVERHEAD_IN_ROWS = 64  # a remembered node takes at least as much room as this many rows
# Methods that take all combinations of the columns stop at this many.
MOST_COMBINED_COLUMNS = 12
# Seeders that fit many terms at once look at this many of the table's rows, rather than at the sample.
ROWS_FOR_MANY_TERMS = 400


class Setup(NamedTuple):
    """What differs between the populations of one search."""

    task: Task  # the sample of rows that children are fitted on
    table: Task  # all the rows that are searched
    space: SearchSpace  # the task's own, or a part of it
    rng: Random
    known: Sequence[Program] = ()  # good programs so far, whose parts are offered as terms
    most_complex: float = math.inf  # only simpler individuals than this become parents
    may_be_exact: bool = True  # false once the data has shown its noise
    may_recurse: bool = False  # whether a seeder may run a search of its own
    peeling_generations: int = 0  # for such a search on a part of a leading formula; 0 forbids it

    @staticmethod
    def whole(task: Task, rng: Random) -> Setup:
        """All of a task's rows and all of its space."""
        return Setup(task, task, task.space, rng)


# Runs a small search of so many generations with the built-in components, and gives what it has found.
Subsearch = Callable[[Setup, int], list[Program]]


class SearchContext(Context):
    """The public context, with what the built-in mutations and seeders use besides: the task and the term library."""

    def __init__(self, setup: Setup, motifs: Sequence[Motif], subsearch: Subsearch) -> None:
        task = setup.task
        super().__init__(task.X, task.view.response, task.space.names, setup.rng, task.space.operators)
        self.setup, self.motifs, self.subsearch = setup, motifs, subsearch
        self.task, self.view, self.space = task, task.view, setup.space
        self.sampler = self.sampler_of(self.space.columns)
        self.column_sizes = typical_sizes(self.view.columns)
        self.leaders = list(setup.known[-_LEADERS:])  # good formulas, whose forms give hints to seeders
        self._parents: dict[Program, IndexedParent] = {}
        self._remembered_nodes = 0
        self._attempts: set[Hashable] = set()
        self.cutoffs: Cutoffs | None = None  # what a child has to beat, once a population is breeding
        self.fitted = 0  # the candidates that mutations have fitted by themselves, and that are yet to be counted

    def follow(self, ranked: Sequence[Program]) -> None:
        """Take the population's best formulas, which come first, as leaders beside the known ones."""
        self.leaders = [*self.setup.known[-_LEADERS:], *ranked[:_LEADERS]]

    def sampler_of(self, columns: Sequence[int]) -> Sampler:
        exponents = {**_WHOLE_EXPONENTS, **(_HALF_EXPONENTS if self.space.real_exponents else {})}
        return Sampler(columns, self.space.functions, exponents, self.space.prior)

    @cached_property
    def library(self) -> Library:
        return Library(self.task, self.space, self.motifs, self.sampler, self.rng, self.setup.known)

    @cached_property
    def many_rows(self) -> Task:
        return self.setup.table.head(ROWS_FOR_MANY_TERMS)

    @cached_property
    def separable_powers(self) -> list[tuple[int, float]]:
        """The variables that seem to enter the law as plain powers, with their exponents."""
        return separable_powers(self.many_rows.view, self.space.columns) if self.is_narrow else []

    @property
    def is_narrow(self) -> bool:
        """Whether there are several columns, but few enough for methods that take all their combinations."""
        return 1 < len(self.space.columns) <= MOST_COMBINED_COLUMNS

    def indexed(self, program: Program) -> IndexedParent:
        if program not in self._parents:
            while self._remembered_nodes * max(len(self.task), _OVERHEAD_IN_ROWS) > _REMEMBERED_VALUES:
                self._remembered_nodes -= len(self._parents.pop(next(iter(self._parents))).nodes)
            self._parents[program] = IndexedParent(program, self.task)
            self._remembered_nodes += len(self._parents[program].nodes)
        return self._parents[program]

    def is_first_time(self, attempt: Hashable) -> bool:
        """Whether a costly attempt, which many parents would repeat, is new to this population."""
        is_new = attempt not in self._attempts
        self._attempts.add(attempt)
        return is_new

    def chance(self, share: float) -> bool:
        """True in this share of the calls."""
        return self.rng.random() < share

    def pick(self, shares: Mapping[str, float]) -> str:
        """One of the keys, each in its share of the calls."""
        return self.rng.choices(list(shares), list(shares.values()))[0]

    def constant(self, natural: float = 1.0) -> float:
        """A starting value, of either sign and about the size of `natural`."""
        return self.rng.choice((-1, 1)) * natural * self.rng.lognormvariate(0, _SPREAD_OF_STARTS)


def on_indexed_parent(
    mutation: Callable[[IndexedParent, SearchContext], Program | None],
) -> Callable[[Program, SearchContext], Program | None]:
    """Let a mutation take its parent with the nodes numbered."""

    @wraps(mutation)
    def on_program(program: Program, context: SearchContext) -> Program | None:
        return mutation(context.indexed(program), context)

    return on_program
