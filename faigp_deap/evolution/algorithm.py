"""The generations of one population, by the built-in loop or by a user's DEAP algorithm."""

from __future__ import annotations

import random
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, NamedTuple

import numpy as np
from deap.base import Toolbox

from ..numeric import deadline
from ..task.noise.objective import INVALID_LOSS
from .individual import Evaluation, Individual, Trial
from .toolbox import Method, blaming_the_users

# A user's algorithm has no place for seeders, so a new population starts with the seeds of this many generations.
_SEEDED_GENERATIONS = 4
_REPORTS_IN_A_POOL = 8  # about half an epoch
_global_generators = threading.RLock()


class Progress(NamedTuple):
    """A population, and the trials since the last report that are worth a second look."""

    population: list[Individual]
    news: list[Trial]


def evolve(toolbox: Toolbox, population: list[Individual], ages: range, method: Method) -> Iterator[Progress]:
    """Run the generations in `ages`, and report as often as the algorithm allows."""
    return (_by_the_users_algorithm if method.algorithm else _by_batches)(toolbox, population, ages, method)


def pooled(reports: Iterator[Progress], exact_error: float, must_stop: deadline.Signal) -> Iterator[Progress]:
    """Merge several reports into one at a time, but pass them on at once after an exact fit or when time is up."""
    waiting: list[Progress] = []

    def together() -> Progress:
        return Progress(waiting[-1].population, [trial for each in waiting for trial in each.news])

    for report in reports:
        waiting.append(report)
        if len(waiting) == _REPORTS_IN_A_POOL or must_stop() or any(each.error <= exact_error for each in report.news):
            yield together()
            waiting.clear()
    if waiting:
        yield together()


def _by_batches(toolbox: Toolbox, population: list[Individual], ages: range, method: Method) -> Iterator[Progress]:
    def after(children: list[Individual]) -> Progress:
        before = toolbox.evaluations()
        survivors = toolbox.survive(population, toolbox.evaluate_all(children, population))
        return Progress(survivors, [each.trial for each in survivors if each.trial.serial > before])

    yield Progress(population, [each.trial for each in population])
    for age in ages:
        room = method.population_size
        for seeds in filter(None, toolbox.seeds(age)):
            room -= len(seeds)
            population = (progress := after(seeds)).population
            yield progress
        if room > 0:
            children = toolbox.breed(population, age, room)
            population = (progress := after(children)).population
            yield progress
        if toolbox.has_stalled(population, age):
            return


def _by_the_users_algorithm(
    toolbox: Toolbox, population: list[Individual], ages: range, method: Method
) -> Iterator[Progress]:
    """Run the user's DEAP loop. It may drop its best and cannot be paused, so `evaluate` notes every trial."""
    assert method.algorithm
    yield Progress(population, [each.trial for each in population])
    for age in range(_SEEDED_GENERATIONS) if ages.start == 0 else ages[:1]:
        for seeds in filter(None, toolbox.seeds(age)):
            newcomers = toolbox.evaluate_all(seeds, population)
            yield Progress(population := population + newcomers, [each.trial for each in newcomers])
    population = sorted(population, key=lambda each: each.trial.error)[: method.population_size]
    newcomers = toolbox.population(n=method.population_size - len(population))
    trials: list[Trial] = []
    toolbox.register("evaluate", _noting, toolbox.evaluate, trials)
    try:
        with blaming_the_users("algorithm"):
            for individual in newcomers:
                individual.fitness.values = toolbox.evaluate(individual)
            population = _checked(method.algorithm(population + newcomers, toolbox, len(ages)))
    except deadline.Overdue:
        pass  # the epoch ends here, with what was found so far
    yield Progress(population, [*trials, *(each.trial for each in population if each.trial.error < np.inf)])


def _noting(evaluate: Callable[[Individual], Any], trials: list[Trial], individual: Individual) -> Any:
    if deadline.is_near():
        raise deadline.Overdue
    values = evaluate(individual)
    if isinstance(values, Evaluation) and values.trial.loss < INVALID_LOSS:
        trials.append(values.trial)
    return values


def _checked(returned: Any) -> list[Individual]:
    """Take the population from what the user's loop returned, which may come with a logbook as DEAP's loops do."""
    population = returned[0] if isinstance(returned, tuple) and returned and isinstance(returned[0], list) else returned
    if not (isinstance(population, list | tuple) and all(isinstance(each, Individual) for each in population)):
        raise TypeError(f"it must return the population, but returned {returned!r:.40}")
    return list(population)


def seeded_globals(method: Method, seed: str) -> Any:
    """A context in which DEAP's own operators, which draw from the global generators, follow the seed."""
    return _seeded(seed) if method.configure or method.algorithm else nullcontext()


@contextmanager
def _seeded(seed: str) -> Iterator[None]:
    with _global_generators:
        python_state, numpy_state = random.getstate(), np.random.get_state()
        random.seed(seed)
        np.random.seed(random.getrandbits(32))
        try:
            yield
        finally:
            random.setstate(python_state)
            np.random.set_state(numpy_state)
