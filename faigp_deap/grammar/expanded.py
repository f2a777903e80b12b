"""Edits a program while keeping it multiplied out, so that a product such as x·(a + b) becomes x·a + x·b."""

from __future__ import annotations

import math

from .algebra import build, expand
from .editing import Path
from .operators import PRODUCT, SUM, VARIABLE
from .program import Program

MOST_TERMS = 40  # Multiplying out can make exponentially many terms, so it is refused beyond this many.


def _terms_once_expanded(program: Program) -> int:
    """Give an upper bound on the number of terms that multiplying the program out would make."""
    if program.kind <= VARIABLE:
        return 1
    counts = map(_terms_once_expanded, program.operands)
    return math.prod(counts) if program.kind == PRODUCT else sum(counts)


def expanded(program: Program) -> Program | None:
    """Multiply a program out, or give None if that could make more than MOST_TERMS terms."""
    return expand(program) if _terms_once_expanded(program) <= MOST_TERMS else None


def _distributed(program: Program) -> Program | None:
    """Multiply out a program whose operands are multiplied out already, or give None if it would grow too long."""
    if program.kind == PRODUCT:
        for factor in program.operands:
            if factor.kind == SUM and factor.exponent == 1:
                return expanded(program)
    return program


def graft(program: Program, path: Path, scion: Program) -> Program | None:
    """Replace the subtree at `path` by the program `scion`, and multiply out any product of sums that results.

    Only the nodes along the path are rebuilt. The result is None if it would have more than MOST_TERMS terms.
    """
    if not path:
        return _distributed(scion)
    coefficient, operator, old, exponent = program
    index = path[0]
    new = graft(old[index], path[1:], scion)
    if new is None:
        return None
    return _distributed(build(coefficient, operator, (*old[:index], new, *old[index + 1 :]), exponent))
