"""Describes how a law seems to be built, for the user of a search that has not found it."""

from __future__ import annotations

import numpy as np

from ...grammar.program import Program
from ...grammar.written.formula import Formula
from ...task.base import Task
from ..context import ROWS_FOR_MANY_TERMS
from .outline import described, outline_of
from .structure import structures

# A surrogate is clearly better than a formula if its mean squared error is this many times smaller. Chance and the
# surrogate's many coefficients cannot explain such a gap.
_CLEARLY_BETTER = 4.0


def better_structure(program: Program, task: Task) -> str | None:
    """Return an outline such as "f(e)*g(r)*h(T)", if smooth curves joined in that way fit clearly better."""
    rows = task.head(ROWS_FOR_MANY_TERMS)
    view = rows.view
    try:
        compounds, surrogate = structures(view, task.space)[0]
        outline = outline_of(surrogate)
    except (IndexError, ValueError, ArithmeticError):  # no surrogate explains the table, or its fit overflows
        return None
    error = np.mean((view.root_weights * (view.response - rows.prediction(program))) ** 2)
    if not (outline and error > _CLEARLY_BETTER * surrogate.error):
        return None
    return described(outline, [Formula(each.program, task.space.names, task.space.box).text() for each in compounds])
