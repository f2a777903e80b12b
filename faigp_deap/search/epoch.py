"""Runs one epoch, which is a few generations of one of the search's populations (an island).

The outcome depends on the arguments alone, wherever it is computed.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from itertools import zip_longest
from random import Random

from ..evolution.algorithm import evolve, pooled, seeded_globals
from ..evolution.individual import Ancestor, Individual
from ..evolution.toolbox import build_toolbox
from ..grammar.program import Program
from ..model_selection.candidates import Candidate
from ..numeric import deadline
from .collector import collector_paused
from .config import SearchConfig
from .hall_of_fame import HallOfFame
from .logbook import Reporter
from .state import Epoch, Island, Outcome
from .workspace import Workspace

# A formula's ancestry names the operator that made each ancestor. This name is used if the formula has no recorded
# history, for example because it was borrowed from the search for another output.
_MIGRANT = "migrant"
# Every search tries a constant and a power law without evolving them. Their ancestry shows this name in place of the
# operator that made them.
_BASELINE = "baseline"


def run_epoch(config: SearchConfig, workspace: Workspace, epoch: Epoch, must_stop: deadline.Signal) -> Outcome:
    with collector_paused(), seeded_globals(config.strategy.method, f"{config.seed}/{epoch.round}/{epoch.index}/deap"):
        return _run(config, workspace, epoch, must_stop)


def _run(config: SearchConfig, workspace: Workspace, epoch: Epoch, must_stop: deadline.Signal) -> Outcome:
    method = config.strategy.method
    policy = config.strategy.islands
    stopping = config.strategy.stopping
    criterion = workspace.criterion(epoch.diagnosis.rows)
    hall = HallOfFame(epoch.hall)
    best_before = hall.best

    rng = Random(f"{config.seed}/{epoch.round}/{epoch.index}")
    problem = config.strategy.problem(workspace, epoch, rng)
    ages = range(epoch.island.age, epoch.island.age + problem.epoch.generations)
    setup = policy.setup(problem.workspace, problem.epoch, config.seed, rng)
    toolbox = build_toolbox(setup, method, epoch.allowance)
    reporter = Reporter(toolbox, epoch.index, epoch.island.generations, config.reports_populations)
    migrants = _migrants(policy.migrants(problem.epoch, setup), problem.epoch.hall)
    arrivals = [*_residents(epoch.island), *migrants]
    # Refitting all inherited formulas could spend the whole budget, so half of it is kept for making children.
    if len(arrivals) >= toolbox.budget.left:
        arrivals = arrivals[-max(toolbox.budget.left // 2, 1) :]
    inherited = toolbox.evaluate_all(arrivals)
    start = inherited if method.algorithm else list(toolbox.survive([], inherited))  # a user's loop picks its survivors

    reports = evolve(toolbox, start, ages, method, reporter.after_generation)
    # While the best formula's residuals still show a pattern, most new formulas are beaten within a generation or two.
    # Refitting each on all scored rows would be a waste, so the reports of several generations are pooled first.
    if not epoch.is_first and epoch.diagnosis.structured and len(setup.task) < criterion.rows:
        reports = pooled(reports, setup.task.exact_error, must_stop)
    population = start
    reached_goal = False
    with suppress(deadline.Overdue):  # what was found so far still counts
        for (population, news), sample in problem.reports(reports, setup.task):
            hall.consider(news, sample, criterion, policy.confirming)
            reached_goal = stopping.ends_epoch(population, setup.task, None if hall.best is best_before else hall.best)
            if reached_goal or must_stop():
                break
    reporter.after_epoch(population)

    island = Island(generations=reporter.next_generation)
    if not (problem.restarts or policy.restarts(ages.stop, start, population, setup, criterion)):
        island = island._replace(
            programs=tuple(each.program for each in population),
            age=ages.stop,
            lineages=tuple(each.trial.lineage for each in population),
            attributes=tuple(dict(vars(each)) for each in population),
        )
    found = [candidate for candidate in hall.members if not any(candidate is old for old in epoch.hall)]
    return Outcome(island, found, toolbox.evaluations(), reached_goal, tuple(reporter.reports))


def _residents(island: Island) -> list[Individual]:
    """Rebuild the individuals that a population had when it last ran, with their lineages and the user's attributes."""
    return [
        Individual.restored(lineage or (Ancestor(_MIGRANT, program),), attributes or {})
        for program, lineage, attributes in zip_longest(island.programs, island.lineages, island.attributes)
    ]


def _migrants(programs: Sequence[Program], hall: Sequence[Candidate]) -> list[Individual]:
    """Make individuals of the formulas that join a population. Those from the hall of fame keep their lineages."""
    lineages = {each.program: lineage_of(each) for each in hall}
    return [Individual.restored(lineages.get(each, (Ancestor(_MIGRANT, each),)), {}) for each in programs]


def lineage_of(candidate: Candidate) -> tuple[Ancestor, ...]:
    """Give a candidate's lineage, which ends in its program as it stands after any refitting and pruning.

    A candidate that evolution did not make, such as a known curve, is the only member of its lineage.
    """
    if not candidate.lineage:
        return (Ancestor(candidate.known.name or _BASELINE, candidate.program),)
    *ancestors, last = candidate.lineage
    return (*ancestors, last._replace(program=candidate.program))
