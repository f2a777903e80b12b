"""Edits that keep a program expanded, as the paper's grammar has it: no product holds a plain sum."""

from __future__ import annotations

import math

from .algebra import build, expand
from .editing import Path
from .operators import PRODUCT, SUM, VARIABLE
from .program import Program

MOST_TERMS = 40


def _terms_once_expanded(program: Program) -> int:
    if program.kind <= VARIABLE:
        return 1
    counts = map(_terms_once_expanded, program.operands)
    return math.prod(counts) if program.kind == PRODUCT else sum(counts)


def expanded(program: Program) -> Program | None:
    """Multiply a program out, or give None if that could make more than MOST_TERMS terms."""
    return expand(program) if _terms_once_expanded(program) <= MOST_TERMS else None


def _distributed(program: Program) -> Program | None:
    """`expanded`, for a program whose operands are expanded already."""
    if program.kind == PRODUCT:
        for factor in program.operands:
            if factor.kind == SUM and factor.exponent == 1:
                return expanded(program)
    return program


def graft(program: Program, path: Path, scion: Program) -> Program | None:
    """`editing.replace` and then `expanded`, at the cost of the path alone."""
    if not path:
        return _distributed(scion)
    coefficient, operator, old, exponent = program
    index = path[0]
    new = graft(old[index], path[1:], scion)
    if new is None:
        return None
    return _distributed(build(coefficient, operator, (*old[:index], new, *old[index + 1 :]), exponent))
