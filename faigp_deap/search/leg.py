"""A few generations of one island. The outcome depends on the arguments alone, wherever it is computed."""

from __future__ import annotations

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from random import Random
from typing import NamedTuple

import numpy as np
from deap.base import Toolbox

from ..evolution.individual import Individual
from ..evolution.ridge import find_ridge
from ..evolution.sample import Sample
from ..evolution.toolbox import Setup
from ..grammar.operators import Array
from ..numeric.deadline import Overdue
from ..numeric.tape import Tapes
from .hall import Hall
from .islands import OLDEST, SMALLEST_SAMPLE, STALLED, Role, adapted_setup
from .judge import CONFIRMING, UNFITTED, Candidate, Judge
from .plan import Island, Leg, Plan

_MOST_COMPLEX_CURVE = 11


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
    tries_a_ridge = (
        plan.adaptive and Role.of(leg) is Role.RIDGE_SCOUT and not leg.island.programs and leg.round % 3 != 2
    )
    ridge = find_ridge(plan.problem, leg.noise, rng) if tries_a_ridge else None
    if ridge:
        rows = slice(SMALLEST_SAMPLE * (1 if leg.structured else 4))
        setup = Setup(Sample(ridge.curve, rows), rng, most_complex=_MOST_COMPLEX_CURVE)
    else:
        setup = (
            adapted_setup(plan.problem, plan.seed, leg, hall, rng)
            if plan.adaptive
            else Setup(judge.samples[leg.noise], rng)
        )
    toolbox = plan.make_toolbox(setup)
    inherited = [*leg.island.programs, *(setup.known if Role.of(leg).takes_migrants else ())]
    population = toolbox.survive([], toolbox.evaluate_all([Individual(program) for program in inherited]))
    score_before, best_before = _best_score(population, judge, setup.sample), hall.best
    reached_goal, counted, start = False, 0, population
    with suppress(Overdue):  # what was found so far still counts
        for population in _evolve(toolbox, start, range(leg.island.age, leg.island.age + leg.generations), plan):
            newcomers = [individual for individual in population if individual.serial > counted]
            counted = toolbox.evaluations()
            effort = CONFIRMING if plan.adaptive else UNFITTED
            noise = leg.noise if ridge else setup.sample.noise
            hall.consider(newcomers, judge, noise, effort, setup.sample, ridge.lift if ridge else None)
            reached_goal = _reached_goal(plan, population, hall.best, best_before)
            if reached_goal or must_stop():
                break
    island = Island(tuple(individual.program for individual in population), leg.island.age + leg.generations)
    if plan.adaptive and (
        ridge
        or island.age >= OLDEST
        or score_before - _best_score(population, judge, setup.sample) < STALLED * len(setup.sample)
    ):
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


def _best_score(population: list[Individual], judge: Judge, sample: Sample) -> float:
    if not population:
        return np.inf
    errors: Array = np.array([individual.error for individual in population])
    measured = Tapes.of([individual.program for individual in population]).measure()
    return float(judge.description_length(errors, *measured, len(sample)).min())


def _reached_goal(plan: Plan, population: list[Individual], best: Candidate | None, before: Candidate | None) -> bool:
    if plan.stop_loss is not None:
        close = [each for each in population if each.fitness.values[0] < plan.stop_loss]
        penalties = plan.problem.own_penalties([each.program for each in close], plan.problem.X[:256])
        if any(each.fitness.values[0] + penalty < plan.stop_loss for each, penalty in zip(close, penalties)):
            return True
    return plan.adaptive and best is not None and best is not before and best.exact
