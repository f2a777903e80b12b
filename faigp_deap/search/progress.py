"""Takes in what a leg found, and decides whether the search is over."""

from __future__ import annotations

from ..grammar.operators import CONSTANT, PRODUCT, VARIABLE
from ..numeric.tape import Tapes
from .exactness import count_inexact
from .hall import Hall
from .judge import Candidate, Judge
from .leg import Leg, Outcome
from .normalising import normalised
from .plan import Plan, State
from .residuals import hold_structure, seems_lawless, under_best_noise_model
from .simplifying import simplified

_GAIN = 1.0  # in nats; a smaller one is no reason to go on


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
            under_best_noise_model(judge, hall)
            hall.offer(best := simplified(hall.best or best, judge))
            state.noise = best.noise
            state.best_score, state.legs_without_gain = best.score, 0
            state.structured = not best.exact and hold_structure(judge, best)
            state.lawless = state.structured and seems_lawless(judge, best)
        state.finished = not state.structured and state.legs_without_gain >= _patience(best, judge)
    state.hall = hall.members


def _patience(best: Candidate, judge: Judge) -> float:
    """How many legs to look for something better: the longer the best formula, the likelier a shorter one."""
    if not best.exact:
        is_power_law = all(part.kind in (CONSTANT, VARIABLE, PRODUCT) for part in best.program.nodes())
        if is_power_law:
            return 1 if judge.rows < 8 else 3  # so few rows admit few formulas
        return min(max(1.4 * best.complexity - 3, 6), 20)
    # A series that stands in for a shorter law gives itself away by its many arbitrary constants.
    tapes = Tapes.of([normalised(best.program, judge.problem)])
    inexact = count_inexact(tapes, judge.samples[best.noise], best.error)
    return 0 if inexact <= 4 and best.complexity <= 24 + 3 * len(best.program.variables()) else 10
