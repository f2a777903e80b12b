"""Measures the complexity of a formula: its printed size, its depth, and the two lengths of the faiGP paper."""

from __future__ import annotations

from .caching import cached_by_shape
from .operators import CONSTANT, PRODUCT, SUM, VARIABLE
from .program import Program


def is_set_member(program: Program, parent: Program) -> bool:
    """Tell whether a node is a plain number or variable directly inside a sum or a function, like x in sin(x).

    The formula's length counts such a node as 1. A factor of a product, or a power such as x², counts more.
    """
    return parent.kind != PRODUCT and program.kind <= VARIABLE and program.exponent == 1


@cached_by_shape
def length(program: Program) -> int:
    """Give the paper's length of a program C·F(O)^P: 3 for C, F and P, plus the lengths of the operands O.

    A number or a variable has the length 4. It counts only 1 if it has no exponent and stands directly in a sum or in a
    function's argument.
    """
    if program.kind <= VARIABLE:
        return 4
    return 3 + sum(1 if is_set_member(operand, program) else length(operand) for operand in program.operands)


@cached_by_shape
def exponent_length(program: Program) -> float:
    """Give the paper's second length, 1 + (1 + the operands' lengths)·|P|, which also grows with the exponent P."""
    inner: float = 1
    if program.kind > VARIABLE:
        inner = sum(1 if is_set_member(part, program) else exponent_length(part) for part in program.operands)
    return 1 + (1 + inner) * abs(program.exponent)


def size(program: Program, coefficients: bool = True) -> int:
    """Count the variables, numbers, functions and powers that the printed formula shows.

    With `coefficients=False`, the coefficients are not counted. That is the least size that the program can have after
    a fit, since a coefficient of ±1 is not printed.
    """
    if program.kind == CONSTANT:
        return 1
    own = (coefficients and abs(program.coefficient) != 1) + (abs(program.exponent) != 1)
    if program.kind == VARIABLE:
        return own + 1
    return own + (program.kind not in (SUM, PRODUCT)) + sum(size(part, coefficients) for part in program.operands)


def depth(program: Program) -> int:
    return 1 if program.kind <= VARIABLE else 1 + max(map(depth, program.operands))
