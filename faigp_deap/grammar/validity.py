"""Limits on the size of a program that is read from a user's text or from a file."""

from __future__ import annotations

import math
from collections.abc import Iterable

from .operators import Operator
from .program import NODE_BYTES, Program

MAX_DEPTH = 50  # levels of nesting; deeper formulas would exhaust Python's recursion
MAX_NODES = 2_000  # the most nodes (variables, numbers, functions, sums and products) that a formula may have
MAX_EXPONENT = 1_000  # in absolute value; a higher power overflows for nearly every base


def check_program(program: Program) -> Program:
    """Give back a program, or raise a ValueError if it is too large or holds a number that is out of range."""
    if len(program.code) > NODE_BYTES * MAX_NODES:
        raise ValueError(f"the formula has more than {MAX_NODES:,} parts")
    for part in program.nodes():
        if not math.isfinite(part.coefficient):
            raise ValueError("the formula holds a number that is not finite")
        if not abs(part.exponent) <= MAX_EXPONENT:
            raise ValueError(f"the formula holds an exponent beyond ±{MAX_EXPONENT:,}")
    return program


def missing_operators(program: Program, operators: Iterable[Operator]) -> list[str]:
    """List the functions that a program calls but that are not in `operators`. Sums and products never count."""
    offered = {"affine", "sum", "prod", *(operator.name for operator in operators)}
    return sorted({part.operator.name for part in program.nodes()} - offered)
