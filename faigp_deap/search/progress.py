"""Takes in what a leg found, and decides whether the search is over."""

from __future__ import annotations

from .hall import Hall
from .judge import Judge
from .leg import Leg, Outcome
from .plan import Plan, State
from .residuals import hold_structure
from .simplifying import simplified

_GAIN = 1.0  # in nats; a smaller one is no reason to go on
# An exact fit with more constants than this may be a series that stands in for a shorter law.
_TRUSTED_COMPLEXITY = 22


def merge(plan: Plan, judge: Judge, state: State, leg: Leg, outcome: Outcome) -> None:
    hall = Hall(state.hall)
    for candidate in outcome.found:
        hall.offer(candidate._replace(evaluations=state.evaluations + candidate.evaluations))
    state.islands[leg.index] = outcome.island
    state.evaluations += outcome.evaluations
    state.finished = outcome.reached_goal
    if plan.adaptive and (best := hall.best):
        state.legs_without_gain += 1
        if best.score < state.best_score - _GAIN:
            hall.offer(best := simplified(best, judge))
            state.best_score, state.legs_without_gain = best.score, 0
            state.structured = not best.exact and hold_structure(judge, best)
        state.finished = not state.structured and state.legs_without_gain >= _patience(best.complexity, best.exact)
    state.hall = hall.members


def _patience(complexity: float, exact: bool) -> float:
    """How many legs to look for something better: the longer the best formula, the likelier a shorter one."""
    if exact:
        return 0 if complexity <= _TRUSTED_COMPLEXITY else 6
    return min(max(1.5 * complexity - 2, 4), 24)
