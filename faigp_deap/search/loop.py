"""The search: rounds in which every island population runs one epoch, which is a few generations.

The rounds go on until the law is found or the budget is spent.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import takewhile
from typing import Any

import numpy as np

from ..evolution.rates import EPOCH_GENERATIONS
from ..model_selection.candidates import Candidate, assess
from ..model_selection.criterion import Criterion
from ..numeric.deadline import Overdue, Signal
from ..postprocess.pruning import pruned
from .config import SearchConfig
from .ending import StopReason
from .hall_of_fame import HallOfFame
from .logbook import NO_WATCHER, Watcher
from .state import Epoch, Island, Outcome, SearchState
from .workspace import Workspace

# A function of this type gets a queue of epochs, each a few generations of one population. It returns the outcome of
# the first, or None if time ran out. It may start the others in parallel.
RunEpochs = Callable[[Sequence[Epoch]], Outcome | None]

# When little of `max_evaluations` is left, it is shared among fewer populations, so that each of them can still afford
# this many generations.
_FEWEST_GENERATIONS_IN_AN_ALLOWANCE = 2
# A population that resumes must first refit its formulas. If too few evaluations are left for that, they stay unspent,
# provided that they are at most this share of `max_evaluations`.
_NEGLIGIBLE_SHARE = 0.05


def start(config: SearchConfig) -> SearchState:
    """Make the state of a new search, with the first few generations of every population in its queue."""
    state = SearchState([Island()] * config.islands, config.strategy.stopping.first_diagnosis(config.task))
    _enqueue(state, state.round, range(config.islands))
    return state


def restarted(config: SearchConfig, stored: SearchState) -> SearchState:
    """Start a new search that keeps the best formulas of `stored`, and its counts of generations and evaluations.

    This is for a stored search that used the same table but counted its rows differently. Its scores cannot be compared
    with new ones, so its formulas are scored again and the populations start afresh.
    """
    state = replace(start(config), generations=stored.generations, evaluations=stored.evaluations)
    criterion = Criterion(config.task.head(state.diagnosis.rows))
    if programs := [each.program for each in (*stored.hall, *stored.unmerged)]:
        with np.errstate(all="ignore"):
            state.hall = HallOfFame(assess(criterion, programs, state.diagnosis.noise)).members
    state.queue = [epoch._replace(hall=state.hall) for epoch in state.queue]
    return state


def search(
    config: SearchConfig,
    workspace: Workspace,
    state: SearchState,
    run_epochs: RunEpochs,
    must_stop: Signal,
    watcher: Watcher = NO_WATCHER,
) -> Iterator[SearchState]:
    """Run the queued epochs, each a few generations of one population, and yield the search's state after each.

    A yielded state is never changed afterwards, and the search can be resumed from any of them. Results are merged in
    the order of the queue, and new epochs are queued at fixed points in that order. So the result, and what the user's
    callback in `watcher` sees, are the same whether `run_epochs` works serially or in parallel.
    """
    state = _with_allowances(config, replace(state, was_called_off=False))
    if config.task.space.expectations and not (state.evaluations or state.hall):
        with suppress(Overdue):
            state = _with_usual_forms(config, workspace, state)
            yield state
    while not (state.finished or state.was_called_off or must_stop()) and (epochs := _within_budget(config, state)):
        epoch = epochs[0]
        found: list[Candidate] = []
        rows: list[dict[str, Any]] = []
        following = None
        is_called_off = False
        with suppress(Overdue):
            if outcome := run_epochs(epochs):
                found = _counted_from(state.evaluations, outcome.found)
                try:
                    is_called_off = watcher.follow(outcome.reports, state.evaluations, rows)
                except KeyboardInterrupt:
                    yield _cut_short(state, found, rows)
                    raise
                if is_called_off and len(rows) < len(outcome.reports):
                    # The callback asked to stop at a generation that this epoch had already run past. An epoch is
                    # deterministic, so it is rerun up to that generation, and later finds stay out of the result.
                    shortened = run_epochs([epoch._replace(generations=len(rows))]) or outcome
                    found = _counted_from(state.evaluations, shortened.found)
                if not (is_called_off or must_stop()):
                    merged = _merged(state, epoch, outcome._replace(found=found), rows)
                    config.strategy.stopping.review(merged, workspace, epoch.index == config.islands - 1)
                    _schedule(merged, epoch)
                    following = _with_allowances(config, merged)
        if following is None or must_stop():
            following = replace(_cut_short(state, found, rows), was_called_off=is_called_off)
        state = following
        yield state


def _with_usual_forms(config: SearchConfig, workspace: Workspace, state: SearchState) -> SearchState:
    """Open a search with the formulas that a field's prior expects, and end it if one of them is the exact law.

    The epochs of the first round are not told of these formulas. So they search as they would without the prior, and a
    wrong prior only delays them.
    """
    criterion = workspace.criterion(state.diagnosis.rows)
    hall = HallOfFame(workspace.usual_candidates(state.diagnosis.noise, criterion))
    if not (hall.best and hall.best.exact):
        return replace(state, hall=hall.members)
    # A usual form with an idle constant may only contain the law, which the search must then go on to find.
    hall.offer(pruned(hall.best, criterion))
    is_the_law = config.task.space.is_usual(hall.best.program) and criterion.rows == len(config.task)
    if is_the_law and config.strategy.stopping.ends_epoch([], criterion.task, hall.best):
        diagnosis = state.diagnosis._replace(structured=False)
        return replace(state, hall=hall.members, diagnosis=diagnosis, finished=True, queue=[])
    return replace(state, hall=hall.members)


def stop_reason(config: SearchConfig, state: SearchState, was_interrupted: bool) -> StopReason:
    """Tell why a search has ended in this state."""
    if state.finished:
        return config.strategy.stopping.reason(HallOfFame(state.hall).best)
    if state.was_called_off:
        return StopReason.CALLBACK
    if _within_budget(config, _with_allowances(config, state)):
        return StopReason.INTERRUPTED if was_interrupted else StopReason.TIME
    ran_out_of_evaluations = state.was_rationed or _within_generations(config, state)
    return StopReason.EVALUATIONS if ran_out_of_evaluations else StopReason.GENERATIONS


def _within_budget(config: SearchConfig, state: SearchState) -> list[Epoch]:
    """List the queued epochs that have both generations and evaluations left to spend."""
    epochs = _within_generations(config, state)
    return epochs if config.max_evaluations is None else list(takewhile(lambda epoch: epoch.allowance, epochs))


def _within_generations(config: SearchConfig, state: SearchState) -> list[Epoch]:
    """List the queued epochs, each cut down to the generations that its island may still run.

    An epoch is a few generations of one island, which is one of the search's populations. An epoch is left out if its
    island has used up `config.generations`.
    """
    if config.generations is None:
        return state.queue
    budget = config.generations - state.generations
    left = [min(budget - EPOCH_GENERATIONS * (epoch.round - state.round), EPOCH_GENERATIONS) for epoch in state.queue]
    return [epoch._replace(generations=count) for epoch, count in zip(state.queue, left) if count > 0]


def _with_allowances(config: SearchConfig, state: SearchState) -> SearchState:
    """Give each queued epoch that lacks one an allowance: the most formulas that it may fit.

    The allowances are shares of what is left of `max_evaluations`, after what has been spent or given to other epochs.
    An epoch gets its allowance before it starts, so that parallel workers cannot overspend together. What it leaves
    unspent goes to later epochs.
    """
    if state.max_evaluations != config.max_evaluations:  # a new search, or one that is resumed with another budget
        unlimited = [epoch._replace(allowance=None) for epoch in state.queue]
        state = replace(state, queue=unlimited, max_evaluations=config.max_evaluations, was_rationed=False)
    if config.max_evaluations is None:
        return state
    queue = list(state.queue)
    free = config.max_evaluations - state.evaluations - sum(epoch.allowance or 0 for epoch in queue)
    for place, epoch in enumerate(queue):
        if epoch.allowance:
            continue
        inherited = len(epoch.island.programs)  # an epoch begins by fitting these again
        if free <= min(inherited, _NEGLIGIBLE_SHARE * config.max_evaluations):
            break
        least = inherited + _FEWEST_GENERATIONS_IN_AN_ALLOWANCE * config.strategy.method.population_size
        allowance = min(max(free // max(config.islands - place, 1), least), free)
        queue[place] = epoch._replace(allowance=allowance)
        free -= allowance
    return replace(state, queue=queue)


def _counted_from(earlier_evaluations: int, found: Iterable[Candidate]) -> list[Candidate]:
    """Make the candidates' evaluations count from the start of the search, and not from the start of their epoch."""
    return [each._replace(evaluations=earlier_evaluations + each.evaluations) for each in found]


def _merged(before: SearchState, epoch: Epoch, outcome: Outcome, rows: list[dict[str, Any]]) -> SearchState:
    return replace(
        before,
        islands=[outcome.island if index == epoch.index else each for index, each in enumerate(before.islands)],
        hall=HallOfFame([*before.hall, *outcome.found]).members,
        evaluations=before.evaluations + outcome.evaluations,
        finished=outcome.reached_goal,
        queue=before.queue[1:],
        log=before.log + rows,
        was_rationed=before.was_rationed or outcome.evaluations == epoch.allowance,
        unmerged=[],
        unmerged_log=[],
    )


def _schedule(state: SearchState, merged: Epoch) -> None:
    """Queue the epochs that come after `merged`, the epoch whose outcome has just been added to the state.

    If the number of rows that formulas are scored on has grown, the queued epochs hold outdated scores. They are then
    dropped, and a new round begins.
    """
    count = len(state.islands)
    has_grown = state.diagnosis.rows != merged.diagnosis.rows
    if has_grown or state.finished:
        state.queue = []
    if state.finished:
        return
    if has_grown or merged.index == count - 1:
        state.round += 1
        state.generations += merged.generations
        _enqueue(state, state.round, range(len(state.queue), count))
    elif state.round and merged.index == count - 1 - count // 4:
        # A quarter of the populations begin the next round early, or workers would idle at the end of each round.
        _enqueue(state, state.round + 1, range(count // 4))


def _enqueue(state: SearchState, round: int, indices: Iterable[int]) -> None:
    state.queue += [Epoch(round, i, state.islands[i], EPOCH_GENERATIONS, state.hall, state.diagnosis) for i in indices]


def _cut_short(state: SearchState, found: Iterable[Candidate], rows: list[dict[str, Any]]) -> SearchState:
    """Return the state with an interrupted epoch's formulas and log rows stored apart from the search's progress.

    An epoch is a few generations of one population. Its formulas can still become the answer, but it stays in the
    queue, so a resumed search runs it again in full.
    """
    return replace(state, unmerged=HallOfFame([*state.unmerged, *found]).members, unmerged_log=rows)
