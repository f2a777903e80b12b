"""The paper's evolutionary operators, coefficient fit and tournament."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from random import Random

import numpy as np
from deap.base import Toolbox

from ..grammar.algebra import ONE, base_of, build, expand, terms_of
from ..grammar.editing import parts, replace
from ..grammar.generation import Sampler
from ..grammar.operators import AFFINE, PRODUCT, VARIABLE, Operator
from ..grammar.program import Program
from ..numeric.solver import Effort
from ..numeric.tape import Tapes
from .evaluation import complexities
from .individual import Individual
from .sample import Sample

_ATTEMPTS = 10
_MOST_TERMS = 40


@dataclass(frozen=True)
class PaperRates:
    """How often each operator makes a child; the rest are replicated. Then how point mutation and fitting act."""

    crossover: float = 0.9
    subtree: float = 0.01
    hoist: float = 0.01
    point: float = 0.01
    point_coefficient: float = 0.15
    point_operand: float = 0.15
    point_operator: float = 0.825
    point_exponent: float = 0.025
    fit: float = 0.15

    def __post_init__(self) -> None:
        for name, rate in vars(self).items():
            if not 0 <= rate <= 1:
                raise ValueError(f"the rate {name} must be between 0 and 1, not {rate}")
        if self.crossover + self.subtree + self.hoist + self.point > 1 + 1e-12:
            raise ValueError("the rates of crossover, subtree, hoist and point mutation add up to more than 1")


@dataclass(frozen=True)
class PaperMethod:
    rates: PaperRates = PaperRates()
    exponents: tuple[int, int] = (-2, 2)
    initial_depth: tuple[int, int] = (2, 6)
    tournament_size: int = 20
    fit_calls: int = 5


def _components(node: Program) -> list[float | Operator | Sequence[Program]]:
    """(C, F, O, P), with a variable or a number as an operand of `affine`."""
    return [node.coefficient, node.operator, [base_of(node)] if node.kind <= VARIABLE else node.operands, node.exponent]


def _expanded_terms(program: Program) -> float:
    if program.kind <= VARIABLE:
        return 1
    counts = [_expanded_terms(operand) for operand in program.operands]
    return math.prod(counts) if program.kind == PRODUCT else sum(counts)


class PaperOperators:
    def __init__(self, sample: Sample, rng: Random, method: PaperMethod) -> None:
        self._sample, self._rng, self._method = sample, rng, method
        problem, (low, high) = sample.problem, method.exponents
        exponents = {p: 1.0 for p in range(low, high + 1) if p}
        self.sampler = Sampler(problem.columns, problem.operators, exponents, problem.prior)
        self._count = 0

    def _admissible(self, program: Program) -> Program | None:
        if _expanded_terms(program) > _MOST_TERMS:
            return None
        program = expand(program)
        return program if self._sample.problem.limits.allows(program) else None

    def _adopt(self, individual: Individual, child: Program) -> tuple[Individual]:
        individual.program = self._admissible(child) or individual.program
        return (individual,)

    def _random_program(self) -> Program:
        depth = self._rng.randint(*self._method.initial_depth)
        # A level of the grammar takes two of a binary tree: the operator, and the sum beneath it.
        drawn = (self._admissible(self.sampler.program(self._rng, (depth + 1) // 2)) for _ in range(_ATTEMPTS))
        return next(filter(None, drawn), ONE)

    def individual(self) -> Individual:
        return Individual(self._random_program())

    def _splice(self, receiver: Program, donor: Program) -> Program:
        """Exchange like for like: whole tuples, or the same run of components."""
        path, old = self._rng.choice(parts(receiver))
        new = self._rng.choice(parts(donor))[1]
        if self._rng.random() < 0.5:
            start = self._rng.randrange(4)
            run = slice(start, self._rng.randint(start + 1, 4))
            components = _components(old)
            components[run] = _components(new)[run]
            new = build(*components)  # type: ignore[arg-type]
        return replace(receiver, path, new)

    def cross(self, receiver: Individual, donor: Individual) -> tuple[Individual]:
        return self._adopt(receiver, self._splice(receiver.program, donor.program))

    def mate(self, first: Individual, second: Individual) -> tuple[Individual, Individual]:
        original = Individual(first.program)
        return self.cross(first, second)[0], self.cross(second, original)[0]

    def subtree(self, individual: Individual) -> tuple[Individual]:
        return self.cross(individual, self.individual())

    def hoist(self, individual: Individual) -> tuple[Individual]:
        path, segment = self._rng.choice(parts(individual.program))
        return self._adopt(individual, replace(individual.program, path, self._rng.choice(parts(segment))[1]))

    def point(self, individual: Individual) -> tuple[Individual]:
        """Each component of one tuple changes with its own probability."""
        rng, rates = self._rng, self._method.rates
        path, node = rng.choice(parts(individual.program))
        coefficient, operator, exponent = node.coefficient, node.operator, node.exponent
        operands = [base_of(node)] if node.kind <= VARIABLE else node.operands
        if rng.random() < rates.point_coefficient:
            coefficient += rng.uniform(-1, 1)
        if rng.random() < rates.point_operator:
            operands = [base_of(node)] if node.kind == PRODUCT else operands
            operator = self.sampler.operator(rng)
        if rng.random() < rates.point_operand:
            operands = terms_of(self.sampler.operand_set(rng))
            operator = AFFINE if operator.kind == PRODUCT else operator
        if rng.random() < rates.point_exponent:
            exponent = self.sampler.exponent(rng)
        return self._adopt(
            individual, replace(individual.program, path, build(coefficient, operator, operands, exponent))
        )

    @staticmethod
    def replicate(individual: Individual) -> tuple[Individual]:
        return (individual,)

    def mutate(self, individual: Individual) -> tuple[Individual]:
        """One of the three mutations, in proportion to their rates."""
        rates = self._method.rates
        weights = [rates.subtree, rates.hoist, rates.point]
        if not any(weights):
            return (individual,)
        return self._rng.choices([self.subtree, self.hoist, self.point], weights)[0](individual)

    def select(self, individuals: list[Individual], k: int) -> list[Individual]:
        """Tournaments on the loss plus the penalties."""
        standing = np.array([individual.fitness.values[0] for individual in individuals])
        if self._sample.problem.regularizers:
            standing += self._sample.problem.penalties([each.program for each in individuals], self._sample.X)
        entrants = self._generator().integers(len(individuals), size=(k, self._method.tournament_size))
        return [individuals[index] for index in entrants[np.arange(k), standing[entrants].argmin(axis=1)]]

    def _generator(self) -> np.random.Generator:
        return np.random.default_rng(self._rng.getrandbits(64))

    def breed(self, population: list[Individual], age: int, count: int, *, toolbox: Toolbox) -> list[Individual]:
        if not population:
            guesses = [Individual(guess) for guess in self._sample.problem.guesses[:count]]
            return guesses + toolbox.population(n=count - len(guesses))
        rates, winners = self._method.rates, toolbox.select(population, 2 * count)
        weights = [rates.crossover, rates.subtree, rates.hoist, rates.point]
        operators = [None, toolbox.mutate_subtree, toolbox.mutate_hoist, toolbox.mutate_point, toolbox.replicate]
        chosen = self._rng.choices(operators, [*weights, max(1 - sum(weights), 0)], k=count)
        return [
            (operator(toolbox.clone(parent)) if operator else toolbox.cross(toolbox.clone(parent), donor))[0]
            for operator, parent, donor in zip(chosen, winners, winners[count:])
        ]

    def evaluate_all(self, children: Sequence[Individual], population: object = None) -> list[Individual]:
        """Fit some of each one's coefficients, picked at random, within the cap on calls."""
        if not children:
            return []
        tapes = Tapes.of([child.program for child in children])
        measured = complexities(tapes).tolist()
        rate = self._method.rates.fit if self._method.fit_calls else 0.0
        tapes.free[:] &= self._generator().random(tapes.free.shape) < rate
        changed = np.bincount(tapes.owners, tapes.free.any(axis=1)) > 0
        errors, predictions = self._sample.fit(tapes, Effort(max(self._method.fit_calls - 1, 0), 1e-6))
        evaluated = []
        for index, loss in enumerate(self._sample.losses(errors, predictions).tolist()):
            program = children[index].program
            individual = Individual(
                tapes.program(index, program) if changed[index] and errors[index] < np.inf else program
            )
            self._count += 1
            individual.fitness.values = (loss,)
            individual.error, individual.complexity, individual.serial = errors[index], measured[index], self._count
            evaluated.append(individual)
        return evaluated

    def evaluations(self) -> int:
        return self._count

    @staticmethod
    def survive(population: list[Individual], newcomers: list[Individual]) -> list[Individual]:
        return newcomers
