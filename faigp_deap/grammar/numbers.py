"""Exact numbers, as a scientist writes them: integers, simple fractions, their multiples of π, and their roots."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from functools import cache
from typing import NamedTuple

# A number with at most this many significant digits was set or rounded on purpose, since a fitted one has more.
DELIBERATE_DIGITS = 9
# A fitted constant may be replaced by an exact number such as 2, 1/3 or π/2. Each exact number has a cost, its negative
# log prior probability in nats, which is lower for simpler numbers.
_COST_OF_SIZE = 1.5  # An exact number p/q costs this many nats times log(p·q).
_COST_OF_A_FRACTION = 0.5  # An exact number costs this many nats more if its denominator is not 1.
_COST_OF_PI = 1.5  # A factor π^k adds this many nats, plus |k|, to an exact number's cost.
_COST_OF_A_ROOT = 3  # A square root adds this many nats to an exact number's cost.


class Exact(NamedTuple):
    """The number numerator/denominator·π^pi_power, or the square root of that if `root` is true."""

    value: float
    numerator: int
    denominator: int
    pi_power: int
    root: bool
    cost: float  # in nats: how surprising it is that a constant is exactly this


@cache
def _table() -> list[Exact]:
    """List the simple numbers that can be recognised, such as 2, 1/3, π/2 and √2, in rising order.

    If a value can be written in several ways, only the simplest way (the one with the lowest cost) is kept.
    """
    found: dict[float, Exact] = {}

    def offer(numerator: int, denominator: int, pi_power: int, root: bool = False) -> None:
        if math.gcd(numerator, denominator) > 1:
            return
        value = numerator * math.pi**pi_power / denominator
        cost = (
            math.log(numerator * denominator) * _COST_OF_SIZE + (denominator > 1) * _COST_OF_A_FRACTION + (value != 1)
        )
        cost += (_COST_OF_PI + abs(pi_power)) * (pi_power != 0) + _COST_OF_A_ROOT * root
        value = math.sqrt(value) if root else value
        key = round(math.log(value), 11)
        if key not in found or cost < found[key].cost:
            found[key] = Exact(value, numerator, denominator, pi_power, root, cost)

    for numerator in range(1, 101):
        for denominator in (1, 2, 3, 4, 5, 6, 7, 8, 9, 12, 16, 32):
            if denominator == 1 or numerator <= 32:
                offer(numerator, denominator, 0)
            if numerator <= 32 and denominator not in (7, 9):
                for pi_power in (-2, -1, 1, 2):
                    offer(numerator, denominator, pi_power)
            if numerator <= 8 and denominator <= 4:
                for pi_power in (-1, 0, 1):
                    offer(numerator, denominator, pi_power, root=True)
    return sorted(found.values())


def exact_between(low: float, high: float) -> list[Exact]:
    """List the simple positive numbers, such as 2, 1/3 or π/2, between `low` and `high`, the simplest first."""
    table = _table()
    inside = table[bisect_left(table, (low,)) : bisect_right(table, (high, math.inf))]
    return sorted(inside, key=lambda exact: exact.cost)


def as_exact(value: float) -> Exact | None:
    """Recognise |value| as a simple number such as 1/3 or π/2, up to floating-point rounding, or return None."""
    matches = exact_between(abs(value) * (1 - 5e-16), abs(value) * (1 + 5e-16))
    return matches[0] if matches else None


def is_deliberate(value: float, digits: int = DELIBERATE_DIGITS) -> bool:
    """Tell whether a number looks chosen rather than fitted.

    It does if it is a simple number such as 1/3 or π/2, or if it has at most `digits` significant digits.
    """
    return bool(as_exact(value)) or to_digits(value, digits) == value


def to_digits(value: float, digits: int) -> float:
    """Round a number to this many significant digits."""
    return float(f"{value:.{digits}g}")
