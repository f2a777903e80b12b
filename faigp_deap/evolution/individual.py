"""DEAP's mutable individual around an immutable program."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from deap import base

from ..grammar.length import depth
from ..grammar.program import Program


def node_count(program: Program) -> int:
    return len(program.code) // 32


class Trial(NamedTuple):
    """A program after its constants were fitted, and what was measured then."""

    program: Program
    loss: float = math.inf
    error: float = math.inf  # the loss as a mean squared residual, which compares between losses
    complexity: float = 0.0  # 0 until it is measured
    serial: int = 0  # how many candidates the toolbox had evaluated, with this one


class Evaluation(tuple[float, ...]):
    """Fitness values that carry their Trial, so that fitted constants come back from a worker process."""

    trial: Trial

    @staticmethod
    def of(values: Iterable[float], trial: Trial) -> Evaluation:
        evaluation = Evaluation(values)
        evaluation.trial = trial
        return evaluation


class Fitness(base.Fitness):
    """Minimises however many values it is given.

    DEAP's loops hand an individual nothing but its fitness values. So the program lives here, where assigning an
    Evaluation can replace it by the fitted one.
    """

    weights: tuple[float, ...] = (-1.0,)

    def __init__(self, program: Program, weights: tuple[float, ...] = (-1.0,)) -> None:
        self.trial, self.weights = Trial(program), weights

    @property
    def loss(self) -> float:
        """The loss, whatever the objectives are. Of values that `evaluate` did not make, it is the first."""
        return self.trial.loss

    def setValues(self, values: Sequence[float]) -> None:
        self.weights = (-1.0,) * len(values)
        self.wvalues = tuple([-value for value in values])
        self.trial = values.trial if isinstance(values, Evaluation) else Trial(self.trial.program, values[0])

    values = property(base.Fitness.getValues, setValues, base.Fitness.delValues)

    def __deepcopy__(self, memo: dict[int, Any]) -> Fitness:
        twin = object.__new__(Fitness)
        twin.__dict__.update(self.__dict__)
        return twin


class Individual:
    """Holds a `program` and its `fitness`. Assigning a program discards the fitness."""

    relaxed = False  # asks the next fit to free the variables' exponents
    is_seed = False  # asks it not to give up early

    def __init__(self, program: Program, weights: tuple[float, ...] = (-1.0,)) -> None:
        self.fitness = Fitness(program, weights)

    @staticmethod
    def seed(program: Program) -> Individual:
        """Make an individual of a seeder's formula."""
        individual = Individual(program)
        individual.is_seed = True
        return individual

    @staticmethod
    def after(trial: Trial) -> Individual:
        """An evaluated individual, whose one objective is the loss."""
        individual = Individual(trial.program)
        individual.fitness.trial, individual.fitness.wvalues = trial, (-trial.loss,)
        return individual

    @property
    def trial(self) -> Trial:
        return self.fitness.trial

    @property
    def program(self) -> Program:
        return self.fitness.trial.program

    @program.setter
    def program(self, program: Program) -> None:
        self.fitness, self.relaxed = Fitness(program, self.fitness.weights), False

    @property
    def height(self) -> int:
        """The longest path from the root to a leaf, as for a tree of `deap.gp`."""
        return depth(self.program) - 1

    def __len__(self) -> int:
        return node_count(self.program)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Individual) and self.program == other.program

    def __repr__(self) -> str:
        return f"<Individual {self.program}>"

    def __str__(self) -> str:
        return str(self.program)

    def __deepcopy__(self, memo: dict[int, Any]) -> Individual:
        return clone(self)


def clone(individual: Individual) -> Individual:
    twin = object.__new__(Individual)
    twin.__dict__.update(individual.__dict__)
    twin.fitness = individual.fitness.__deepcopy__({})
    return twin
