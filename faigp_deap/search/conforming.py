"""Whether a formula obeys the limits as it would be printed."""

from __future__ import annotations

from ..evolution.sample import Sample
from ..grammar.program import Program
from .normalising import normalised
from .polishing import rescaled
from .snapping import snapped


def conforming(program: Program, sample: Sample) -> Program | None:
    """The fitted program in a form within the limits, if it has one: a coefficient of exactly 1 takes no room."""
    problem = sample.problem
    if not problem.limits.allows(program):
        return None
    if problem.limits.max_size is None:
        return program
    if problem.ignores_scale:
        program = rescaled(program, sample)
    if not problem.limits.allows(program, final=True):
        program = normalised(program, problem)
    if not problem.limits.allows(program, final=True):
        program = snapped(program, sample)
    return program if problem.limits.allows(program, final=True) else None
