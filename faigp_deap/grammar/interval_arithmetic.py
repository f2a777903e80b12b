"""Interval arithmetic: bounds on a function's value, given bounds on its arguments."""

from __future__ import annotations

import math
from collections.abc import Callable

Interval = tuple[float, float]
ANYTHING: Interval = (-math.inf, math.inf)


def hull(values: list[float]) -> Interval:
    """Give the smallest interval that holds these values. If one is NaN, the interval is unbounded."""
    return ANYTHING if any(map(math.isnan, values)) else (min(values), max(values))


def times(left: Interval, right: Interval) -> Interval:
    return hull([a * b if a and b else 0.0 for a in left for b in right])


def magnitude(interval: Interval) -> Interval:
    """Bound the absolute value of a number that lies in the interval."""
    low, high = interval
    return max(low, -high, 0.0), max(-low, high)


def power(interval: Interval, exponent: float) -> Interval:
    if exponent % 2 != 1:
        interval = magnitude(interval)
    elif exponent < 0 and interval[0] < 0 <= interval[1]:
        return ANYTHING

    def raised(value: float) -> float:
        try:
            return float(value**exponent)
        except (OverflowError, ZeroDivisionError):
            return -math.inf if value < 0 else math.inf

    return hull([raised(end) for end in interval])


def sqrt(interval: Interval) -> Interval:
    return power(interval, 0.5)


def exp(interval: Interval) -> Interval:
    low, high = interval
    return math.exp(min(low, 709)), math.exp(high) if high < 709 else math.inf


def log(interval: Interval) -> Interval:
    low, high = magnitude(interval)
    return (math.log(low), math.log(high)) if low > 0 else ANYTHING


def sin(interval: Interval) -> Interval:
    low, high = interval
    if not high - low < 2 * math.pi:
        return -1.0, 1.0
    turns = range(math.ceil(low / math.pi - 0.5), math.floor(high / math.pi - 0.5) + 1)
    return hull([math.sin(low), math.sin(high), *((-1.0) ** (turn % 2) for turn in turns[:3])])


def cos(interval: Interval) -> Interval:
    return sin((interval[0] + math.pi / 2, interval[1] + math.pi / 2))


def rising(function: Callable[..., float]) -> Callable[..., Interval]:
    """Make a function that bounds `function` over intervals, given that `function` never decreases in any argument.

    The bounds are its value with all arguments at their lower ends, and its value with all at their upper ends.
    """
    return lambda *intervals: hull([float(function(*ends)) for ends in zip(*intervals)])
