"""From a search's last state to its answer, within the time that is left."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..evolution.problem import Problem
from ..grammar.algebra import constant
from ..numeric import deadline
from .bench import Bench
from .clock import Clock, Stage
from .confirming import confirm
from .finishing import Answer, finish, pareto
from .hall import Hall
from .judge import Candidate, Judge
from .normalising import normalised
from .plan import Plan, State
from .polishing import rescaled


def conclude(plan: Plan, bench: Bench, state: State, clock: Clock) -> Answer:
    """`plan` has the whole table, and `bench` the rows that were searched."""
    judge, found = bench.judge(state.rows), Hall([*state.hall, *state.unmerged]).members
    hurry = clock.ends(Stage.TIDYING)
    try:
        with deadline.limited(hurry, clock.ends(Stage.LAST_TIDYING)):
            answer = finish(bench.plan, judge, found, hurry)
    except deadline.Overdue:
        answer = _untidied(found, judge)
    return confirm(plan, judge, answer, clock.ends(Stage.POLISHING))


def constant_answer(problem: Problem) -> Answer:
    value = problem.y[0] if np.ptp(problem.y) == 0 else np.average(problem.y, weights=problem.weights)
    return Answer([Candidate(constant(value), 0.0, 0, 1.0, 0.0, True)], 0, 0)


def _untidied(found: Sequence[Candidate], judge: Judge) -> Answer:
    """Without fitting anything."""
    problem, allowed = judge.problem, []
    for candidate in Hall(found).front():
        program = rescaled(candidate.program, judge.samples[0]) if problem.ignores_scale else candidate.program
        if problem.limits.allows(program := normalised(program, problem), final=True):
            allowed.append(candidate._replace(program=program))
    if not allowed:
        return constant_answer(problem)
    chosen = min(allowed, key=lambda candidate: candidate.score)
    front = pareto(allowed, chosen)
    return Answer(front, front.index(chosen), chosen.noise)
