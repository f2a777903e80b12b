"""Runs one search from its first generation to its answer."""

from __future__ import annotations

import sys
from collections.abc import Callable
from contextlib import closing, suppress
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from ..evolution.problem import CONSTANT_NOISE, Problem
from ..numeric import deadline
from ..search.bench import Bench
from ..search.clock import Clock, Stage
from ..search.closing import conclude, constant_answer
from ..search.finishing import Answer, pareto, tidy
from ..search.growing import on_searched_rows
from ..search.judge import UNFITTED, Judge
from ..search.loop import search, start
from ..search.plan import Plan, State
from ..search.workers.runner import Runner
from .jobs import make_pool
from .presets import DefaultPreset, PaperPreset
from .resuming import Keeper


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


@cache
def _thread_pools() -> ThreadpoolController:
    """Looking for them takes as long as an easy fit."""
    return ThreadpoolController()


def run(plan: Plan, clock: Clock, n_jobs: Any, keeper: Keeper, on_leg: Callable[[State], None]) -> Answer:
    """`on_leg` gets the state after each leg, and must not change it."""
    problem, bench, must_stop = plan.problem, Bench(on_searched_rows(plan)), clock.ends(Stage.SEARCH)
    # One thread: the matrices are small, and a seed's result must not depend on the machine's cores.
    with _thread_pools().limit(limits=1), np.errstate(all="ignore"):
        recalled = keeper.recall(plan)
        with closing(Runner(bench, make_pool(n_jobs, plan.islands), must_stop)) as runner:
            if not problem.columns or np.ptp(problem.y) == 0:
                return constant_answer(problem)
            state = recalled or start(bench)
            keeper.note(state)
            states = search(bench, state, runner, must_stop)
            try:
                with deadline.limited(must_stop, clock.ends(Stage.LAST_LEG)):
                    for state in states:
                        keeper.note(state)
                        on_leg(state)
            except KeyboardInterrupt:  # raised by the application's own handler, or by a plugin
                clock.interrupt()
        keeper.keep(state)
        if clock.interrupted:
            print("faigp: interrupted, so the result is the best formula so far", file=sys.stderr)
        answer = conclude(plan, bench, state, clock)
        if answer.noise != CONSTANT_NOISE and answer.front[answer.choice].exact:
            return _without_noise_model(answer, problem, bench.judge(state.rows), clock)
        return answer


def _without_noise_model(answer: Answer, problem: Problem, judge: Judge, clock: Clock) -> Answer:
    """An exact fit leaves no noise to model, so the rest of its front is refitted with the user's weights alone."""
    chosen = answer.front[answer.choice]
    with suppress(deadline.Overdue), deadline.limited(clock.ends(Stage.POLISHING), clock.ends(Stage.POLISHING)):
        others = [each for each in answer.front if each is not chosen]
        mean = constant_answer(problem).front[0].program
        programs = [
            tidy(each.program, judge, CONSTANT_NOISE, thoroughly=False) if each.program.variables() else mean
            for each in others
        ]
        assessed = judge.assess([chosen.program, *programs], CONSTANT_NOISE, UNFITTED)
        kept = [chosen._replace(error=assessed[0].error, score=assessed[0].score)]
        for new, old in zip(assessed[1:], others):
            if new.error < np.inf and problem.limits.allows(new.program, final=True):
                kept.append(new._replace(evaluations=old.evaluations))
        front = pareto(kept, kept[0])
        return Answer(front, front.index(kept[0]), CONSTANT_NOISE)
    return answer._replace(noise=CONSTANT_NOISE)
