"""How long a program is: the paper's two measures, and its size as printed."""

from __future__ import annotations

from .caching import cached_by_shape
from .operators import CONSTANT, PRODUCT, SUM, VARIABLE
from .program import Program


def is_set_member(program: Program, parent: Program) -> bool:
    """True for a number or a plain variable in a sum: an element of the operand set, not a tuple of its own."""
    return parent.kind != PRODUCT and program.kind <= VARIABLE and program.exponent == 1


@cached_by_shape
def length(program: Program) -> int:
    """3 + |O|, with nested tuples counted the same way."""
    if program.kind <= VARIABLE:
        return 4
    return 3 + sum(1 if is_set_member(operand, program) else length(operand) for operand in program.operands)


@cached_by_shape
def exponent_length(program: Program) -> float:
    """1 + (1 + len(O))·|P|, which also discourages high powers."""
    inner: float = 1
    if program.kind > VARIABLE:
        inner = sum(1 if is_set_member(part, program) else exponent_length(part) for part in program.operands)
    return 1 + (1 + inner) * abs(program.exponent)


def size(program: Program, coefficients: bool = True) -> int:
    """The variables, numbers, functions and powers that the printed formula shows.

    Without `coefficients` it is the least size that fitting can lead to, where each one comes out as ±1.
    """
    if program.kind == CONSTANT:
        return 1
    own = (coefficients and abs(program.coefficient) != 1) + (abs(program.exponent) != 1)
    if program.kind == VARIABLE:
        return own + 1
    return own + (program.kind not in (SUM, PRODUCT)) + sum(size(part, coefficients) for part in program.operands)


def depth(program: Program) -> int:
    return 1 if program.kind <= VARIABLE else 1 + max(map(depth, program.operands))
