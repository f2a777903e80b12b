"""The default preset's genetic operators, which draw mutations and seeders by weight."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from deap.base import Toolbox

from ..extension.proposals import propose
from ..extension.variation import Motif, Mutation, Seeder
from ..grammar.algebra import ONE
from ..grammar.generation import Choice, Sampler
from ..grammar.program import Program
from ..numeric import deadline
from . import rates, selection
from .algorithm import evolve
from .context import SearchContext, Setup
from .crossover import crossed
from .evaluation import FullEvaluator
from .individual import GUESS, Individual
from .toolbox import Breeder, Method, build_toolbox

Proposer = TypeVar("Proposer", Mutation, Seeder)

# How often a mutation or a random draw is tried again before giving up on a child that is new and within the limits.
_ATTEMPTS = 8
# The record of tried shapes is cleared at this many entries, to bound its memory. A shape is a formula without the
# values of its constants.
_REMEMBERED_SHAPES = 50_000


class Repertoire(NamedTuple):
    """The components that propose formulas."""

    mutations: tuple[Mutation, ...]
    seeders: tuple[Seeder, ...]
    motifs: tuple[Motif, ...]


def favour(proposer: Mutation | Seeder, sampler: Sampler) -> float:
    """Return the largest weight that the prior gives to any of the proposer's labels.

    The prior is a set of weights, predicted from the table, on what the law is likely to contain. A label names one
    such thing, as "sin" does. A neutral weight is 1.
    """
    return max(map(sampler.weight, proposer.labels), default=1.0)


def weighted_choice(proposers: Sequence[Proposer], sampler: Sampler) -> Choice[Proposer] | None:
    """Make a function that draws a proposer by its own weight and the prior's, or None if all have the weight 0.

    A proposer is a mutation or a seeder. The prior predicts from the table what the law contains. Its weight enters by
    its square root, because it is only a guess.
    """
    drawn = [each for each in proposers if each.weight > 0]
    return Choice(drawn, [each.weight * math.sqrt(favour(each, sampler)) for each in drawn]) if drawn else None


def scheduled(seeders: Sequence[Seeder], age: int, sampler: Sampler, may_skip: bool = False) -> list[Seeder]:
    """List the seeders to call in generation `age` of a population.

    The prior, a prediction of what the law contains, changes the seeders' schedule. In generation 0, these include
    seeders of the next two generations that the prior strongly favours. In later generations, if `may_skip` is true,
    seeders that the prior all but rules out are left out.
    """

    def is_called(seeder: Seeder) -> bool:
        weight = favour(seeder, sampler)
        if age > 0:
            return age in seeder.generations and not (may_skip and weight < rates.RULED_OUT_WEIGHT)
        return 0 in seeder.generations or any(
            g in seeder.generations and weight > g for g in rates.GENERATIONS_BROUGHT_FORWARD
        )

    return list(filter(is_called, seeders))


def default_method(repertoire: Repertoire, built_in: Repertoire, population_size: int) -> Method:
    """Make the default preset's way to evolve a population.

    A search that a seeder runs on a transformed table uses only the `built_in` components, because a user's components
    were written for the user's own table.
    """
    inner = Method(partial(Variation, repertoire=built_in, inner=None), population_size)
    return Method(partial(Variation, repertoire=repertoire, inner=inner), population_size)


class Variation(Breeder):
    """Makes children with the repertoire's mutations, seeders and crossover.

    It counts how often each shape (a formula without the values of its constants) has been tried, and lets a shape
    through less often each time. `inner` is the method for seeders' own searches, and is None inside such a search.
    """

    def __init__(self, setup: Setup, repertoire: Repertoire, inner: Method | None) -> None:
        self._setup = setup
        self._repertoire = repertoire
        self._inner = inner
        self.evaluator = FullEvaluator(setup.task, setup.budget)
        self.forget()
        self.sampler = self._context.sampler
        self._mutation = weighted_choice(repertoire.mutations, self.sampler)
        self._seeder = weighted_choice(repertoire.seeders, self.sampler)
        self._last_scheduled = max((age for each in repertoire.seeders for age in each.generations), default=-1)

    def __reduce__(self) -> tuple[Any, ...]:
        return Variation, (self._setup, self._repertoire, self._inner)

    def forget(self) -> None:
        self._context = SearchContext(self._setup, self._repertoire.motifs, self._subsearch)
        self._tried: dict[bytes, int] = {}
        self._record = math.inf
        self._idle_generations = 0

    def random_program(self) -> Program:
        rng = self._setup.rng
        programs = (self.sampler.program(rng, rng.randint(1, 2)) for _ in range(_ATTEMPTS))
        return next(filter(self._setup.space.limits.allows, programs), ONE)

    @np.errstate(all="ignore")
    def mutate(self, individual: Individual) -> tuple[Individual]:
        context = self._context
        for _ in range(_ATTEMPTS if self._mutation else 0):
            mutation = self._mutation(context.rng)  # type: ignore[misc]
            children = propose(mutation, context, individual.program)
            if any(self._adopt(individual, child, mutation.name) for child in children):
                individual.relaxed = context.space.real_exponents and context.chance(rates.RELAXED_SHARE)
                break
        return (individual,)

    @np.errstate(all="ignore")
    def mate(self, first: Individual, second: Individual) -> tuple[Individual, Individual]:
        """Cross two individuals in place, so that each takes in a part of the other."""
        one = self._context.indexed(first.program)
        other = self._context.indexed(second.program)
        self._adopt(first, crossed(one, other, self._context), "crossover")
        self._adopt(second, crossed(other, one, self._context), "crossover")
        return first, second

    def _adopt(self, individual: Individual, child: Program | None, origin: str) -> bool:
        """Give the individual the program `child` if that is new and worth trying, and return whether it was."""
        if child is None or child == individual.program or not self._is_worth_trying(child):
            return False
        individual.become(child, origin)
        return True

    def _is_worth_trying(self, program: Program) -> bool:
        """Decide at random whether to try a program, and count the try if so.

        A program beyond the limits is refused. Any other is accepted with probability 1/(1 + n)², where n is how often
        the same formula, apart from the values of its constants, has been tried.
        """
        if len(self._tried) > _REMEMBERED_SHAPES:
            self._tried.clear()
        tries = self._tried.get(program.shape, 0)
        if (tries and not self._context.chance((1 + tries) ** -2)) or not self._setup.space.limits.allows(program):
            return False
        self._tried[program.shape] = tries + 1
        return True

    def select(self, individuals: Sequence[Individual], k: int) -> list[Individual]:
        return selection.select(individuals, k, task=self._setup.task, rng=self._setup.rng)

    def survive(self, population: list[Individual], newcomers: list[Individual]) -> list[Individual]:
        return selection.survive(population, newcomers, task=self._setup.task)

    def has_stalled(self, population: list[Individual], age: int) -> bool:
        """Record this generation's best score, and return whether the epoch should end early.

        It should once every scheduled seeder has been called and several generations have brought no gain.
        """
        half = len(self._setup.task) / 2
        trials = (each.trial for each in population)
        best = min(
            (half * math.log(t.error) + rates.NATS_PER_COMPLEXITY * t.complexity for t in trials), default=math.inf
        )
        self._idle_generations = 0 if best < self._record - rates.LEAST_GAIN else self._idle_generations + 1
        self._record = min(self._record, best)
        return age >= self._last_scheduled and self._idle_generations >= rates.STALLED_GENERATIONS

    def seeds(self, age: int) -> Iterator[list[Individual]]:
        """Yield batches of new individuals for generation `age` from the seeders, which propose whole formulas.

        The first batch comes from the seeders that are scheduled for this generation. In generation 0 it also has the
        user's guesses. The second batch comes from seeders that run ahead of schedule because they are predicted to
        suit this table. It is computed lazily, so it costs nothing if the first batch ends the search. Once the
        schedule has ended, a third batch comes from one random seeder.
        """
        # A seeder may be skipped if it is predicted not to suit the user's table. A nested search (where `_inner` is
        # None) works on a transformed table, to which that prediction does not apply, so it skips none.
        may_skip = self._inner is not None and not self._setup.known
        seeders = scheduled(self._repertoire.seeders, age, self.sampler, may_skip)
        allows = self._setup.space.limits.allows
        due = [each for each in seeders if age in each.generations]
        yield self._seeded(due, allows, self._setup.space.guesses if age == 0 else ())
        yield self._seeded([each for each in seeders if each not in due], allows)
        # After their scheduled calls seeders mostly repeat themselves, so each generation draws only one.
        if age > self._last_scheduled and self._seeder:
            yield self._seeded([self._seeder(self._setup.rng)], self._is_worth_trying)

    @np.errstate(all="ignore")
    def _seeded(
        self, seeders: Sequence[Seeder], keeps: Callable[[Program], bool], guesses: Sequence[Program] = ()
    ) -> list[Individual]:
        """Call the seeders, and make individuals of the guesses and the distinct proposals that `keeps` accepts."""
        origins = dict.fromkeys(guesses, GUESS)
        for seeder in seeders:
            for program in filter(keeps, propose(seeder, self._context)):
                origins.setdefault(program, seeder.name)
        for program in origins:
            self._tried.setdefault(program.shape, 1)
        return [Individual.seed(program, origin) for program, origin in origins.items()]

    def breed(self, population: list[Individual], age: int, count: int, *, toolbox: Toolbox) -> list[Individual]:
        """Make `count` children by crossover and mutation.

        If the population is empty, all of them are random formulas instead. In generation 0, half of them are.
        """
        children = [toolbox.individual() for _ in range(count // 2 * (age == 0) if population else count)]
        if not population:
            return children
        fertile = [each for each in population if each.trial.complexity <= self._setup.most_complex]
        self._context.follow([each.program for each in sorted(fertile, key=lambda each: each.trial.error)])
        self._context.cutoffs = selection.Cutoffs(population, self._setup.task)
        parents = [toolbox.clone(each) for each in toolbox.parents(fertile or population, count - len(children))]
        pairs = int(rates.CROSSOVER_SHARE * len(parents) / 2)
        for first, second in zip(parents[:pairs], parents[pairs : 2 * pairs]):
            children += toolbox.mate(first, second)
        return children + [toolbox.mutate(parent)[0] for parent in parents[2 * pairs :]]

    def _subsearch(self, setup: Setup, generations: int) -> list[Program]:
        """Run a small search for a seeder, and return the programs of its last population."""
        assert self._inner
        budget = self.evaluator.budget
        toolbox = build_toolbox(setup, self._inner, budget.spare)
        population = list[Individual]()
        for population, news in evolve(toolbox, [], range(generations), self._inner):  # noqa: B007
            # Only a short exact formula ends the search, since a long series can be exact and not be the law.
            short = (trial for trial in news if trial.complexity <= setup.most_complex)
            if deadline.is_near() or any(trial.error <= setup.task.exact_error for trial in short):
                break
        budget.spent += toolbox.evaluations()
        return [individual.program for individual in population]
