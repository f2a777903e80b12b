"""Bounds a formula's values by interval arithmetic, given a "box": the (low, high) range of each input column."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import reduce

from .interval_arithmetic import ANYTHING as ANYTHING
from .interval_arithmetic import Interval as Interval
from .interval_arithmetic import hull, power, times
from .operators import CONSTANT, PRODUCT, SUM, VARIABLE, Array
from .program import Program

Box = Sequence[Interval]


def box_of(X: Array) -> tuple[Interval, ...]:
    """Give the range of each column of a table."""
    return tuple(zip(X.min(axis=0).tolist(), X.max(axis=0).tolist()))


def bounds(program: Program, box: Box | None) -> Interval:
    """Bound a program's values, given the range of each input column in `box`. With None, inputs are unbounded."""
    return times(power(base_bounds(program, box), program.exponent), (program.coefficient, program.coefficient))


def sum_bounds(terms: Iterable[Program], box: Box | None) -> Interval:
    lows, highs = zip(*(bounds(term, box) for term in terms))
    return hull([sum(lows), sum(highs)])


def base_bounds(program: Program, box: Box | None) -> Interval:
    """Bound the base F(O) of a program C·F(O)^P, before its exponent and coefficient are applied."""
    kind = program.kind
    if kind == CONSTANT:
        return 1.0, 1.0
    if kind == VARIABLE:
        return box[program.operands[0]] if box else ANYTHING
    if kind == PRODUCT:
        return reduce(times, (bounds(factor, box) for factor in program.operands), (1.0, 1.0))
    arguments = [sum_bounds(terms, box) for terms in program.argument_terms()]
    return arguments[0] if kind == SUM else program.operator.bounds(*arguments)
