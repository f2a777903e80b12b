"""DEAP's mutable individual around an immutable program, with its fitness and its ancestors."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from copy import deepcopy
from functools import cache
from typing import Any, NamedTuple

from deap import base

from ..grammar.length import depth
from ..grammar.program import NODE_BYTES, Program

# An individual's origin is normally the name of the mutation or other operator that made it. These are the origins of
# the remaining individuals, such as random ones and the user's guesses.
RANDOM = "random"
GUESS = "guess"
ASSIGNED = "assigned"  # the user's own code has set the program
# A lineage (a formula's chain of ancestors) holds at most this many members, so that a long run's state does not grow
# without end. A longer one keeps its first member and its latest ones.
MOST_ANCESTORS = 30


def node_count(program: Program) -> int:
    return len(program.code) // NODE_BYTES


class Ancestor(NamedTuple):
    """One member of a lineage: a program, and the name of the seeder, mutation or crossover that made it."""

    origin: str
    program: Program


Lineage = tuple[Ancestor, ...]  # the oldest comes first


class Trial(NamedTuple):
    """A program with where it came from, and with what was measured when its constants were fitted."""

    program: Program
    loss: float = math.inf
    error: float = math.inf  # the loss on the scale of a mean squared residual, so that any two losses compare
    complexity: float = 0.0  # 0 until it is measured
    serial: int = 0  # how many candidates the toolbox had fitted, this one included; 0 if it was never fitted
    origin: str = ASSIGNED
    ancestors: Lineage = ()  # its parent, grandparent and so on; after a crossover only the first parent counts

    @property
    def lineage(self) -> Lineage:
        """The ancestors, and then this program itself."""
        ancestors = self.ancestors
        if len(ancestors) >= MOST_ANCESTORS:
            ancestors = ancestors[:1] + ancestors[2:]
        return (*ancestors, Ancestor(self.origin, self.program))


class Evaluation(tuple[float, ...]):
    """Fitness values that carry their Trial, so that fitted constants come back from a worker process."""

    trial: Trial

    @staticmethod
    def of(values: Iterable[float], trial: Trial) -> Evaluation:
        evaluation = Evaluation(values)
        evaluation.trial = trial
        return evaluation


class Fitness(base.Fitness):
    """A fitness that minimises however many values it is given, and that holds the individual's program.

    After an evaluation, DEAP's loops do nothing to an individual but assign its fitness values. The program lives here
    so that this assignment can replace it by the program with the fitted constants.
    """

    weights: tuple[float, ...] = (-1.0,)
    fitted: Trial | None = None  # the result of `evaluate`, until some values are assigned
    users_class: type | None = None  # the class whose weights hold, if the user has given one

    def __init__(self, trial: Trial, weights: tuple[float, ...] = (-1.0,)) -> None:
        self.trial = trial
        self.weights = weights

    @property
    def loss(self) -> float:
        """The formula's loss, whatever the objectives are.

        If the user has assigned fitness values that do not include the loss, this is the first of those values.
        """
        return self.trial.loss

    def setValues(self, values: Sequence[float]) -> None:
        if not self.users_class:
            self.weights = (-1.0,) * len(values)
        elif len(values) != len(self.weights):
            raise ValueError(f"{type(self).__name__} has {len(self.weights)} weights, but got {len(values)} values")
        self.wvalues = tuple([value * weight for value, weight in zip(values, self.weights)])
        self.trial = values.trial if isinstance(values, Evaluation) else self._trial_behind(values)
        self.fitted = None

    values = property(base.Fitness.getValues, setValues, base.Fitness.delValues)

    def _trial_behind(self, values: Sequence[float]) -> Trial:
        """Make the `Trial` record for fitness values that the user has computed, such as the loss plus a penalty.

        The record has the constants of the latest fit. If the loss is not among `values`, the first value is stored as
        the loss, so that the preset's selection goes by what the user has assigned.
        """
        trial = self.fitted or self.trial
        return trial if trial.loss in values else trial._replace(loss=values[0], error=math.inf, complexity=0.0)

    def __deepcopy__(self, memo: dict[int, Any]) -> Fitness:
        duplicate = object.__new__(type(self))
        duplicate.__dict__.update(self.__dict__)
        return duplicate

    def __reduce__(self) -> tuple[Any, ...]:
        return _blank_fitness, (self.users_class,), self.__dict__


@cache
def _fitness_class(users_class: type) -> type[Fitness]:
    """Derive a class from the user's own that also holds a program.

    It is made by `type.__new__`, since the metaclass of DEAP's `creator` accepts only one base class.
    """
    attributes = {"users_class": users_class, "weights": users_class.weights}  # type: ignore[attr-defined]
    return type.__new__(type(users_class), users_class.__name__, (Fitness, users_class), attributes)


def _blank_fitness(users_class: type | None) -> Fitness:
    return object.__new__(_fitness_class(users_class) if users_class else Fitness)


class Individual:
    """Holds a `program` and its `fitness`. Assigning a program discards the fitness values.

    The search's own fields are slots, so `vars(individual)` has just the attributes that the user has set.
    """

    __slots__ = ("__dict__", "__weakref__", "_fitness", "is_seed", "relaxed")

    def __init__(self, program: Program, weights: tuple[float, ...] = (-1.0,), origin: str = ASSIGNED) -> None:
        self._fitness = Fitness(Trial(program, origin=origin), weights)
        self.relaxed = False  # whether the next fit may move the variables' exponents
        self.is_seed = False  # whether the next fit must run to its end, however poor its first steps look

    @staticmethod
    def seed(program: Program, origin: str) -> Individual:
        """Make an individual of a formula that the seeder named `origin` has proposed."""
        individual = Individual(program, origin=origin)
        individual.is_seed = True
        return individual

    @staticmethod
    def restored(lineage: Lineage, attributes: dict[str, Any]) -> Individual:
        """Rebuild an individual from its `lineage`, which lists its ancestors and ends with its own program.

        The individual gets a copy of `attributes`, which are the ones that the user had set on it.
        """
        origin, program = lineage[-1]
        individual = Individual(program)
        individual._fitness.trial = Trial(program, origin=origin, ancestors=lineage[:-1])
        if attributes:
            vars(individual).update(deepcopy(attributes))
        return individual

    def after_fit(self, program: Program, loss: float, error: float, complexity: float, serial: int) -> Individual:
        """Give an evaluated copy with these results of a fit. Its one fitness value is the loss."""
        old = self._fitness.trial
        fitness = Fitness(Trial(program, loss, error, complexity, serial, old.origin, old.ancestors))
        fitness.wvalues = (-loss,)
        return self._copy(fitness, relaxed=False, is_seed=False)

    def become(self, program: Program, origin: str) -> None:
        """Turn into a child with this program, which the operator named `origin` has made from the present one."""
        old = self._fitness
        self._fitness = fitness = object.__new__(type(old))
        fitness.weights = old.weights
        fitness.trial = Trial(program, origin=origin, ancestors=old.trial.lineage)
        self.relaxed = False

    @property
    def fitness(self) -> Fitness:
        return self._fitness

    @fitness.setter
    def fitness(self, fitness: Any) -> None:
        """Take any DEAP fitness, such as one from `creator`. It keeps its weights and methods, and gets the program."""
        if not isinstance(fitness, base.Fitness):
            raise TypeError(f"an individual's fitness must be a deap.base.Fitness, not {fitness!r:.40}")
        if not isinstance(fitness, Fitness):
            users_class: type = type(fitness)
            fitness.__class__ = _fitness_class(users_class)
            fitness.trial = self._fitness.trial
            fitness.fitted = self._fitness.fitted
        self._fitness = fitness

    @property
    def trial(self) -> Trial:
        return self._fitness.trial

    @property
    def program(self) -> Program:
        return self._fitness.trial.program

    @program.setter
    def program(self, program: Program) -> None:
        self.become(program, ASSIGNED)

    @property
    def origin(self) -> str:
        """The name of the seeder, mutation or crossover that made the program."""
        return self._fitness.trial.origin

    @origin.setter
    def origin(self, origin: str) -> None:
        self._fitness.trial = self._fitness.trial._replace(origin=str(origin))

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

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "fitness": self._fitness, "relaxed": self.relaxed, "is_seed": self.is_seed}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in {"relaxed": False, "is_seed": False, **state}.items():
            setattr(self, name, value)

    def _copy(self, fitness: Fitness, relaxed: bool, is_seed: bool) -> Individual:
        duplicate = object.__new__(Individual)
        duplicate._fitness = fitness
        duplicate.relaxed = relaxed
        duplicate.is_seed = is_seed
        if self.__dict__:
            duplicate.__dict__.update(deepcopy(self.__dict__, {id(self): duplicate}))
        return duplicate


def clone(individual: Individual) -> Individual:
    """Copy an individual, with a fitness and attributes of its own. The immutable program is shared."""
    return individual._copy(individual.fitness.__deepcopy__({}), individual.relaxed, individual.is_seed)
