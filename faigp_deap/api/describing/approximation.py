"""The notes that an answer is only an approximation, and on what a smooth model shows of how the law is built."""

from __future__ import annotations

import numpy as np

from ...evolution.decomposition.description import better_structure
from ...evolution.rates import can_be_taken_apart
from ...model_selection.candidates import Candidate
from ...model_selection.choice import Answer
from ...model_selection.criterion import Criterion
from ...model_selection.imitations import is_an_imitation
from ...model_selection.residual_tests import leaves_structure
from ...numeric.tape import Tapes
from ...task.base import Task

# The chosen formula is called an approximation if a longer formula on the Pareto front has a mean squared error that is
# this many times smaller.
_MUCH_CLOSER = 4.0


def remarks_on_an_approximation(answer: Answer, task: Task, has_time: bool) -> list[str]:
    """Say that the chosen formula is an approximation, and how the law seems to be built if there is time to look."""
    chosen = answer.front[answer.choice]
    space = task.space
    if chosen.exact or space.model or space.tolerance or task.slowness > 1:
        return []
    criterion = Criterion(task)
    remarks = []
    closest = min(answer.front, key=lambda each: each.error)
    if _is_truly_closer(closest, chosen, criterion) and is_an_imitation(criterion, closest):
        remarks.append(
            "No short law was found for this precise table, so the formula is an approximation. Longer ones on the "
            "front fit more closely, and `tolerance` chooses the shortest that is close enough for your purpose."
        )
    is_plain = not (space.encoding or space.constraints)
    may_separate = is_plain and len(space.columns) > 1 and can_be_taken_apart(len(task), len(space.columns))
    is_worth_a_look = has_time and may_separate and (remarks or leaves_structure(criterion, chosen))
    if is_worth_a_look and (structure := better_structure(chosen.program, task.under(chosen.noise))):
        remarks.append(
            f"The law seems to be built as {structure}. Smooth curves that are joined in this way fit clearly better "
            "than the formula, which is an approximation."
        )
    return remarks


def _is_truly_closer(longer: Candidate, chosen: Candidate, criterion: Criterion) -> bool:
    """Say whether a longer formula fits much more closely, and not only by spending constants on a few rows' noise."""
    constants = criterion.task.measure(Tapes.of([longer.program, chosen.program]))[1]
    own, other = criterion.evidence(np.array([longer.error, chosen.error]), constants, criterion.rows)
    return bool(_MUCH_CLOSER * longer.error < chosen.error and own < other)
