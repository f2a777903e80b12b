"""The search: rounds in which every island runs one epoch, until the law is found or the budget is spent."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from ..evolution.rates import EPOCH_GENERATIONS
from ..model_selection.candidates import Candidate
from ..numeric.deadline import Overdue, Signal
from .config import SearchConfig
from .hall_of_fame import HallOfFame
from .state import Epoch, Island, Outcome, SearchState
from .workspace import Workspace

# The outcome of the first epoch, or None if the clock ran out. The others come next, and may be started.
RunEpochs = Callable[[Sequence[Epoch]], Outcome | None]


def start(config: SearchConfig) -> SearchState:
    state = SearchState([Island()] * config.islands, config.strategy.stopping.first_diagnosis(config.task))
    _enqueue(state, state.round, range(config.islands))
    return state


def search(
    config: SearchConfig, workspace: Workspace, state: SearchState, run_epochs: RunEpochs, must_stop: Signal
) -> Iterator[SearchState]:
    """Run epochs, and yield the state after each. No state is changed later, and the search can go on from any.

    Outcomes are merged in the order of the queue, and epochs are drawn up at fixed points of that order, so the
    result does not depend on whether `run_epochs` computes them one by one or all at once.
    """
    while not (state.finished or must_stop()) and (epochs := _within_budget(config, state)):
        found: list[Candidate] = []
        with suppress(Overdue):
            if outcome := run_epochs(epochs):
                found = [each._replace(evaluations=state.evaluations + each.evaluations) for each in outcome.found]
                if not must_stop():
                    following = _merged(state, epochs[0], outcome._replace(found=found))
                    config.strategy.stopping.review(following, workspace, epochs[0].index == config.islands - 1)
                    _schedule(following, epochs[0])
        state = _cut_short(state, found) if must_stop() else following
        yield state


def _within_budget(config: SearchConfig, state: SearchState) -> list[Epoch]:
    if config.generations is None:
        return state.queue
    budget = config.generations - state.generations
    left = [min(budget - EPOCH_GENERATIONS * (epoch.round - state.round), EPOCH_GENERATIONS) for epoch in state.queue]
    return [epoch._replace(generations=count) for epoch, count in zip(state.queue, left) if count > 0]


def _merged(before: SearchState, epoch: Epoch, outcome: Outcome) -> SearchState:
    return replace(
        before,
        islands=[outcome.island if index == epoch.index else each for index, each in enumerate(before.islands)],
        hall=HallOfFame([*before.hall, *outcome.found]).members,
        evaluations=before.evaluations + outcome.evaluations,
        finished=outcome.reached_goal,
        queue=before.queue[1:],
        unmerged=[],
    )


def _schedule(state: SearchState, merged: Epoch) -> None:
    """Draw up the epochs that come after the one just merged."""
    count, has_grown = len(state.islands), state.diagnosis.rows != merged.diagnosis.rows
    if has_grown or state.finished:
        state.queue = []
    if state.finished:
        return
    if has_grown or merged.index == count - 1:
        state.round += 1
        state.generations += merged.generations
        _enqueue(state, state.round, range(len(state.queue), count))
    elif state.round and merged.index == count - 1 - count // 4:
        # The first islands set out again before the last are in, or workers would idle at the end of each round.
        _enqueue(state, state.round + 1, range(count // 4))


def _enqueue(state: SearchState, round: int, indices: Iterable[int]) -> None:
    state.queue += [Epoch(round, i, state.islands[i], EPOCH_GENERATIONS, state.hall, state.diagnosis) for i in indices]


def _cut_short(state: SearchState, found: Iterable[Candidate]) -> SearchState:
    """Keep the finds of an interrupted epoch for the answer only, so that a resumed search runs that epoch again."""
    return replace(state, unmerged=HallOfFame([*state.unmerged, *found]).members)
