"""Functions of one argument, built from the operators at hand, that the term library applies to compounds."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from enum import Enum
from typing import NamedTuple

from ..grammar.algebra import ONE, add, apply, multiply, power, scale
from ..grammar.operators import FIRST_PLUGIN, Operator
from ..grammar.program import Program
from .problem import Problem

Builder = Callable[[Program], Program]


class Argument(Enum):
    NATURAL = "a compound as it is, as in a law that is written in natural units"
    SUM = "a sum or difference as it is"
    SCALED = "a compound brought to a size of about 1"
    LOCATED = "a variable about some centre, over some width"


class Shape(NamedTuple):
    build: Builder
    argument: Argument
    cost: float
    label: str = ""


def _call(operator: Operator, factor: float = 1.0, exponent: float = 1) -> Builder:
    return lambda u: power(apply(operator, [scale(u, factor)]), exponent)


def _raised(exponent: float) -> Builder:
    return lambda u: power(u, exponent, signless=True)


def _one_plus(sign: float, exponent: float = 1) -> Builder:
    return lambda u: power(add([ONE, scale(u, sign)]), exponent)


def _after(outer: Builder, inner: Builder) -> Builder:
    return lambda u: outer(inner(u))


def _times(first: Builder, second: Builder) -> Builder:
    return lambda u: multiply([first(u), second(u)], signless=True)


def _plus(first: Builder, second: Builder, sign: float = 1.0) -> Builder:
    return lambda u: add([first(u), scale(second(u), sign)])


def shapes(problem: Problem, real_exponents: bool) -> Iterator[Shape]:
    natural, summed, scaled, located = Argument
    for exponent in (1, 2, -1, -2):
        yield Shape(_raised(exponent), summed, 0.3 * abs(exponent))
    yield Shape(_raised(2), located, 2.5)
    yield Shape(_raised(-1), located, 2.2)
    yield Shape(_after(_one_plus(1, -1), _raised(2)), located, 3.8)
    yield Shape(_one_plus(1, -1), scaled, 1.9)
    for sign in (1, -1):
        yield Shape(_one_plus(sign, -1), natural, 1.2)
        if real_exponents:
            yield Shape(_one_plus(sign, 0.5), natural, 2.0, "sqrt")
            yield Shape(_one_plus(sign, -0.5), natural, 2.0, "sqrt")
    for operator in problem.operators:
        for build, argument, cost in _uses(operator):
            yield Shape(build, argument, cost, operator.name)
    if (sin := problem.operator("sin")) and (cos := problem.operator("cos")):
        for factor, argument, cost in ((1.0, natural, 1.5), (1.0, scaled, 2.8), (0.3, scaled, 2.8)):
            yield Shape(_times(_call(sin, factor), _call(cos, factor, -1)), argument, cost, "sin")


def _uses(operator: Operator) -> Iterator[tuple[Builder, Argument, float]]:
    natural, summed, scaled, located = Argument
    plain = _call(operator)
    if operator.kind >= FIRST_PLUGIN:
        yield from ((plain, natural, 1.25), (plain, summed, 1.25), (plain, scaled, 1.5), (plain, located, 3.0))
    elif operator.name in ("sin", "cos"):
        yield from ((plain, natural, 1.0), (plain, summed, 1.0), (plain, scaled, 2.3), (plain, located, 3.3))
        for factor in (2, 0.5, math.pi, 2 * math.pi):
            yield _call(operator, factor), natural, 2.0
        yield _call(operator, exponent=2), natural, 2.0
        yield _call(operator, exponent=-1), natural, 2.4
        yield _call(operator, exponent=-2), natural, 2.8
    elif operator.name == "log":
        yield from ((plain, natural, 1.25), (plain, summed, 1.5), (plain, located, 2.8))
        yield _after(plain, _one_plus(1)), scaled, 2.8
        for exponent in (2, 3):
            yield _call(operator, exponent=exponent), natural, 1 + 0.6 * exponent
        for sign in (1, -1):
            yield _after(plain, _one_plus(sign)), natural, 2.0
        weighted = _times(_raised(1), plain)
        yield weighted, natural, 2.0
        yield _after(weighted, _one_plus(-1)), natural, 2.4
        yield _plus(weighted, _after(weighted, _one_plus(-1))), natural, 2.6
    elif operator.name == "exp":
        for sign in (1, -1):
            growth = _call(operator, sign)
            yield from ((growth, natural, 1.25), (growth, summed, 1.8), (growth, scaled, 2.0))
            yield _after(_one_plus(1, -1), growth), located, 4.0
        for argument, cost in ((natural, 2.6), (scaled, 3.0)):
            yield _after(_one_plus(-1, -1), plain), argument, cost
            yield _after(_one_plus(1, -1), _call(operator, -2)), argument, cost
        for factor, argument, cost in ((1.0, natural, 2.2), (0.5, natural, 2.8), (1.0, scaled, 3.0)):
            cosh, sinh = (_plus(_call(operator, factor), _call(operator, -factor), sign) for sign in (1, -1))
            for hyperbolic in (cosh, sinh, _times(sinh, _after(_raised(-1), cosh))):
                yield hyperbolic, argument, cost
        bell = _after(_call(operator, -1), _raised(2))
        yield from ((bell, summed, 2.5), (bell, located, 3.0), (bell, located, 3.0))
