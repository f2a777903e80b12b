"""The limits on a program that comes from outside."""

from __future__ import annotations

import math

from .program import Program

MAX_DEPTH = 50
MAX_NODES = 2_000
MAX_EXPONENT = 1_000


def check_program(program: Program) -> Program:
    if len(program.code) > 32 * MAX_NODES:
        raise ValueError(f"the formula has more than {MAX_NODES:,} parts")
    for part in program.nodes():
        if not math.isfinite(part.coefficient):
            raise ValueError("the formula holds a number that is not finite")
        if not abs(part.exponent) <= MAX_EXPONENT:
            raise ValueError(f"the formula holds an exponent beyond ±{MAX_EXPONENT:,}")
    return program
