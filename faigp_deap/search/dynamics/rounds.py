"""Finds a system of equations: rounds in which the search proposes rates for each state, and shooting judges them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from ...evolution.rates import EPOCH_GENERATIONS
from ...model_selection.dynamics.residuals import Residue, residue
from ...numeric import deadline
from ...task.base import Task
from ..clock import Clock, Stage
from ..config import SearchConfig
from ..run import run
from .selection import SystemSelection

_GAIN = 1.0  # in nats; a smaller one is no reason to go on
# A state's equation is searched until so many rounds in a row have brought no gain, by what the best system leaves.
_PATIENCE = {Residue.NOTHING: 0, Residue.NOISE: 1, Residue.PROCESS_NOISE: 3}
_MOST_CONSTANTS_OF_A_LAW, _PATIENCE_WITH_A_SERIES = 4, 2
_FIRST_ROUND, _LONGEST_ROUND = EPOCH_GENERATIONS // 2, 4 * EPOCH_GENERATIONS
_GUESSES = 4


def _rounds(generations: int | None) -> Iterator[int]:
    """Yield each round's number of generations. Every round starts on a better weak form, so the first are short."""
    length, spent = _FIRST_ROUND, 0
    while generations is None or spent < generations:
        yield length if generations is None else min(length, generations - spent)
        length, spent = min(2 * length, _LONGEST_ROUND), spent + length


def _patience(selection: SystemSelection, state: int) -> int:
    fit = selection.best.fit
    is_series = sum(owner == state for owner, _ in fit.places) > _MOST_CONSTANTS_OF_A_LAW
    left = residue(fit, selection.data, state)
    if left is Residue.NOISE and selection.is_clear(state):
        return 0
    return _PATIENCE[left] + _PATIENCE_WITH_A_SERIES * is_series


def search_system(
    selection: SystemSelection, configure: Callable[[Task], SearchConfig], generations: int | None, clock: Clock
) -> None:
    """Improve the contest's best system until it is exact, nothing more is gained, or the budget is spent."""
    must_stop = clock.ends(Stage.SEARCH)
    try:
        with suppress(deadline.Overdue), deadline.limited(must_stop, must_stop):
            selection.open()
            selection.improve()
            idle = 0
            for number, length in enumerate(_rounds(generations)):
                states = [state for state in selection.data.unknown if _patience(selection, state) > idle]
                if not states:
                    break
                before = selection.best.score
                _round(selection, states, number, length, configure, clock)
                idle = idle + 1 if selection.best.score > before - _GAIN else 0
    except KeyboardInterrupt:
        clock.interrupt()


def _round(
    selection: SystemSelection,
    states: Sequence[int],
    number: int,
    generations: int,
    configure: Callable[[Task], SearchConfig],
    clock: Clock,
) -> None:
    for place, state in enumerate(states):
        deadline.check()
        if not _patience(selection, state):
            continue
        # A wrong system bends its own path, so the smoothed samples take turns with it.
        drifts = residue(selection.best.fit, selection.data, state) is Residue.PROCESS_NOISE
        along = None if drifts and number % 2 == 0 else selection.best.fit
        task = selection.task_on(selection.form(state, along), selection.offers[state][: _GUESSES * (number % 2)])
        config = configure(task)
        config = replace(config, seed=config.seed + number * selection.data.width + state, generations=generations)
        share = Clock(clock.seconds_until(Stage.SEARCH) / (len(states) - place + 0.5), len(task))
        answer = run(config, None, None, share, lambda *_: None)
        selection.offer(state, [each.program for each in (*answer.front, *answer.rivals)])
        if share.interrupted:
            raise KeyboardInterrupt
        selection.improve()
