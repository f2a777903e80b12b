"""Checks bans on nesting, such as "no exp inside sin", both in a program and in its printed formula."""

from __future__ import annotations

from collections.abc import Set

from ..intervals import Box
from ..operators import SQRT, VARIABLE
from ..program import Program
from .expression import Call, Expression, Number, Power, children
from .lowering import lower

# Each pair (outer, inner) forbids the function `inner` anywhere inside the function `outer`.
Bans = Set[tuple[str, str]]

# These functions can appear in a printed formula though the program has no such operator.
PRINTED_ONLY = ("abs", "tan", "sinh", "cosh", "tanh")


def respects_bans(program: Program, bans: Bans, box: Box | None = None) -> bool:
    """Check a program and its printed form against bans on nesting, such as ("sin", "exp") for no exp inside sin.

    The printed form can show functions that the program lacks, such as `abs`. `box` holds the ranges of the columns,
    which decide where `abs` is printed.
    """
    if not _program_respects(program, bans, frozenset()):
        return False
    # Building the printed form is slow, and is needed only for bans on functions that exist in print alone.
    if not any(name in PRINTED_ONLY for ban in bans for name in ban):
        return True
    # x^y is printed as exp(y*log0(x)) if the data needs log(0) to count as 0. That is not known here, so both printed
    # forms are checked.
    return all(_print_respects(lower(program, box, guard_zero), bans, frozenset()) for guard_zero in (False, True))


def _program_respects(program: Program, bans: Bans, outer: frozenset[str]) -> bool:
    # A power of 1/2 is printed as sqrt, and so counts as one.
    for name in ["sqrt"] * (abs(program.exponent) == 0.5 and program.kind != SQRT) + [program.operator.name]:
        if any((above, name) in bans for above in outer):
            return False
        outer = outer | {name}
    return program.kind <= VARIABLE or all(_program_respects(operand, bans, outer) for operand in program.operands)


def _print_respects(expression: Expression, bans: Bans, outer: frozenset[str]) -> bool:
    if name := _printed_function(expression):
        if any((above, name) in bans for above in outer):
            return False
        outer = outer | {name}
    return all(_print_respects(child, bans, outer) for child in children(expression))


def _printed_function(expression: Expression) -> str | None:
    match expression:
        case Call(name):
            return "log" if name == "log0" and expression.operator is None else name
        case Power(_, Number(0.5 | -0.5)):
            return "sqrt"
    return None
