"""Constraint repair: whether a formula obeys the limits as it would be printed."""

from __future__ import annotations

from ..grammar.program import Program
from ..model_selection.normalisation import normalised
from ..task.base import Task
from .snapping import snapped


def repaired(program: Program, task: Task) -> Program | None:
    """The fitted program in a form within the limits, if it has one: a coefficient of exactly 1 takes no room."""
    limits = task.space.limits
    if not limits.allows(program):
        return None
    if limits.max_size is None:
        return program
    program = task.calibrated(program)
    for step in (normalised, snapped):
        program = program if limits.allows(program, final=True) else step(program, task)
    return program if limits.allows(program, final=True) else None
