"""One search from start to end: initialise, run the epochs, post-process."""

from __future__ import annotations

import sys
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

import numpy as np

from ..model_selection.candidates import Candidate, assess
from ..model_selection.catalogue import joint_power_law, with_names
from ..model_selection.choice import Answer
from ..model_selection.noise_choice import under_other_noise_models
from ..numeric import deadline
from ..numeric.threads import one_thread
from ..postprocess.pipeline import Deadlines
from ..task.base import CONSTANT_NOISE, Task
from .clock import Clock, Stage
from .collector import collector_paused
from .config import SearchConfig
from .hall_of_fame import HallOfFame
from .logbook import NO_WATCHER, Watcher
from .loop import search, start
from .state import SearchState
from .stopping import with_known_curves_and_noise
from .subsampling import searched_rows
from .workers.runner import Pool, Runner
from .workspace import Workspace

# Is shown each state, and whether it is the last. It must not change it.
Observer = Callable[[SearchState, bool], None]


def run(
    config: SearchConfig,
    state: SearchState | None,
    pool: Pool | None,
    clock: Clock,
    observe: Observer,
    watcher: Watcher = NO_WATCHER,
) -> Answer:
    """Search from `state`, or from the start. The pool is closed afterwards."""
    table, config = config.task, replace(config, task=searched_rows(config.task))
    workspace, must_stop = Workspace(config.task), clock.ends(Stage.SEARCH)
    # One thread: the matrices are small, and a seed's result must not depend on the machine's cores.
    with one_thread(), np.errstate(all="ignore"):
        with closing(Runner(config, workspace, pool, must_stop)) as runner:
            if table.is_trivial:
                return _without_a_search(table)
            state = state or start(config)
            observe(state, False)
            states = search(config, workspace, state, runner, must_stop, watcher)
            try:
                with deadline.limited(must_stop, clock.ends(Stage.LAST_EPOCH)):
                    for state in states:
                        observe(state, False)
            except KeyboardInterrupt:  # raised by the application's own handler, or by a plugin
                clock.interrupt()
        observe(state, True)
        if clock.interrupted:
            print("faigp: interrupted, so the result is the best formula so far", file=sys.stderr)
        return _postprocess(config, workspace, state, table, clock)


def _without_a_search(table: Task) -> Answer:
    """Give the only formula there is. A template with no hole still has its noise and outliers weighed."""
    best = Candidate(table.null_program, 0.0, CONSTANT_NOISE, 1.0, 0.0, True)
    if table.space.encoding:
        workspace = Workspace(table)
        criterion = workspace.criterion(len(table))
        hall = HallOfFame(assess(criterion, [table.null_program], CONSTANT_NOISE))
        best = with_known_curves_and_noise(hall, workspace, criterion).best or best
    return Answer([best], 0, best.noise)


@collector_paused()
def _postprocess(config: SearchConfig, workspace: Workspace, state: SearchState, table: Task, clock: Clock) -> Answer:
    criterion = workspace.criterion(state.diagnosis.rows)
    deadlines = Deadlines(*map(clock.ends, (Stage.SIMPLIFYING, Stage.LAST_SIMPLIFYING, Stage.ALL_ROWS)))
    found = [*assess(criterion, [table.null_program], CONSTANT_NOISE), *state.hall, *state.unmerged]
    hall, known, power_laws = HallOfFame(found), list[Candidate](), list[Candidate]()
    try:
        with deadline.limited(deadlines.hurry, deadlines.hurry):
            with_known_curves_and_noise(hall, workspace, criterion)
            best = hall.best or found[0]
            known, power_laws = workspace.known_candidates(best, criterion), joint_power_law(criterion, best)
    except deadline.Overdue:
        # The search starts under a guess at the noise model. However late it is, the answer must not rest on a guess.
        for candidate in under_other_noise_models(criterion, [hall.best or found[0]]):
            hall.offer(candidate)
    answer = config.strategy.postprocessing.answer(
        (hall.front() or found[:1]) + power_laws, criterion, table, deadlines
    )
    return with_names(answer, known if len(table) == criterion.rows else (), criterion)
