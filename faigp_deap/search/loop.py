"""The search: rounds in which every island runs one leg, until the law is found or the budget is spent."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from ..numeric.deadline import Overdue, Signal
from .bench import Bench
from .growing import grow, needs_more_rows
from .hall import Hall
from .judge import Candidate
from .leg import Outcome
from .plan import LEG_GENERATIONS, Island, Leg, Plan, State
from .progress import merge
from .residuals import first_noise_model

# The outcome of the first leg, or None if the clock ran out. The others come next, and may be started.
RunLegs = Callable[[Sequence[Leg]], Outcome | None]


def start(bench: Bench) -> State:
    state = State([Island()] * bench.plan.islands)
    if bench.plan.adaptive:
        state.noise = first_noise_model(bench.judge(state.rows))
    _enqueue(state, state.round, range(len(state.islands)))
    return state


def search(bench: Bench, state: State, run_legs: RunLegs, must_stop: Signal) -> Iterator[State]:
    """The state after each leg. None is changed once it is handed out, and the search can go on from any.

    Outcomes are merged in the order of the queue, and legs are drawn up at fixed points of that order, so the
    result does not depend on whether `run_legs` computes them one by one or all at once.
    """
    while not (state.finished or must_stop()) and (legs := _within_budget(bench.plan, state)):
        found: list[Candidate] = []
        with suppress(Overdue):
            if outcome := run_legs(legs):
                found = [each._replace(evaluations=state.evaluations + each.evaluations) for each in outcome.found]
                following = state if must_stop() else _advanced(bench, state, legs[0], outcome)
        state = _cut_short(state, found) if must_stop() else following
        yield state


def _cut_short(state: State, found: Iterable[Candidate]) -> State:
    """What the clock has touched counts for the answer, but a resumed search runs the leg again."""
    return replace(state, unmerged=Hall([*state.unmerged, *found]).members)


def _within_budget(plan: Plan, state: State) -> list[Leg]:
    if plan.generations is None:
        return state.queue
    left = [plan.generations - state.generations - LEG_GENERATIONS * (leg.round - state.round) for leg in state.queue]
    return [leg._replace(generations=min(most, LEG_GENERATIONS)) for leg, most in zip(state.queue, left) if most > 0]


def _enqueue(state: State, round: int, indices: Iterable[int]) -> None:
    # Whatever else a leg has, it takes from the state's field of the same name.
    own = ("round", "index", "island", "generations")
    shared = {name: getattr(state, name) for name in Leg._fields if name not in own}
    state.queue += [Leg(round, index, state.islands[index], LEG_GENERATIONS, **shared) for index in indices]


def _advanced(bench: Bench, before: State, leg: Leg, outcome: Outcome) -> State:
    plan, judge, count = bench.plan, bench.judge(before.rows), len(before.islands)
    state = replace(before, islands=list(before.islands), queue=before.queue[1:], unmerged=[])
    merge(plan, judge, state, leg, outcome)
    ends_round = leg.index == count - 1
    grows = plan.adaptive and (state.finished or ends_round) and needs_more_rows(judge, state)
    if grows:
        grow(bench, state)
    if grows or state.finished:
        state.queue = []
    if state.finished:
        return state
    if grows or ends_round:
        state.round += 1
        state.generations += leg.generations
        _enqueue(state, state.round, range(len(state.queue), count))
    elif state.round and leg.index == count - 1 - count // 4:
        # The first islands set out again before the last are in, or workers would idle at the end of each round.
        _enqueue(state, state.round + 1, range(count // 4))
    return state
