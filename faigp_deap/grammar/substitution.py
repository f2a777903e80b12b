"""Puts programs in the place of variables."""

from __future__ import annotations

from collections.abc import Mapping

from .algebra import build
from .editing import rewrite
from .operators import AFFINE, VARIABLE
from .program import Program


def substituted(program: Program, substitutes: Mapping[int, Program], signless: bool = True) -> Program:
    """Replace variables by programs. `substitutes` has the program for each column that is to be replaced."""

    def substitute(part: Program) -> Program:
        if part.kind != VARIABLE or part.operands[0] not in substitutes:
            return part
        return build(part.coefficient, AFFINE, [substitutes[part.operands[0]]], part.exponent, signless)

    return rewrite(program, substitute, signless)
