"""The search: rounds in which every island runs one leg, until the law is found or the budget is spent."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

from .hall import Hall
from .judge import Judge
from .leg import Leg, Outcome
from .plan import LEG_GENERATIONS, Island, Plan, State
from .progress import merge
from .residuals import noise_model

RunLegs = Callable[[Sequence[Leg]], Iterable[Outcome]]


def start(plan: Plan, judge: Judge) -> State:
    return State([Island()] * plan.islands, noise=noise_model(judge, None) if plan.adaptive else 0)


def search(
    plan: Plan,
    judge: Judge,
    state: State,
    run_legs: RunLegs,
    must_stop: Callable[[], bool],
    on_round: Callable[[State], None],
) -> None:
    """Advance `state` in place.

    Outcomes are merged in the islands' order and those after a decision to stop are dropped, so the result does
    not depend on whether `run_legs` computes them one by one or all at once.
    """
    while not state.finished and (plan.generations is None or state.generations < plan.generations):
        generations = min(
            LEG_GENERATIONS, plan.generations - state.generations if plan.generations else LEG_GENERATIONS
        )
        legs = [
            Leg(state.round, index, island, generations, state.hall, state.noise, state.structured)
            for index, island in enumerate(state.islands)
        ]
        for leg, outcome in zip(legs, run_legs(legs)):
            merge(plan, judge, state, leg, outcome)
            if state.finished or must_stop():
                return
        state.round += 1
        state.generations += generations
        if plan.adaptive:
            state.noise = noise_model(judge, Hall(state.hall).best)
        on_round(state)
