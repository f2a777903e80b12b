"""Brings a fitted formula within the user's limit on size, if an equivalent way of writing it is small enough."""

from __future__ import annotations

from ..grammar.program import Program
from ..model_selection.normalisation import normalised
from ..task.base import Task
from .snapping import snapped


def repaired(program: Program, task: Task) -> Program | None:
    """Give the fitted program in a form that is within the limits, or None if no such form is found.

    A coefficient of exactly 1 is not printed and does not count towards the size. So a program that is too large is put
    in standard form, and then has its constants rounded to exact numbers where the data allows. Either step may turn
    coefficients into 1.
    """
    limits = task.space.limits
    if not limits.allows(program):
        return None
    if limits.max_size is None:
        return program
    program = task.calibrated(program)
    for step in (normalised, snapped):
        program = program if limits.allows(program, final=True) else step(program, task)
    return program if limits.allows(program, final=True) else None
