"""Interval arithmetic: what a program's values provably stay within over a box of inputs."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

from .operators import CONSTANT, COS, EXP, LOG, PRODUCT, SIN, SQRT, SUM, VARIABLE
from .program import Program

Interval = tuple[float, float]
Box = Sequence[Interval]
ANYTHING: Interval = (-math.inf, math.inf)


def bounds(program: Program, box: Box | None) -> Interval:
    return _times(_power(base_bounds(program, box), program.exponent), (program.coefficient, program.coefficient))


def sum_bounds(terms: Iterable[Program], box: Box | None) -> Interval:
    lows, highs = zip(*(bounds(term, box) for term in terms))
    return _hull([sum(lows), sum(highs)])


def base_bounds(program: Program, box: Box | None) -> Interval:
    """Bounds of F(O)."""
    kind = program.kind
    if kind == CONSTANT:
        return 1.0, 1.0
    if kind == VARIABLE:
        return box[program.operands[0]] if box else ANYTHING
    if kind == PRODUCT:
        result = (1.0, 1.0)
        for factor in program.operands:
            result = _times(result, bounds(factor, box))
        return result
    low, high = sum_bounds(program.operands, box)
    if kind == SUM:
        return low, high
    if kind == SQRT:
        return _power((low, high), 0.5)
    if kind == EXP:
        return math.exp(min(low, 709)), math.exp(high) if high < 709 else math.inf
    if kind == LOG:
        low, high = _magnitude((low, high))
        return (math.log(low), math.log(high)) if low > 0 else ANYTHING
    if kind in (SIN, COS):
        shift = math.pi / 2 if kind == COS else 0.0
        return _sine(low + shift, high + shift)
    return ANYTHING


def _sine(low: float, high: float) -> Interval:
    if not high - low < 2 * math.pi:
        return -1.0, 1.0
    turns = range(math.ceil(low / math.pi - 0.5), math.floor(high / math.pi - 0.5) + 1)
    return _hull([math.sin(low), math.sin(high), *((-1.0) ** (turn % 2) for turn in turns[:3])])


def _hull(values: list[float]) -> Interval:
    return ANYTHING if any(map(math.isnan, values)) else (min(values), max(values))


def _times(left: Interval, right: Interval) -> Interval:
    return _hull([a * b if a and b else 0.0 for a in left for b in right])


def _magnitude(interval: Interval) -> Interval:
    low, high = interval
    return max(low, -high, 0.0), max(-low, high)


def _power(interval: Interval, exponent: float) -> Interval:
    if exponent % 2 != 1:
        interval = _magnitude(interval)
    elif exponent < 0 and interval[0] < 0 <= interval[1]:
        return ANYTHING

    def raised(value: float) -> float:
        try:
            return float(value**exponent)
        except (OverflowError, ZeroDivisionError):
            return -math.inf if value < 0 else math.inf

    return _hull([raised(end) for end in interval])
