"""The paper's evolutionary operators, coefficient fit and tournament."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from random import Random

import numpy as np
from deap.base import Toolbox

from ..grammar.algebra import ONE, base_of, build, terms_of
from ..grammar.editing import Path, part_at, with_constants
from ..grammar.expanded import expanded, graft
from ..grammar.generation import PaperSampler
from ..grammar.operators import AFFINE, PRODUCT, VARIABLE
from ..grammar.program import Program
from ..numeric.compiled.solver import Effort
from ..numeric.tape import COEFFICIENT, Tapes
from ..task.base import Task
from .budget import Budget
from .context import Setup
from .evaluation import Evaluator
from .individual import Individual, node_count
from .toolbox import Breeder
from .variation import Repertoire, Variation

# How many random programs are drawn in search of one within the limits, before the constant 1 is used instead.
_ATTEMPTS = 10
# The paper writes each node of a formula as a tuple (C, F, O, P): coefficient, operator, operands and exponent.
# Crossover exchanges a segment of that tuple. Half of the time that is the whole tuple, and otherwise it is one of the
# shorter runs of adjacent elements, each as likely as the others.
_WHOLE = slice(0, 4)
_RUNS = [slice(start, stop) for start in range(4) for stop in range(start + 1, 5) if stop - start < 4]
_SEGMENTS = _RUNS + [_WHOLE] * len(_RUNS)
_OPERANDS = slice(2, 3)


@dataclass(frozen=True)
class PaperRates:
    """The rates of the paper's genetic operators, each from 0 to 1. The children that none makes are replicas.

    Args:
        crossover: The share of children that are made by crossover.
        subtree: The share that are made by subtree mutation.
        hoist: The share that are made by hoist mutation.
        point: The share that are made by point mutation.
        point_coefficient: The rate at which point mutation changes a coefficient.
        point_operand: The rate at which it changes an operand.
        point_operator: The rate at which it changes an operator.
        point_exponent: The rate at which it changes an exponent.
        fit: The chance that a coefficient takes part in a curve fit.
    """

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
class PaperSettings:
    """The numbers that the paper's operators go by, with the paper's values as defaults."""

    rates: PaperRates = PaperRates()
    exponents: tuple[int, int] = (-3, 6)
    initial_depth: tuple[int, int] = (2, 6)
    tournament_size: int = 20
    fit_calls: int = 5


def _operands(node: Program) -> Sequence[Program]:
    """Give a node's operands. As in the paper, a variable or a number counts as `affine` applied to that leaf."""
    return [base_of(node)] if node.kind <= VARIABLE else node.operands


class PaperOperators(Breeder):
    """The operators of the paper's Supplementary Note. A child that breaks the limits is replaced by its parent."""

    extras = ("cross", "mutate_subtree", "mutate_hoist", "mutate_point", "replicate")

    def __init__(self, setup: Setup, settings: PaperSettings, repertoire: Repertoire, size: int) -> None:
        self._task = setup.task
        self._rng = setup.rng
        self._settings = settings
        self._size = size
        space = setup.space
        (low, high) = settings.exponents
        self.sampler: PaperSampler = PaperSampler(space.columns, space.operators, range(low, high + 1), space.prior)
        self.evaluator = PartialEvaluator(setup.task, settings, setup.budget)
        self._allows = space.limits.allows
        # The user may add mutations, and seeders (which propose whole formulas). The default preset's `Variation` class
        # runs those, so they behave the same under both presets.
        self._added = Variation(setup._replace(space=replace(space, guesses=())), repertoire, inner=None)
        self._weight_of_added = sum(mutation.weight for mutation in repertoire.mutations)

    def _adopt(self, individual: Individual, child: Program | None, origin: str) -> tuple[Individual]:
        """Turn the individual into the child, unless there is none or it breaks the limits."""
        if child is individual.program:
            del individual.fitness.values  # as for any child, some of its coefficients are then fitted anew
        elif child is not None and self._allows(child):
            individual.become(child, origin)
        return (individual,)

    def random_program(self) -> Program:
        depth = self._rng.randint(*self._settings.initial_depth)
        drawn = (expanded(self.sampler.program(self._rng, depth)) for _ in range(_ATTEMPTS))
        return next((program for program in drawn if program is not None and self._allows(program)), ONE)

    def _random_part(self, program: Program) -> tuple[Path, Program]:
        return part_at(program, int(self._rng.random() * node_count(program)))

    def _splice(self, receiver: Program, donor: Program) -> Program | None:
        """Copy some fields of a random node of `donor` into a random node of `receiver`.

        A node is the paper's tuple (coefficient, operator, operands, exponent), and a run of adjacent fields is copied.
        The donor's whole node may also become the new operand, by the paper's rule 6. The result is None if no valid
        program comes of it.
        """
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
        """Cross in one direction: `receiver` takes in a part of `donor`, which stays as it is."""
        return self._adopt(receiver, self._splice(receiver.program, donor.program), "crossover")

    def mate(self, first: Individual, second: Individual) -> tuple[Individual, Individual]:
        original = Individual(first.program)
        return self.cross(first, second)[0], self.cross(second, original)[0]

    def mutate_subtree(self, individual: Individual) -> tuple[Individual]:
        """Cross the individual with a new random program, drawn to favour the operators predicted for the law."""
        return self._adopt(individual, self._splice(individual.program, self.random_program()), "mutate_subtree")

    def mutate_hoist(self, individual: Individual) -> tuple[Individual]:
        """Replace a random subtree by a smaller subtree from within it, which shortens the program."""
        program = individual.program
        if program.kind <= VARIABLE:
            return (individual,)
        path, segment = self._random_part(program)
        while segment.kind <= VARIABLE:
            path, segment = self._random_part(program)
        inner = part_at(segment, self._rng.randrange(node_count(segment) - 1))[1]
        return self._adopt(individual, graft(program, path, inner), "mutate_hoist")

    def _nudged(self, program: Program) -> Program:
        """Add a uniform number from [-1, 1] to each coefficient, with the probability `rates.point_coefficient`."""
        tapes = Tapes.of([program])
        for row in np.flatnonzero(tapes.free[:, COEFFICIENT]):
            if self._rng.random() < self._settings.rates.point_coefficient:
                tapes.rows[row, COEFFICIENT] += self._rng.uniform(-1, 1)
        return with_constants(program, tapes.rows.tobytes())

    def mutate_point(self, individual: Individual) -> tuple[Individual]:
        """Perturb the coefficients, and then redraw parts of one random node.

        The node's operator, operands and exponent are each redrawn with a probability of their own.
        """
        rng = self._rng
        rates = self._settings.rates
        program = self._nudged(individual.program)
        path, node = self._random_part(program)
        operator = node.operator
        operands = _operands(node)
        exponent = node.exponent
        if rng.random() < rates.point_operator:
            operands = [base_of(node)] if node.kind == PRODUCT else operands
            operator = self.sampler.operator(rng)
        if rng.random() < rates.point_operand:
            operands = terms_of(self.sampler.operand_set(rng))
            operator = AFFINE if operator.kind == PRODUCT else operator
        if rng.random() < rates.point_exponent:
            exponent = self.sampler.exponent(rng)
        child = graft(program, path, build(node.coefficient, operator, operands, exponent))
        return self._adopt(individual, child, "mutate_point")

    @staticmethod
    def replicate(individual: Individual) -> tuple[Individual]:
        return (individual,)

    def mutate(self, individual: Individual) -> tuple[Individual]:
        """Apply one mutation, which is picked in proportion to its rate.

        The rate of a user's own mutation is its weight times the mean rate of the paper's three.
        """
        rates = self._settings.rates
        weights = [rates.subtree, rates.hoist, rates.point]
        weights.append(self._weight_of_added * sum(weights) / len(weights))
        if not any(weights):
            return (individual,)
        return self._rng.choices(
            [self.mutate_subtree, self.mutate_hoist, self.mutate_point, self._added.mutate], weights
        )[0](individual)

    def select(self, individuals: Sequence[Individual], k: int) -> list[Individual]:
        """Pick `k` winners of tournaments, which are decided by the loss plus the regularizers' penalties."""
        losses = np.array([individual.fitness.loss for individual in individuals])
        if (penalties := self._task.space.penalties).regularizers:
            losses += penalties.in_generation([each.program for each in individuals], self._task.X)
        entrants = _generator(self._rng).integers(len(individuals), size=(k, self._settings.tournament_size))
        return [individuals[index] for index in entrants[np.arange(k), losses[entrants].argmin(axis=1)]]

    def breed(self, population: list[Individual], age: int, count: int, *, toolbox: Toolbox) -> list[Individual]:
        """Make each child by one operator: crossover, mutation or replication. Generation 0 is all random."""
        if age == 0:
            return toolbox.population(n=count)
        rates = self._settings.rates
        winners = toolbox.parents(population, 2 * count)
        mutation = rates.subtree + rates.hoist + rates.point
        ways = self._rng.choices(range(3), [rates.crossover, mutation, max(1 - rates.crossover - mutation, 0)], k=count)
        # Only one child of each crossover is kept. So unless the user has replaced `mate`, the cheaper `cross` is used,
        # which makes only that child.
        cross = toolbox.cross if getattr(toolbox.mate, "func", None) == self.mate else toolbox.mate
        return [
            (cross(child, toolbox.clone(donor)) if way == 0 else (toolbox.mutate, toolbox.replicate)[way - 1](child))[0]
            for way, child, donor in zip(ways, map(toolbox.clone, winners), winners[count:])
        ]

    def seeds(self, age: int) -> Iterator[list[Individual]]:
        return self._added.seeds(age)

    def forget(self) -> None:
        self._added.forget()

    def survive(self, population: list[Individual], newcomers: list[Individual]) -> list[Individual]:
        """Let the newcomers replace the oldest individuals.

        A full generation of children thus replaces all its parents, while three formulas from a seeder, say, replace
        only the three oldest.
        """
        return [*population, *newcomers][-max(self._size, len(newcomers)) :]


def _generator(rng: Random) -> np.random.Generator:
    return np.random.default_rng(rng.getrandbits(64))


class PartialEvaluator(Evaluator):
    """The paper's update of coefficients: a random subset of each child's coefficients gets a few steps of fitting."""

    def __init__(self, task: Task, settings: PaperSettings, budget: Budget | None = None) -> None:
        super().__init__(task, budget)
        self._rate = settings.rates.fit if settings.fit_calls else 0.0
        self._effort = Effort(max(settings.fit_calls - 1, 0), 1e-6)

    def __call__(
        self, children: Sequence[Individual], population: Sequence[Individual] | None = None, *, rng: Random
    ) -> list[Individual]:
        children = children[: self.budget.left]
        if not children:
            return []
        tapes = self._tapes(children)
        measured = self.task.complexities(tapes)
        tapes.free[:] &= _generator(rng).random(tapes.free.shape) < self._rate
        fits = self.task.fit(tapes, self._effort)
        is_refitted = (np.bincount(tapes.owners, tapes.free.any(axis=1)) > 0) & (fits.errors < np.inf)
        programs = [child.program for child in children]
        for index in np.flatnonzero(is_refitted).tolist():
            programs[index] = tapes.program(index, programs[index])
        columns = self.task.noise_model.losses(fits), fits.errors, measured, self._serials(len(children))
        results = zip(programs, *(column.tolist() for column in columns))
        return [child.after_fit(*result) for child, result in zip(children, results)]
