"""Finds a system of differential equations in rounds.

In each round, a search proposes candidate "rates" for each state variable: right-hand sides f of dx/dt = f. It fits
them in weak form, a quick regression on integrals of the equation. The best are then judged by shooting, which solves
the whole system numerically and compares the solution with the data.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from ...evolution.rates import EPOCH_GENERATIONS
from ...model_selection.dynamics.residuals import Residue, residue
from ...numeric import deadline
from ...task.base import Task
from ..clock import Clock, Stage
from ..config import SearchConfig
from ..run import run
from .selection import SystemSelection

# A round counts as a gain only if it lowers the best score by at least this many nats.
_GAIN = 1.0
# The search for one state variable's equation ends after this many attempts (rounds) in a row that do not improve the
# best system. The number depends on what that variable's residuals hold: nothing, only measurement noise, or motion
# that the equation misses.
_PATIENCE = {Residue.NOTHING: 0, Residue.NOISE: 1, Residue.PROCESS_NOISE: 3}
# A right-hand side of dx/dt = f with more constants than this is probably a series that imitates a shorter law.
_MOST_CONSTANTS_OF_A_LAW = 4
# If an equation has so many constants that it is probably a series, its search gets this many more attempts (rounds).
_PATIENCE_WITH_A_SERIES = 2
# The equations are found in rounds, each of which runs one search for each equation. The searches of the first round
# have this many generations, and the number doubles with each round.
_FIRST_ROUND = EPOCH_GENERATIONS // 2
# No round has more generations than this.
_LONGEST_ROUND = 4 * EPOCH_GENERATIONS
# Every second round starts its search from this many of the best right-hand sides found so far for that state. The
# other rounds start afresh.
_GUESSES = 4


def round_lengths(generations: int | None) -> Iterator[int]:
    """Yield each round's number of generations, until `generations` are spent.

    The first rounds are short. A round fits its formulas along the trajectory of the best system so far, so it pays to
    update that system often while it is still poor.
    """
    length = _FIRST_ROUND
    spent = 0
    while generations is None or spent < generations:
        yield length if generations is None else min(length, generations - spent)
        spent += length
        length = min(2 * length, _LONGEST_ROUND)


def _patience(selection: SystemSelection, state: int) -> int:
    """Give the number of rounds without a gain after which the search for this state's equation ends.

    It is 0 if the residuals are only measurement noise and no close rival puts the equation in doubt. Otherwise it
    depends on the residuals, and is larger for an equation with many constants.
    """
    fit = selection.best.fit
    is_series = sum(owner == state for owner, _ in fit.places) > _MOST_CONSTANTS_OF_A_LAW
    left = residue(fit, selection.data, state)
    if left is Residue.NOISE and selection.is_clear(state):
        return 0
    return _PATIENCE[left] + _PATIENCE_WITH_A_SERIES * is_series


def search_system(
    selection: SystemSelection, configure: Callable[[Task], SearchConfig], generations: int | None, clock: Clock
) -> bool:
    """Improve the selection's best system until it is exact, nothing more is gained, or the budget is spent.

    `configure` makes the search for one equation's task. The result says whether the search ran its course, which it
    did not if the time limit or an interrupt cut it short.
    """
    must_stop = clock.ends(Stage.SEARCH)
    hurried: set[int] = set()
    try:
        with deadline.limited(must_stop, must_stop):
            selection.open()
            selection.improve()
            idle = 0
            for number, length in enumerate(round_lengths(generations)):
                states = [state for state in selection.data.unknown if _patience(selection, state) > idle]
                if not states:
                    break
                before = selection.best.score
                hurried |= _round(selection, states, number, length, configure, clock)
                idle = idle + 1 if selection.best.score > before - _GAIN else 0
    except deadline.Overdue:
        return False
    except KeyboardInterrupt:  # An application's own handler of Ctrl-C raises this.
        clock.interrupt()
        return False
    return not any(_patience(selection, state) for state in hurried)


def _round(
    selection: SystemSelection,
    states: Sequence[int],
    number: int,
    generations: int,
    configure: Callable[[Task], SearchConfig],
    clock: Clock,
) -> set[int]:
    """Search once for the equation of each of these states, and try the formulas found in the best system.

    `number` counts the rounds from 0. The states share the time that is left, and some is kept for fitting whole
    systems. The result holds the states whose search ran out of its share of the time.
    """
    hurried = set()
    for place, state in enumerate(states):
        deadline.check()
        if not _patience(selection, state):
            continue
        # Formulas are normally fitted along the trajectory estimated under the best system. If that system misses some
        # of the motion, this estimate is biased, so every second round then uses the smoothed data instead.
        misses_motion = residue(selection.best.fit, selection.data, state) is Residue.PROCESS_NOISE
        along = None if misses_motion and number % 2 == 0 else selection.best.fit
        task = selection.task_on(selection.form(state, along), selection.offers[state][: _GUESSES * (number % 2)])
        config = configure(task)
        config = replace(config, seed=config.seed + number * selection.data.width + state, generations=generations)
        share = clock.part(clock.seconds_until(Stage.SEARCH) / (len(states) - place + 0.5), len(task))
        answer = run(config, None, None, share, lambda *_: None)
        if share.ends(Stage.SEARCH)():
            hurried.add(state)
        selection.offer(state, [each.program for each in (*answer.front, *answer.rivals)])
        if share.interrupted:
            raise KeyboardInterrupt
        selection.improve()
    return hurried
