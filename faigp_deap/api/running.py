"""Runs one search from its first generation to its answer."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

import numpy as np
from threadpoolctl import ThreadpoolController

from ..evolution.problem import Problem
from ..grammar.algebra import constant
from ..search.finishing import Answer, finish
from ..search.judge import Candidate, Judge
from ..search.leg import run_leg
from ..search.loop import search, start
from ..search.plan import Plan, State
from .presets import DefaultPreset, PaperPreset


def make_plan(problem: Problem, preset: DefaultPreset, seed: int, until_the_clock: bool) -> Plan:
    paper = preset if isinstance(preset, PaperPreset) else None
    return Plan(
        problem,
        preset._toolbox_factory(),
        seed,
        preset.population_size,
        None if until_the_clock and not paper else preset.generations,
        preset.islands,
        adaptive=not paper,
        stop_loss=paper.stop_loss if paper else None,
        tidy=paper.tidy if paper else True,
    )


def run(plan: Plan, started: float, max_time: float | None, on_round: Callable[[State], None]) -> Answer:
    problem = plan.problem
    if not problem.columns or np.ptp(problem.y) == 0:
        value = problem.y[0] if np.ptp(problem.y) == 0 else np.average(problem.y, weights=problem.weights)
        return Answer([Candidate(constant(value), 0.0, 0, 1.0, 0.0, True)], 0, 0)
    budget = math.inf if max_time is None else max_time

    def after(seconds: float) -> Callable[[], bool]:
        return lambda: time.monotonic() - started > seconds

    must_stop = after(budget - min(0.1 * budget, 0.4))  # the rest is for tidying
    # One thread: the matrices are small, and a seed's result must not depend on the machine's cores.
    with ThreadpoolController().limit(limits=1), np.errstate(all="ignore"):
        judge = Judge(problem)
        state = start(plan, judge)
        search(
            plan, judge, state, lambda legs: (run_leg(plan, judge, leg, must_stop) for leg in legs), must_stop, on_round
        )
        return finish(plan, judge, state.hall, after(budget))
