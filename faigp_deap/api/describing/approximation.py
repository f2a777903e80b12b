"""The note that an answer is only an approximation, with what a smooth model shows of how the law is built."""

from __future__ import annotations

import numpy as np

from ...evolution.context import ROWS_FOR_MANY_TERMS
from ...evolution.decomposition.outline import described, outline_of
from ...evolution.decomposition.structure import structures
from ...evolution.rates import can_be_taken_apart
from ...grammar.written.formula import Formula
from ...model_selection.candidates import Candidate
from ...model_selection.criterion import Criterion
from ...model_selection.residual_tests import leaves_structure
from ...task.base import Task

# The note is given if the smooth model's residuals are at least this many times smaller than the formula's. Chance and
# the smooth model's many coefficients cannot explain such a gap.
_CLEARLY_BETTER = 2.0


def remarks_on_an_approximation(chosen: Candidate, task: Task) -> list[str]:
    """Say that the chosen formula is an approximation, if curves in one column each fit the table clearly better."""
    space = task.space
    is_plain = not (space.model or space.encoding or space.constraints) and task.slowness == 1
    if chosen.exact or not is_plain or len(space.columns) < 2 or not can_be_taken_apart(len(task), len(space.columns)):
        return []
    if not leaves_structure(Criterion(task), chosen):
        return []
    rows = task.under(chosen.noise).head(ROWS_FOR_MANY_TERMS)
    view = rows.view
    try:
        compounds, surrogate = structures(view, space)[0]
        outline = outline_of(surrogate)
    except (IndexError, ValueError, ArithmeticError):  # no smooth model explains the table, or its fit overflows
        return []
    error = np.mean((view.root_weights * (view.response - rows.prediction(chosen.program))) ** 2)
    if not error > _CLEARLY_BETTER**2 * surrogate.error:
        return []
    arguments = [Formula(each.program, space.names, space.box).text() for each in compounds]
    return [
        "This formula is an approximation, and not the law: smooth curves that are joined as "
        f"{described(outline, arguments)} fit clearly better."
    ]
