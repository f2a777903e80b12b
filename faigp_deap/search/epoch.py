"""A few generations of one island. The outcome depends on the arguments alone, wherever it is computed."""

from __future__ import annotations

from contextlib import suppress
from random import Random

from ..evolution.algorithm import evolve, pooled, seeded_globals
from ..evolution.individual import Individual
from ..evolution.toolbox import build_toolbox
from ..numeric import deadline
from .collector import collector_paused
from .config import SearchConfig
from .hall_of_fame import HallOfFame
from .state import Epoch, Island, Outcome
from .workspace import Workspace


def run_epoch(config: SearchConfig, workspace: Workspace, epoch: Epoch, must_stop: deadline.Signal) -> Outcome:
    with collector_paused(), seeded_globals(config.strategy.method, f"{config.seed}/{epoch.round}/{epoch.index}/deap"):
        return _run(config, workspace, epoch, must_stop)


def _run(config: SearchConfig, workspace: Workspace, epoch: Epoch, must_stop: deadline.Signal) -> Outcome:
    method, policy, stopping = config.strategy.method, config.strategy.islands, config.strategy.stopping
    criterion, hall = workspace.criterion(epoch.diagnosis.rows), HallOfFame(epoch.hall)

    rng = Random(f"{config.seed}/{epoch.round}/{epoch.index}")
    problem = config.strategy.problem(workspace, epoch, rng)
    ages, best_before = range(epoch.island.age, epoch.island.age + problem.epoch.generations), hall.best
    setup = policy.setup(problem.workspace, problem.epoch, config.seed, rng)
    toolbox = build_toolbox(setup, method)
    inherited = [Individual(program) for program in (*epoch.island.programs, *policy.migrants(problem.epoch, setup))]
    population = start = toolbox.survive([], toolbox.evaluate_all(inherited))

    # Far from the law, most finds are outdone within a generation or two, and to confirm each on all rows is a waste.
    is_far = not epoch.is_first and epoch.diagnosis.structured and len(setup.task) < criterion.rows
    reports, reached_goal = evolve(toolbox, start, ages, method), False
    reports = pooled(reports, setup.task.exact_error, must_stop) if is_far else reports
    with suppress(deadline.Overdue):  # what was found so far still counts
        for (population, news), sample in problem.reports(reports, setup.task):
            hall.consider(news, sample, criterion, policy.confirming)
            reached_goal = stopping.ends_epoch(population, setup.task, None if hall.best is best_before else hall.best)
            if reached_goal or must_stop():
                break

    restarts = problem.restarts or policy.restarts(ages.stop, start, population, setup, criterion)
    island = Island() if restarts else Island(tuple(individual.program for individual in population), ages.stop)
    found = [candidate for candidate in hall.members if not any(candidate is old for old in epoch.hall)]
    return Outcome(island, found, toolbox.evaluations(), reached_goal)
