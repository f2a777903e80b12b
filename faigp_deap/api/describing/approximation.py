"""The notes that an answer is only an approximation, and on what a smooth model shows of how the law is built."""

from __future__ import annotations

import numpy as np

from ...evolution.context import ROWS_FOR_MANY_TERMS
from ...evolution.decomposition.outline import described, outline_of
from ...evolution.decomposition.structure import structures
from ...evolution.rates import can_be_taken_apart
from ...grammar.written.formula import Formula
from ...model_selection.candidates import Candidate
from ...model_selection.choice import Answer
from ...model_selection.criterion import Criterion
from ...model_selection.imitations import is_an_imitation
from ...model_selection.residual_tests import leaves_structure
from ...task.base import Task

# The structure is shown if the smooth model's residuals are at least this many times smaller than the formula's. Chance
# and the smooth model's many coefficients cannot explain such a gap.
_CLEARLY_BETTER = 2.0


def remarks_on_an_approximation(answer: Answer, task: Task, has_time: bool) -> list[str]:
    """Say that the chosen formula is an approximation, and how the law seems to be built if there is time to look."""
    chosen = answer.front[answer.choice]
    space = task.space
    if chosen.exact or space.model or space.tolerance or task.slowness > 1:
        return []
    criterion = Criterion(task)
    remarks = []
    closest = min(answer.front, key=lambda each: each.error)
    if _CLEARLY_BETTER**2 * closest.error < chosen.error and is_an_imitation(criterion, closest):
        remarks.append(
            "No short law was found for this precise table, so the formula is an approximation. Longer ones on the "
            "front fit more closely, and `tolerance` chooses the shortest that is close enough for your purpose."
        )
    is_plain = not (space.encoding or space.constraints)
    may_separate = is_plain and len(space.columns) > 1 and can_be_taken_apart(len(task), len(space.columns))
    if has_time and may_separate and (remarks or leaves_structure(criterion, chosen)):
        remarks += _remarks_on_the_structure(chosen, task)
    return remarks


def _remarks_on_the_structure(chosen: Candidate, task: Task) -> list[str]:
    """Give the outline of the smooth model, if that fits the table clearly better than the chosen formula."""
    rows = task.under(chosen.noise).head(ROWS_FOR_MANY_TERMS)
    view = rows.view
    try:
        compounds, surrogate = structures(view, task.space)[0]
        outline = outline_of(surrogate)
    except (IndexError, ValueError, ArithmeticError):  # no smooth model explains the table, or its fit overflows
        return []
    error = np.mean((view.root_weights * (view.response - rows.prediction(chosen.program))) ** 2)
    if not error > _CLEARLY_BETTER**2 * surrogate.error:
        return []
    arguments = [Formula(each.program, task.space.names, task.space.box).text() for each in compounds]
    return [
        f"The law seems to be built as {described(outline, arguments)}. Smooth curves that are joined in this way fit "
        "clearly better than the formula, which is an approximation."
    ]
