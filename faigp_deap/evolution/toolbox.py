"""The one builder of toolboxes, for `fit` and for `make_toolbox` alike.

Besides DEAP's usual names a toolbox has those of the built-in loop, which works on whole batches: `seeds(age)`,
`parents(population, count)`, `breed(population, age, count)`, `evaluate_all(children, population)`,
`survive(population, newcomers)`, `has_stalled(population, age)`, `evaluations()` and `budget`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from random import Random
from typing import Any

import numpy as np
from deap.base import Toolbox

from ..grammar.generation import Sampler
from ..grammar.program import Program
from ..task.base import Task
from ..task.space.limits import checked_guess
from .budget import Budget
from .context import Setup
from .evaluation import Evaluator
from .individual import GUESS, RANDOM, Individual, clone
from .primitive_set import GrammarSet
from .scoring import Objective, Scorer
from .user_operators import CheckingToolbox, apply_configure


class Breeder(ABC):
    """A preset's genetic operators, bound to one population's setup."""

    sampler: Sampler
    evaluator: Evaluator
    extras: tuple[str, ...] = ()  # the names of further methods, which the toolbox offers too

    @abstractmethod
    def random_program(self) -> Program: ...

    @abstractmethod
    def mate(self, first: Individual, second: Individual) -> tuple[Individual, Individual]: ...

    @abstractmethod
    def mutate(self, individual: Individual) -> tuple[Individual]: ...

    @abstractmethod
    def select(self, individuals: Sequence[Individual], k: int) -> list[Individual]: ...

    @abstractmethod
    def breed(self, population: list[Individual], age: int, count: int, *, toolbox: Toolbox) -> list[Individual]:
        """Make `count` children for a population that is `age` generations old.

        It calls the toolbox's `parents`, `mate` and `mutate`, so that the user's replacements take effect.
        """

    @abstractmethod
    def survive(self, population: list[Individual], newcomers: list[Individual]) -> list[Individual]:
        """Choose the next population from the present one and the newly evaluated individuals."""

    @abstractmethod
    def seeds(self, age: int) -> Iterator[list[Individual]]:
        """Yield batches of whole formulas, which join a population that is `age` generations old."""

    def has_stalled(self, population: list[Individual], age: int) -> bool:
        """Take note of a finished generation, and tell whether the epoch should end early for lack of progress."""
        return False

    @abstractmethod
    def forget(self) -> None:
        """Drop what was learnt from an earlier population, such as which formulas have been tried."""


@dataclass(frozen=True)
class Method:
    """How one population evolves: the preset's operators, and what the user puts in their place."""

    breeder: Callable[[Setup], Breeder]
    population_size: int
    configure: Callable[[Toolbox], object] | None = None
    algorithm: Callable[[list[Individual], Toolbox, int], Any] | None = None
    objectives: Sequence[Objective] = ("loss",)
    is_stepwise: bool = False  # whether `algorithm` is called for one generation at a time, and not once an epoch
    ends_when_stalled: bool = True  # whether an epoch that makes no progress may skip its last generations


def build_toolbox(
    setup: Setup, method: Method, max_evaluations: int | None = None, in_order: Task | None = None
) -> Toolbox:
    """Build the toolbox of one population, which fits at most `max_evaluations` candidates.

    `in_order` is the task with its rows in the user's order, if the objective "errors" is to follow that order.
    """
    budget = Budget(max_evaluations, reserve=method.population_size)
    breeder = method.breeder(setup._replace(budget=budget))
    scorer = Scorer(breeder.evaluator, method.objectives, in_order or setup.task)
    toolbox = CheckingToolbox()
    toolbox.pset = GrammarSet(setup.task.space, breeder.sampler, setup.rng)
    toolbox.budget = budget
    toolbox.register("clone", clone)
    toolbox.register("individual", _individual, breeder, scorer.weights)
    toolbox.register("population", _population, breeder, scorer.weights, setup.space.guesses)
    toolbox.register("evaluate", scorer.__call__)
    toolbox.register("select", _select, breeder=breeder)
    for name in ("mate", "mutate", "seeds", "survive", "has_stalled", *breeder.extras):
        toolbox.register(name, getattr(breeder, name))
    toolbox.register("parents", _parents, toolbox=toolbox, rng=setup.rng)
    toolbox.register("breed", breeder.breed, toolbox=toolbox)
    toolbox.register("evaluate_all", scorer.evaluate_all, rng=setup.rng)
    toolbox.register("evaluations", getattr, budget, "spent")
    if method.configure:
        apply_configure(toolbox, method.configure)
    return toolbox


def _individual(breeder: Breeder, weights: tuple[float, ...], formula: Program | str | None = None) -> Individual:
    """Make a random individual, or one that holds `formula`."""
    if formula is None:
        return Individual(breeder.random_program(), weights, RANDOM)
    space = breeder.evaluator.task.space
    return Individual(checked_guess(formula, space.names, space.operators, space.limits), weights, GUESS)


def _population(breeder: Breeder, weights: tuple[float, ...], guesses: Sequence[Program], n: int) -> list[Individual]:
    """Make `n` individuals: the user's guesses, then random ones. This also clears the record of formulas tried."""
    breeder.forget()
    guessed = [Individual(program, weights, GUESS) for program in guesses[:n]]
    return guessed + [_individual(breeder, weights) for _ in range(n - len(guesses))]


@np.errstate(all="ignore")
def _select(individuals: Sequence[Individual], k: int, *, breeder: Breeder) -> list[Individual]:
    """Select by the loss and the regularizers, whatever the objectives are."""
    if not all(individual.fitness.valid for individual in individuals):
        raise ValueError("select was given an individual that has not been evaluated")
    return breeder.select(individuals, k) if k else []


def _parents(population: list[Individual], count: int, *, toolbox: Toolbox, rng: Random) -> list[Individual]:
    """Pick `count` parents by the toolbox's `select`.

    A selector such as NSGA-II never repeats an individual. If `count` exceeds the population's size, it returns the
    whole population, which is no selection at all. In that case it is asked for the better half instead, and the
    parents are drawn from that half with replacement.
    """
    parents = toolbox.select(population, count)
    if len(parents) == len({id(each) for each in parents}) == len(population) < count:
        return rng.choices(toolbox.select(population, (len(population) + 1) // 2), k=count)
    return parents
