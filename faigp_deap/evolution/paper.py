"""The paper's evolutionary operators, coefficient fit and tournament."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from random import Random

import numpy as np
from deap.base import Toolbox

from ..grammar.algebra import ONE, base_of, build, terms_of
from ..grammar.editing import Path, part_at, with_constants
from ..grammar.expanded import expanded, graft
from ..grammar.generation import PaperSampler
from ..grammar.operators import AFFINE, PRODUCT, VARIABLE, Array
from ..grammar.program import Program
from ..numeric.solver import Effort
from ..numeric.tape import COEFFICIENT, Tapes
from .evaluation import complexities
from .individual import INVALID_LOSS, Individual
from .sample import Sample

_ATTEMPTS = 10
# What crossover exchanges, as runs of (C, F, O, P): every shorter run, and the whole tuple half of the time.
_WHOLE = slice(0, 4)
_RUNS = [slice(start, stop) for start in range(4) for stop in range(start + 1, 5) if stop - start < 4]
_SEGMENTS = _RUNS + [_WHOLE] * len(_RUNS)
_OPERANDS = slice(2, 3)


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
            if not (isinstance(rate, Real) and 0 <= float(rate) <= 1):
                raise ValueError(f"the rate {name} must be between 0 and 1, not {rate!r}")
        if self.crossover + self.subtree + self.hoist + self.point > 1 + 1e-12:
            raise ValueError("the rates of crossover, subtree, hoist and point mutation add up to more than 1")


@dataclass(frozen=True)
class PaperMethod:
    rates: PaperRates = PaperRates()
    exponents: tuple[int, int] = (-3, 6)
    initial_depth: tuple[int, int] = (2, 6)
    tournament_size: int = 20
    fit_calls: int = 5


def _operands(node: Program) -> Sequence[Program]:
    """O, with a variable or a number as the operand of `affine`."""
    return [base_of(node)] if node.kind <= VARIABLE else node.operands


class PaperOperators:
    """A child that breaks the limits is replaced by its parent."""

    def __init__(self, sample: Sample, rng: Random, method: PaperMethod) -> None:
        self._sample, self._rng, self._method = sample, rng, method
        problem, (low, high) = sample.problem, method.exponents
        self.sampler = PaperSampler(problem.columns, problem.operators, range(low, high + 1), problem.prior)
        self._allows = problem.limits.allows
        self._count = 0

    def _adopt(self, individual: Individual, child: Program | None) -> tuple[Individual]:
        if child is not None and self._allows(child):
            individual.program = child
        return (individual,)

    def _random_program(self) -> Program:
        depth = self._rng.randint(*self._method.initial_depth)
        drawn = (expanded(self.sampler.program(self._rng, depth)) for _ in range(_ATTEMPTS))
        return next((program for program in drawn if program is not None and self._allows(program)), ONE)

    def _random_part(self, program: Program) -> tuple[Path, Program]:
        return part_at(program, int(self._rng.random() * (len(program.code) // 32)))

    def individual(self) -> Individual:
        return Individual(self._random_program())

    def _splice(self, receiver: Program, donor: Program) -> Program | None:
        """Exchange like for like, except that a whole program may stand for an operand set (rule 6)."""
        path, old = self._random_part(receiver)
        new = self._random_part(donor)[1]
        segment = _SEGMENTS[int(self._rng.random() * len(_SEGMENTS))]
        if segment is not _WHOLE:
            ours = [old.coefficient, old.operator, _operands(old), old.exponent]
            theirs = [new.coefficient, new.operator, _operands(new), new.exponent]
            if segment == _OPERANDS and self._rng.random() < 0.5:
                theirs[2] = [new]
            ours[segment] = theirs[segment]
            new = build(*ours)  # type: ignore[arg-type]
        return receiver if new.code == old.code else graft(receiver, path, new)

    def cross(self, receiver: Individual, donor: Individual) -> tuple[Individual]:
        return self._adopt(receiver, self._splice(receiver.program, donor.program))

    def mate(self, first: Individual, second: Individual) -> tuple[Individual, Individual]:
        original = Individual(first.program)
        return self.cross(first, second)[0], self.cross(second, original)[0]

    def subtree(self, individual: Individual) -> tuple[Individual]:
        """Crossover with a donor that is drawn from the prior."""
        return self.cross(individual, self.individual())

    def hoist(self, individual: Individual) -> tuple[Individual]:
        """A segment gives way to a smaller one within it."""
        program = individual.program
        if program.kind <= VARIABLE:
            return (individual,)
        path, segment = self._random_part(program)
        while segment.kind <= VARIABLE:
            path, segment = self._random_part(program)
        inner = part_at(segment, self._rng.randrange(len(segment.code) // 32 - 1))[1]
        return self._adopt(individual, graft(program, path, inner))

    def _nudged(self, program: Program) -> Program:
        """Each coefficient, with its probability, moves by an amount drawn from [-1, 1]."""
        tapes = Tapes.of([program])
        for row in np.flatnonzero(tapes.free[:, COEFFICIENT]):
            if self._rng.random() < self._method.rates.point_coefficient:
                tapes.rows[row, COEFFICIENT] += self._rng.uniform(-1, 1)
        return with_constants(program, tapes.rows.tobytes())

    def point(self, individual: Individual) -> tuple[Individual]:
        """Nudge the coefficients. Then F, O and P of one tuple are each drawn anew, with their own probabilities."""
        rng, rates = self._rng, self._method.rates
        program = self._nudged(individual.program)
        path, node = self._random_part(program)
        operator, operands, exponent = node.operator, _operands(node), node.exponent
        if rng.random() < rates.point_operator:
            operands = [base_of(node)] if node.kind == PRODUCT else operands
            operator = self.sampler.operator(rng)
        if rng.random() < rates.point_operand:
            operands = terms_of(self.sampler.operand_set(rng))
            operator = AFFINE if operator.kind == PRODUCT else operator
        if rng.random() < rates.point_exponent:
            exponent = self.sampler.exponent(rng)
        return self._adopt(individual, graft(program, path, build(node.coefficient, operator, operands, exponent)))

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
        standing = -np.array([individual.fitness.wvalues[0] for individual in individuals])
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
        programs = [child.program for child in children]
        tapes = Tapes.of(programs)
        measured = complexities(tapes).tolist()
        rate = self._method.rates.fit if self._method.fit_calls else 0.0
        tapes.free[:] &= self._generator().random(tapes.free.shape) < rate
        changed = np.bincount(tapes.owners, tapes.free.any(axis=1)) > 0
        errors, predictions = self._sample.fit(tapes, Effort(max(self._method.fit_calls - 1, 0), 1e-6))
        scores = zip(self._losses(errors, predictions).tolist(), errors.tolist(), measured)
        is_refitted = (changed & (errors < np.inf)).tolist()
        evaluated = []
        for index, (loss, error, complexity) in enumerate(scores):
            program = programs[index]
            individual = Individual(tapes.program(index, program) if is_refitted[index] else program)
            self._count += 1
            individual.fitness.values = (loss,)
            individual.error, individual.complexity, individual.serial = error, complexity, self._count
            evaluated.append(individual)
        return evaluated

    @cached_property
    def _loss_per_error(self) -> float | None:
        """For a loss that is a multiple of the mean squared error, such as χ², that multiple."""
        sample = self._sample
        if not sample.problem.is_least_squares:
            return None
        shifts = np.std(sample.y) * np.array([1e-3, 0.1, 1, 30, 1e4])
        ratios = [sample.objective.loss(sample.y + shift) / shift**2 for shift in shifts]
        return float(ratios[2] / sample.weights.mean()) if np.allclose(ratios, ratios[2], rtol=1e-9, atol=0) else None

    def _losses(self, errors: Array, predictions: Array) -> Array:
        if self._loss_per_error is None:
            return self._sample.losses(errors, predictions)
        with np.errstate(over="ignore"):
            return np.minimum(self._loss_per_error * errors, INVALID_LOSS)

    def evaluations(self) -> int:
        return self._count

    @staticmethod
    def survive(population: list[Individual], newcomers: list[Individual]) -> list[Individual]:
        return newcomers
