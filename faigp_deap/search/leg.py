"""A few generations of one island. The outcome depends on the arguments alone, wherever it is computed."""

from __future__ import annotations

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from random import Random
from typing import NamedTuple

import numpy as np
from deap.base import Toolbox

from ..evolution.individual import Individual
from ..evolution.ridge import Ridge, find_ridge
from ..evolution.sample import Sample
from ..evolution.toolbox import Setup
from ..grammar.operators import Array
from ..grammar.program import Program
from ..numeric.tape import Tapes
from .hall import Hall
from .judge import CONFIRMING, UNFITTED, Candidate, Judge
from .plan import Island, Plan

_SMALLEST_SAMPLE = 64
_MOST_COMPLEX = 90
_MOST_COMPLEX_CURVE = 16
# An island starts afresh after a leg that gains less than this many nats for each row.
_STALLED = 0.08


class Leg(NamedTuple):
    round: int
    index: int
    island: Island
    generations: int
    hall: list[Candidate]
    noise: int
    structured: bool


class Outcome(NamedTuple):
    island: Island
    found: list[Candidate]  # their evaluations count from the start of the leg
    evaluations: int
    reached_goal: bool


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Programs hold no cycles, yet making so many sets off collections that take a fifth of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_collector_paused()
def run_leg(plan: Plan, judge: Judge, leg: Leg, must_stop: Callable[[], bool]) -> Outcome:
    rng = Random(f"{plan.seed}/{leg.round}/{leg.index}")
    hall = Hall(leg.hall)
    tries_a_ridge = plan.adaptive and leg.index % 4 == 1 and not leg.island.programs and leg.round % 3 != 2
    ridge = find_ridge(plan.problem, leg.noise, rng) if tries_a_ridge else None
    if ridge:
        rows = slice(_SMALLEST_SAMPLE * (1 if leg.structured else 4))
        setup = Setup(Sample(ridge.curve, rows), rng, most_complex=_MOST_COMPLEX_CURVE)
    else:
        setup = _adapted_setup(plan, leg, hall, rng) if plan.adaptive else Setup(judge.samples[leg.noise], rng)
    toolbox = plan.make_toolbox(setup)
    inherited = [*leg.island.programs, *(setup.known if _builds_on_the_hall(leg) else ())]
    population = toolbox.survive([], toolbox.evaluate_all([Individual(program) for program in inherited]))
    score_before, best_before = _best_score(population, judge, setup.sample), hall.best
    reached_goal, counted, start = False, 0, population
    for population in _evolve(toolbox, start, range(leg.island.age, leg.island.age + leg.generations), plan):
        newcomers = [individual for individual in population if individual.serial > counted]
        counted = toolbox.evaluations()
        effort = CONFIRMING if plan.adaptive else UNFITTED
        hall.consider(newcomers, judge, leg.noise, effort, setup.sample, ridge.lift if ridge else None)
        reached_goal = _reached_goal(plan, population, hall.best, best_before)
        if reached_goal or must_stop():
            break
    island = Island(_programs(population, ridge, plan), leg.island.age + leg.generations)
    if plan.adaptive and score_before - _best_score(population, judge, setup.sample) < _STALLED * len(setup.sample):
        island = Island()
    found = [candidate for candidate in hall.members if not any(candidate is old for old in leg.hall)]
    return Outcome(island, found, toolbox.evaluations(), reached_goal)


def _evolve(toolbox: Toolbox, population: list[Individual], ages: range, plan: Plan) -> Iterator[list[Individual]]:
    """The population after each generation's seeds, and again after its children."""
    for age in ages:
        seeds = toolbox.seeds(age)[: plan.population_size] if plan.adaptive else []
        if seeds:
            population = toolbox.survive(population, toolbox.evaluate_all(seeds, population))
            yield population
        if len(seeds) < plan.population_size:
            children = toolbox.breed(population, age, plan.population_size - len(seeds))
            population = toolbox.survive(population, toolbox.evaluate_all(children, population))
            yield population


def _programs(population: list[Individual], ridge: Ridge | None, plan: Plan) -> tuple[Program, ...]:
    programs = (individual.program for individual in population)
    return tuple(filter(plan.problem.limits.allows, map(ridge.lift, programs)) if ridge else programs)


def _builds_on_the_hall(leg: Leg) -> bool:
    """Migration: every other island takes in the best of all. The others go their own way."""
    return leg.index % 2 == 0


def _adapted_setup(plan: Plan, leg: Leg, hall: Hall, rng: Random) -> Setup:
    problem, best = plan.problem, hall.best
    size = max(_SMALLEST_SAMPLE, 8 * len(problem.columns))
    if leg.round or leg.index:
        size *= 1 if leg.structured and leg.index % 4 else 4
    if leg.round and leg.index % 4 == 0:
        size *= 2
    rows = np.array(rng.sample(range(len(problem.y)), min(size, len(problem.y))))
    most_complex = 24.0 + 2 * min(len(problem.columns), 10)
    if best and leg.index % 4 == 0:
        most_complex = min(max(most_complex, best.complexity + 10), _MOST_COMPLEX)
    elif leg.round and leg.index % 4 == 2:
        most_complex *= rng.choice((0.6, 0.8, 1.0))
    if best and (best.exact or not leg.structured) and leg.index % 4:
        most_complex = min(most_complex, best.complexity + 6)
    return Setup(Sample(problem, rows, leg.noise), rng, [each.program for each in hall.front()], most_complex)


def _best_score(population: list[Individual], judge: Judge, sample: Sample) -> float:
    if not population:
        return np.inf
    errors: Array = np.array([individual.error for individual in population])
    measured = Tapes.of([individual.program for individual in population]).measure()
    return float(judge.description_length(errors, *measured, len(sample)).min())


def _reached_goal(plan: Plan, population: list[Individual], best: Candidate | None, before: Candidate | None) -> bool:
    if plan.stop_loss is not None and any(each.fitness.values[0] < plan.stop_loss for each in population):
        return True
    return plan.adaptive and best is not None and best is not before and best.exact
