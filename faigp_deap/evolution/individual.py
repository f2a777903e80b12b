"""DEAP's mutable individual around an immutable program."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from deap import base

from ..grammar.program import Program

# DEAP's selectors mishandle NaN and infinity, and some add or square fitness values.
INVALID_LOSS = 1e150


class Evaluation(tuple[float, ...]):
    """Fitness values that carry the fitted program, so that its constants come back from a worker process."""

    program: Program
    loss: float


class Fitness(base.Fitness):
    """Minimises however many values it is given. It holds the program, which assigning an Evaluation replaces."""

    weights: tuple[float, ...] = (-1.0,)
    loss = math.inf  # whatever the objectives are; of values that `evaluate` did not make, the first

    def __init__(self, program: Program) -> None:
        self.program = program

    def setValues(self, values: Sequence[float]) -> None:
        self.weights = (-1.0,) * len(values)
        self.wvalues = tuple([-value for value in values])
        if isinstance(values, Evaluation):
            self.program, self.loss = values.program, values.loss
        else:
            self.loss = values[0]

    values = property(base.Fitness.getValues, setValues, base.Fitness.delValues)

    def __deepcopy__(self, memo: dict[int, Any]) -> Fitness:
        twin = Fitness(self.program)
        twin.__dict__.update(self.__dict__)
        return twin


class Individual:
    """Holds `program` and `fitness`. Assigning a program discards the fitness."""

    error = math.inf  # the loss as a mean squared residual, which is comparable between losses
    complexity = 0.0
    serial = 0  # how many candidates the toolbox had evaluated, with this one
    relaxed = False  # asks the next fit to free the variables' exponents

    def __init__(self, program: Program) -> None:
        self.fitness = Fitness(program)

    @property
    def program(self) -> Program:
        return self.fitness.program

    @program.setter
    def program(self, program: Program) -> None:
        self.fitness = Fitness(program)
        self.relaxed, self.complexity = False, 0.0

    def __len__(self) -> int:
        return len(self.program.code) // 32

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
