"""What one population works with: its rows and settings, and the context that its mutations and seeders are given."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property, wraps
from random import Random
from typing import NamedTuple

import numpy as np

from ..extension.variation import Context, Motif
from ..grammar.generation import Sampler
from ..grammar.program import Program
from ..task.base import Task, noise_choices
from ..task.space.search_space import SearchSpace
from .basis.library import Library
from .budget import Budget
from .parent import IndexedParent, typical_sizes
from .seeding.logarithms import separable_powers
from .selection import Cutoffs

# How often each exponent is drawn relative to the others, before the weights that are predicted from the table (the
# prior) are applied. Small exponents are the commonest in laws.
_WHOLE_EXPONENTS: dict[float, float] = {1: 8.0, -1: 6.0, 2: 4.0, -2: 2.0, 3: 0.7, -3: 0.3, 4: 0.2}
# The same for multiples of 1/2, which are drawn only if the search allows real exponents.
_HALF_EXPONENTS = {0.5: 1.0, -0.5: 1.0, 1.5: 0.2}
# The functions that propose whole formulas (seeders) reuse parts of the best formulas so far, called the "leaders".
# This many leaders come from the hall of fame, and as many again from the current population.
_LEADERS = 6
# The standard deviation of the logarithm of a new constant's random start, so that most lie within a factor of 5.
_SPREAD_OF_STARTS = 0.8
# The cache of `IndexedParent` objects is limited to this total of formula nodes times rows of data, which is about 30
# MB.
_REMEMBERED_VALUES = 500_000
# A cached node is counted as at least this many rows, because its Python objects take room however few rows there are.
_OVERHEAD_IN_ROWS = 64
# Methods that try all combinations of the columns are skipped above this many columns, where they would be too slow.
MOST_COMBINED_COLUMNS = 12
# Seeders that fit many terms at once use this many of the table's rows, because the random sample of rows that a
# population is usually fitted on is too small for them.
ROWS_FOR_MANY_TERMS = 400


class Setup(NamedTuple):
    """What differs between the populations of one search."""

    task: Task  # the sample of rows that children are fitted on
    table: Task  # all the rows that are searched
    space: SearchSpace  # the task's search space, or one with fewer columns or operators
    rng: Random
    known: Sequence[Program] = ()  # the best formulas so far; their sub-expressions are offered as new terms
    most_complex: float = math.inf  # the greatest complexity that a parent may have
    may_be_exact: bool = True  # false once the data is known to be noisy, which turns off seeders that need precision
    may_recurse: bool = False  # whether a seeder may run a search of its own
    may_decompose: bool = False  # whether the table is to be taken apart in this epoch
    may_step: bool = False  # whether the best formulas so far get a stepwise search in this epoch
    # A seeder (a function that proposes whole formulas) may run a small search for one sub-expression. That search gets
    # this many generations, and 0 turns it off.
    subsearch_generations: int = 0
    budget: Budget | None = None  # counts the fitted candidates; the builder of the toolbox sets it

    @staticmethod
    def whole(task: Task, rng: Random) -> Setup:
        """Make the setup of a population that uses all of a task's rows, columns and operators."""
        return Setup(task, task, task.space, rng)


# A function that runs a small search with the built-in components, for a given number of generations, and returns the
# formulas of its last population.
Subsearch = Callable[[Setup, int], list[Program]]


class SearchContext(Context):
    """The public `Context`, with the further things that built-in mutations and seeders use, such as the task."""

    def __init__(self, setup: Setup, motifs: Sequence[Motif], subsearch: Subsearch) -> None:
        task = setup.task
        super().__init__(task.X, task.view.response, task.space.names, setup.rng, task.space.operators)
        self.setup = setup
        self.motifs = motifs
        self.subsearch = subsearch
        self.task = task
        self.view = task.view
        self.space = setup.space
        self.sampler = self.sampler_of(self.space.columns)
        self.column_sizes = typical_sizes(self.view.columns)
        self.leaders = list(setup.known[-_LEADERS:])  # the best formulas so far, which seeders take hints from
        self._parents: dict[Program, IndexedParent] = {}
        self._remembered_nodes = 0
        self._attempts: set[Hashable] = set()
        self.cutoffs: Cutoffs | None = None  # the errors that a child has to beat to join the population
        self.budget = setup.budget or Budget()  # a mutation or seeder that fits candidates itself charges them here

    def follow(self, ranked: Sequence[Program]) -> None:
        """Renew `leaders` from the hall of fame and from `ranked`, which is the population with its best first."""
        self.leaders = [*self.setup.known[-_LEADERS:], *ranked[:_LEADERS]]

    def sampler_of(self, columns: Sequence[int]) -> Sampler:
        """Make a sampler that draws operators, exponents and these columns, favouring those predicted for the law."""
        exponents = {**_WHOLE_EXPONENTS, **(_HALF_EXPONENTS if self.space.real_exponents else {})}
        return Sampler(columns, self.space.functions, exponents, self.space.prior)

    @cached_property
    def library(self) -> Library:
        return Library(self.task, self.space, self.motifs, self.sampler, self.rng, self.setup.known)

    @cached_property
    def many_rows(self) -> Task:
        """The task on more rows than this population's own sample has, for regressions with many terms."""
        return self.setup.table.head(ROWS_FOR_MANY_TERMS)

    def least_squares_task(self, most: int = ROWS_FOR_MANY_TERMS) -> Task:
        """Restate the `most` first rows as plain weighted least squares.

        The decomposition fits thousands of formulas, and reweighting each would take several times as long. So the
        weights are fixed beforehand, by the noise model that best suits the residuals of the best leader.
        """
        rows = self.many_rows.head(most)
        view = rows.view
        root_weights = view.root_weights
        if rows.models_noise and self.leaders:
            predictions = np.array([rows.prediction(each) for each in self.leaders])
            models = [rows.under(rows.noise._replace(scatter=each.scatter)).noise_model for each in noise_choices(rows)]
            likeliest = min(models, key=lambda model: np.fmin.reduce(model.errors(predictions), initial=np.inf))
            root_weights = root_weights * likeliest.working(view.response)[1]
        return rows.restated(view.response, root_weights, self.space.columns)

    def on(self, task: Task) -> SearchContext:
        """Make a context for another task, with all its operators. It shares this one's leaders and budget."""
        setup = Setup(task, task, task.space, self.rng, self.leaders, budget=self.budget)
        return SearchContext(setup, self.motifs, self.subsearch)

    def on_many_rows(self, most: int = ROWS_FOR_MANY_TERMS) -> SearchContext:
        """Make a context whose task is `least_squares_task(most)`."""
        return self.on(self.least_squares_task(most))

    @cached_property
    def separable_powers(self) -> list[tuple[int, float]]:
        """The variables that seem to enter the law as plain powers, with their exponents."""
        return separable_powers(self.many_rows.view, self.space.columns) if self.is_narrow else []

    @property
    def is_narrow(self) -> bool:
        """Whether there are at least two columns, but few enough for methods that try all their combinations."""
        return 1 < len(self.space.columns) <= MOST_COMBINED_COLUMNS

    def indexed(self, program: Program) -> IndexedParent:
        """Return the program with its nodes numbered, from a cache that drops its oldest entries when it is full."""
        if program not in self._parents:
            while self._remembered_nodes * max(len(self.task), _OVERHEAD_IN_ROWS) > _REMEMBERED_VALUES:
                self._remembered_nodes -= len(self._parents.pop(next(iter(self._parents))).nodes)
            self._parents[program] = IndexedParent(program, self.task)
            self._remembered_nodes += len(self._parents[program].nodes)
        return self._parents[program]

    def is_first_time(self, attempt: Hashable) -> bool:
        """Record an attempt under this key, and return whether this population had not made it before.

        Slow mutations and seeders call this so that they do not repeat the same work for many parents.
        """
        is_new = attempt not in self._attempts
        self._attempts.add(attempt)
        return is_new

    def chance(self, share: float) -> bool:
        """Return True with the probability `share`."""
        return self.rng.random() < share

    def pick(self, shares: Mapping[str, float]) -> str:
        """Draw one of the keys, with a probability in proportion to its value."""
        return self.rng.choices(list(shares), list(shares.values()))[0]

    def constant(self, natural: float = 1.0) -> float:
        """Draw a starting value for a constant, with a random sign and a magnitude near `natural`."""
        return self.rng.choice((-1, 1)) * natural * self.rng.lognormvariate(0, _SPREAD_OF_STARTS)


def on_indexed_parent(
    mutation: Callable[[IndexedParent, SearchContext], Program | None],
) -> Callable[[Program, SearchContext], Program | None]:
    """Turn a function of an `IndexedParent` into a mutation, which is called with a plain program."""

    @wraps(mutation)
    def on_program(program: Program, context: SearchContext) -> Program | None:
        return mutation(context.indexed(program), context)

    return on_program
