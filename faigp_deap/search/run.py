"""One search from start to end: initialise, run the epochs, post-process."""

from __future__ import annotations

import sys
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

import numpy as np

from ..model_selection.candidates import Candidate, assess
from ..model_selection.catalogue import with_names
from ..model_selection.choice import Answer
from ..model_selection.criterion import Criterion
from ..model_selection.given import given_answer
from ..model_selection.noise_choice import under_other_noise_models, with_noise_refitted
from ..model_selection.plain_models import leading_plain_models
from ..model_selection.spikes import without_spiked
from ..numeric import deadline
from ..numeric.threads import one_thread
from ..postprocess.pipeline import Deadlines
from ..postprocess.tolerance import shortest_within
from ..task.base import CONSTANT_NOISE, Task, is_trivial
from .clock import Clock, Stage
from .collector import collector_paused
from .config import SearchConfig
from .hall_of_fame import HallOfFame
from .logbook import NO_WATCHER, Watcher
from .loop import search, start
from .state import SearchState
from .stopping import with_known_curves_and_noise, with_spikes_pruned
from .subsampling import searched_rows
from .workers.runner import Pool, Runner
from .workspace import Workspace

# An observer is shown each state of the search, and whether that is the last one. It must not change the state.
Observer = Callable[[SearchState, bool], None]


def run(
    config: SearchConfig,
    state: SearchState | None,
    pool: Pool | None,
    clock: Clock,
    observe: Observer,
    watcher: Watcher = NO_WATCHER,
) -> Answer:
    """Run a search from `state`, or from the start if that is None, and give its answer.

    `pool` has the workers, if there are any, and is closed afterwards. `watcher` is the user's callback and statistics.
    """
    table = config.task
    config = replace(config, task=searched_rows(config.task))
    workspace = Workspace(config.task)
    must_stop = clock.ends(Stage.SEARCH)
    # Linear algebra runs on one thread: the matrices are small, and the result must not depend on the number of cores.
    with one_thread(), np.errstate(all="ignore"):
        with closing(Runner(config, workspace, pool, must_stop)) as runner:
            if table.space.model or is_trivial(table):
                return _without_a_search(table)
            state = state or start(config)
            observe(state, False)
            states = search(config, workspace, state, runner, must_stop, watcher)
            try:
                with deadline.limited(must_stop, clock.ends(Stage.LAST_EPOCH)):
                    for state in states:
                        observe(state, False)
            except KeyboardInterrupt:  # from the application's own handler of Ctrl-C, or from a plugin
                clock.interrupt()
        observe(state, True)
        if clock.interrupted:
            print("faigp: interrupted, so the result is the best formula so far", file=sys.stderr)
        return _postprocess(config, workspace, state, table, clock)


def _without_a_search(table: Task) -> Answer:
    """Give the answer when no search is needed: the user's own model if one is given, or else a constant."""
    if table.space.model:
        return given_answer(table, table.space.model)
    best = Candidate(table.null_program, 0.0, CONSTANT_NOISE, 1.0, 0.0, True)
    return Answer([best], 0, best.noise, table.noise_models)


@collector_paused()
def _postprocess(config: SearchConfig, workspace: Workspace, state: SearchState, table: Task, clock: Clock) -> Answer:
    """Turn the hall of fame into the answer: add the constant and the known curves, simplify, and choose.

    `table` is the task on all rows, of which the search may have used only some.
    """
    criterion = workspace.criterion(state.diagnosis.rows)
    deadlines = Deadlines(*map(clock.ends, (Stage.SIMPLIFYING, Stage.LAST_SIMPLIFYING, Stage.ALL_ROWS)))
    found = [*assess(criterion, [table.null_program], CONSTANT_NOISE), *state.hall, *state.unmerged]
    if table.space.tolerance:
        return shortest_within(found, table, deadlines.hurry, deadlines.stop)
    hall = HallOfFame(found)
    known: list[Candidate] = []
    plain: list[Candidate] = []
    try:
        with deadline.limited(deadlines.hurry, deadlines.hurry):
            with_known_curves_and_noise(hall, workspace, criterion)
            best = hall.best or found[0]
            known = workspace.known_candidates(best, criterion)
            plain = leading_plain_models(workspace.plain_candidates(best, criterion), best.noise, criterion.task)
    except deadline.Overdue:
        # Time is up, but the noise model may still be the guess that the search started with. So the best formula is
        # still tried under the other noise models, and without any term that only fits one outlier.
        for candidate in under_other_noise_models(criterion, [hall.best or found[0]]):
            hall.offer(candidate)
        for candidate in with_spikes_pruned(hall, criterion):
            hall.offer(candidate)
    front = hall.front() or found[:1]
    candidates = without_spiked(criterion, front + [each for each in plain if each not in front])
    criterion, table = _with_final_noise(min(candidates, key=lambda each: each.score), criterion, table)
    answer = config.strategy.postprocessing.answer(candidates, criterion, table, deadlines)
    return with_names(answer, known if len(table) == criterion.rows else (), criterion)


def _with_final_noise(best: Candidate, criterion: Criterion, table: Task) -> tuple[Criterion, Task]:
    """Estimate the noise's dispersion from the best formula's residuals, so that the final fits use that estimate.

    If the noise model has no dispersion parameter, the criterion and the table are returned as they are.
    """
    task = table.under(best.noise)
    if not task.noise_model.has_a_dispersion:
        return criterion, table
    table = with_noise_refitted(table, best.noise, task.prediction(best.program)) or table
    return Criterion(table.head(criterion.rows)), table
