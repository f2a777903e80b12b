"""Shorthand functions, such as tanh and log10, which have no operator and are rewritten with the core operators."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ..algebra import add, apply, constant, factors_of, multiply, power, scale
from ..operators import CONSTANT, CORE, SQRT
from ..program import Program
from .expression import FUNCTIONS


def _of(name: str, argument: Program) -> Program:
    return apply(CORE[name], [argument])


def _exponentials(argument: Program, sign: int) -> Program:
    """Build exp(u) + sign·exp(-u), where u is the argument."""
    return add([_of("exp", argument), scale(_of("exp", scale(argument, -1)), sign)])


SHORTHAND: dict[str, Callable[[Program], Program]] = {
    "abs": lambda u: power(_of("sqrt", u), 2),
    "tan": lambda u: multiply([_of("sin", u), power(_of("cos", u), -1)]),
    "sinh": lambda u: scale(_exponentials(u, -1), 0.5),
    "cosh": lambda u: scale(_exponentials(u, 1), 0.5),
    "tanh": lambda u: multiply([_exponentials(u, -1), power(_exponentials(u, 1), -1)]),
    "ln": lambda u: _of("log", u),
    "log10": lambda u: scale(_of("log", u), math.log10(math.e)),
    "log2": lambda u: scale(_of("log", u), math.log2(math.e)),
    "log0": lambda u: _of("log", u),
    # A power of 1/2 is printed as sqrt even if sqrt is not an operator, so it must be read back too.
    "sqrt": lambda u: power(u, 0.5),
}
# Like the operators sqrt and log, these act on the absolute value of their argument.
IGNORE_THE_SIGN = ("abs", "sqrt", "ln", "log10", "log2", "log0")


def spelled_out(name: str, argument: Program) -> Program:
    """Build the program for the shorthand function `name`, applied to `argument`."""
    if argument.kind != CONSTANT or name in ("sqrt", "ln", "log0"):
        return SHORTHAND[name](argument)
    # A constant argument is evaluated directly, since the exponentials that spell tanh(1000) would overflow.
    with np.errstate(all="ignore"):
        value = abs(argument.coefficient) if name in IGNORE_THE_SIGN else argument.coefficient
        return constant(FUNCTIONS[name](value))


def without_abs(program: Program) -> Program:
    """Replace each factor abs(u) by u. The caller uses this where the sign makes no difference, as under a root."""
    factors = factors_of(program)
    bare = [
        power(add(factor.operands), factor.exponent // 2) if factor.kind == SQRT and not factor.exponent % 2 else factor
        for factor in factors
    ]
    return program if bare == list(factors) else scale(multiply(bare), program.coefficient)
