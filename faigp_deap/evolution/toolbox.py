"""The one builder of toolboxes, for `fit` and for `make_toolbox` alike.

Besides DEAP's usual names a toolbox has those of the built-in loop, which works on whole batches: `seeds(age)`,
`breed(population, age, count)`, `evaluate_all(children, population)`, `survive(population, newcomers)`,
`has_stalled(population, age)` and `evaluations()`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from deap.base import Toolbox

from ..extension.faults import describe
from ..grammar.generation import Sampler
from ..grammar.program import Program
from ..task.base import Task
from ..task.space.limits import checked_guess
from .context import Setup
from .evaluation import Evaluator
from .individual import Individual, clone
from .primitive_set import GrammarSet
from .scoring import Scorer


class Breeder(ABC):
    """A preset's genetic operators, bound to one population's setup."""

    sampler: Sampler
    evaluator: Evaluator
    extras: tuple[str, ...] = ()  # further methods that the toolbox offers under their own names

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
        """`count` children for a population's generation `age`, by the toolbox's `select`, `mate` and `mutate`."""

    @abstractmethod
    def survive(self, population: list[Individual], newcomers: list[Individual]) -> list[Individual]:
        """The next population."""

    @abstractmethod
    def seeds(self, age: int) -> Iterator[list[Individual]]:
        """Batches of whole formulas that join a population in its generation `age`."""

    def has_stalled(self, population: list[Individual], age: int) -> bool:
        """Take note of a finished generation, and tell whether the rest of the epoch is better spent elsewhere."""
        return False

    @abstractmethod
    def forget(self) -> None:
        """Drop what was learnt from an earlier population."""


@dataclass(frozen=True)
class Method:
    """How one population evolves: the preset's operators, and what the user puts in their place."""

    breeder: Callable[[Setup], Breeder]
    population_size: int
    configure: Callable[[Toolbox], object] | None = None
    algorithm: Callable[[list[Individual], Toolbox, int], Any] | None = None


def build_toolbox(
    setup: Setup, method: Method, objectives: Sequence[str] = ("loss",), in_order: Task | None = None
) -> Toolbox:
    breeder, toolbox = method.breeder(setup), Toolbox()
    scorer = Scorer(breeder.evaluator, objectives, in_order or setup.task)
    toolbox.pset = GrammarSet(setup.task.space, breeder.sampler, setup.rng)
    toolbox.register("clone", clone)
    toolbox.register("individual", _individual, breeder, scorer.weights)
    toolbox.register("population", _population, breeder, scorer.weights, setup.space.guesses)
    toolbox.register("evaluate", scorer.__call__)
    toolbox.register("select", _select, breeder=breeder)
    for name in ("mate", "mutate", "seeds", "survive", "has_stalled", *breeder.extras):
        toolbox.register(name, getattr(breeder, name))
    toolbox.register("breed", breeder.breed, toolbox=toolbox)
    toolbox.register("evaluate_all", breeder.evaluator.__call__, rng=setup.rng)
    toolbox.register("evaluations", getattr, breeder.evaluator, "count")
    if method.configure:
        _configure(toolbox, method.configure)
    return toolbox


def _configure(toolbox: Toolbox, configure: Callable[[Toolbox], object]) -> None:
    built_in = {name: getattr(toolbox, name) for name in ("select", "mate", "mutate")}
    with blaming_the_users("configure"):
        configure(toolbox)
    for name, operator in built_in.items():
        if getattr(toolbox, name, None) is not operator:
            toolbox.register(name, _CheckedOperator(name, getattr(toolbox, name, None)))


class _CheckedOperator:
    """A user's `select`, `mate` or `mutate`, whose faults would otherwise surface deep inside the loop."""

    def __init__(self, name: str, operator: Any) -> None:
        self._culprit, self._operator = f"the {name} that the preset's configure= registered", operator
        self._fewest = 0 if name == "select" else 1

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        try:
            given = self._operator(*arguments, **keywords)
        except Exception as error:
            raise ValueError(f"{self._culprit} fails: {describe(error)}") from error
        is_enough = isinstance(given, list | tuple) and len(given) >= self._fewest
        if not (is_enough and all(isinstance(each, Individual) for each in given)):
            raise ValueError(f"{self._culprit} must return a tuple or list of individuals, but returned {given!r:.40}")
        return given


@contextmanager
def blaming_the_users(field: str) -> Iterator[None]:
    """Name the preset's field in any error that the function in it raises."""
    try:
        yield
    except Exception as error:
        raise ValueError(f"the function in the preset's {field}= fails: {describe(error)}") from error


def _individual(breeder: Breeder, weights: tuple[float, ...], formula: Program | str | None = None) -> Individual:
    """A random individual, or one that holds `formula`."""
    if formula is None:
        return Individual(breeder.random_program(), weights)
    space = breeder.evaluator.task.space
    return Individual(checked_guess(formula, space.names, space.operators, space.limits), weights)


def _population(breeder: Breeder, weights: tuple[float, ...], guesses: Sequence[Program], n: int) -> list[Individual]:
    """The guesses, then random individuals. The operators forget what they have tried before."""
    breeder.forget()
    programs = [*guesses[:n], *(breeder.random_program() for _ in range(n - len(guesses)))]
    return [Individual(program, weights) for program in programs]


@np.errstate(all="ignore")
def _select(individuals: Sequence[Individual], k: int, *, breeder: Breeder) -> list[Individual]:
    """Choose by the loss and the regularizers, whatever the objectives are."""
    if not all(individual.fitness.valid for individual in individuals):
        raise ValueError("select was given an individual that has not been evaluated")
    return breeder.select(individuals, k) if k else []
