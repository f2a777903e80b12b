"""The generations of one population, by the built-in loop or by a user's DEAP algorithm."""

from __future__ import annotations

import random
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from typing import Any, NamedTuple

import numpy as np
from deap.base import Toolbox
from deap.tools import Logbook

from ..numeric import deadline
from ..task.noise.objective import INVALID_LOSS
from .budget import Budget
from .individual import Evaluation, Individual, Trial
from .toolbox import Method
from .user_operators import blaming_the_users, is_users_own, require_one_objective_is_enough

# Seeders are functions that propose whole formulas, each in certain generations. A user's own DEAP algorithm never
# calls them. So before it starts on a new population, the seeders of the first this many generations are all called.
_SEEDED_GENERATIONS = 5
# `pooled` merges this many consecutive progress reports into one. Together they cover about five generations.
_REPORTS_IN_A_POOL = 8
_global_generators = threading.RLock()

# A callback of this type is called after each generation. It gets the population, and the logbook record that the
# user's own algorithm has made for that generation, which may be empty.
AfterGeneration = Callable[[list[Individual], Mapping[str, Any]], None]


class Progress(NamedTuple):
    """A progress report: the population, and in `news` the newly fitted formulas that may enter the hall of fame."""

    population: list[Individual]
    news: list[Trial]


def evolve(
    toolbox: Toolbox,
    population: list[Individual],
    ages: range,
    method: Method,
    after_generation: AfterGeneration = lambda *_: None,
) -> Iterator[Progress]:
    """Run the generations numbered in `ages`, or fewer if the budget runs out or the population stalls.

    The built-in loop yields a progress report after each batch of new formulas. With a user's algorithm, the reports
    come only before and after its generations.
    """
    loop = _by_the_users_algorithm if method.algorithm else _by_batches
    return loop(toolbox, population, ages, method, after_generation)


def pooled(reports: Iterator[Progress], exact_error: float, must_stop: deadline.Signal) -> Iterator[Progress]:
    """Merge every `_REPORTS_IN_A_POOL` progress reports into one, or fewer after an exact fit or when time is up."""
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


def _by_batches(
    toolbox: Toolbox, population: list[Individual], ages: range, method: Method, after_generation: AfterGeneration
) -> Iterator[Progress]:
    """Run the built-in generations, and yield a progress report after each batch of new formulas has been fitted."""
    has_users_survival = is_users_own(toolbox.survive)
    if method.objectives in (("loss",), ("length",), ("size",)) and not has_users_survival:
        require_one_objective_is_enough(toolbox)

    def after(children: list[Individual]) -> Progress:
        before = toolbox.evaluations()
        # The user's `survive` may keep poor children or drop the best, so fit every child in full and report them all.
        if has_users_survival:
            newcomers = toolbox.evaluate_all(children)
            return Progress(list(toolbox.survive(population, newcomers)), [each.trial for each in newcomers])
        survivors = toolbox.survive(population, toolbox.evaluate_all(children, population))
        return Progress(survivors, [each.trial for each in survivors if each.trial.serial > before])

    yield Progress(population, [each.trial for each in population])
    for age in ages:
        room = method.population_size
        for seeds in filter(None, toolbox.seeds(age)):
            room -= len(seeds)
            population = (progress := after(seeds)).population
            yield progress
        if room > 0 and toolbox.budget.left:
            children = toolbox.breed(population, age, room)
            population = (progress := after(children)).population
            yield progress
        after_generation(population, {})
        if not toolbox.budget.left or (method.ends_when_stalled and toolbox.has_stalled(population, age)):
            return


def _by_the_users_algorithm(
    toolbox: Toolbox, population: list[Individual], ages: range, method: Method, after_generation: AfterGeneration
) -> Iterator[Progress]:
    """Run the user's DEAP loop.

    That loop may drop its best individuals. So `evaluate` is wrapped to record every fitted formula, and the last
    progress report holds them all.
    """
    assert method.algorithm
    yield Progress(population, [each.trial for each in population])
    for age in range(_SEEDED_GENERATIONS) if ages.start == 0 else ages[:1]:
        for seeds in filter(None, toolbox.seeds(age)):
            newcomers = toolbox.evaluate_all(seeds, population)
            yield Progress(population := population + newcomers, [each.trial for each in newcomers])
    population = sorted(population, key=lambda each: each.trial.error)[: method.population_size]
    newcomers = toolbox.population(n=method.population_size - len(population))
    trials: list[Trial] = []
    toolbox.register("evaluate", _noting, toolbox.evaluate, trials, toolbox.budget)
    with suppress(deadline.Overdue), blaming_the_users("algorithm"):  # what was found until then still counts
        for individual in newcomers:
            individual.fitness.values = toolbox.evaluate(individual)
            population.append(individual)
        for generations in [1] * len(ages) if method.is_stepwise else [len(ages)]:
            if not toolbox.budget.left:
                break
            population, record = _population_and_record(method.algorithm(list(population), toolbox, generations))
            after_generation(population, record)
    yield Progress(population, [*trials, *(each.trial for each in population if each.trial.error < np.inf)])


def _noting(evaluate: Callable[[Individual], Any], trials: list[Trial], budget: Budget, individual: Individual) -> Any:
    """Evaluate an individual, and add the record of its fit to `trials` if the fit is valid.

    If the time or the budget of evaluations is spent, raise `Overdue` instead, which ends the user's DEAP algorithm.
    """
    if deadline.is_near() or not budget.left:
        raise deadline.Overdue
    values = evaluate(individual)
    trial = values.trial if isinstance(values, Evaluation) else individual.fitness.fitted
    if trial and trial.loss < INVALID_LOSS:
        trials.append(trial)
    return values


def _population_and_record(returned: Any) -> tuple[list[Individual], Mapping[str, Any]]:
    """Split what the user's loop returned into the population and the last record of its logbook, if it gave one."""
    has_more = isinstance(returned, tuple) and returned and isinstance(returned[0], list)
    population, *others = returned if has_more else [returned]
    if not (isinstance(population, list | tuple) and all(isinstance(each, Individual) for each in population)):
        raise TypeError(f"it must return the population, but returned {returned!r:.40}")
    return list(population), next((each[-1] for each in others if isinstance(each, Logbook) and each), {})


def seeded_globals(method: Method, seed: str) -> Any:
    """Give a context in which the user's code, such as DEAP's operators, draws from seeded global generators."""
    has_users_code = method.configure or method.algorithm or any(map(callable, method.objectives))
    return _seeded(seed) if has_users_code else nullcontext()


@contextmanager
def _seeded(seed: str) -> Iterator[None]:
    with _global_generators:
        python_state = random.getstate()
        numpy_state = np.random.get_state()
        random.seed(seed)
        np.random.seed(random.getrandbits(32))
        try:
            yield
        finally:
            random.setstate(python_state)
            np.random.set_state(numpy_state)
