"""Numbers that a scientist writes exactly: integers, simple fractions, and those times a power of π."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from functools import cache
from typing import NamedTuple

# A fitted float has more digits than this, unless it was rounded on purpose.
DELIBERATE_DIGITS = 9
# In nats: an exact number costs so much for each nat of numerator times denominator, and more for a fraction bar, for
# a factor of π besides its power, and for a root.
_COST_OF_SIZE, _COST_OF_A_FRACTION, _COST_OF_PI, _COST_OF_A_ROOT = 1.5, 0.5, 1.5, 3


class Exact(NamedTuple):
    """numerator / denominator · π^pi_power, or with `root` the square root of that."""

    value: float
    numerator: int
    denominator: int
    pi_power: int
    root: bool
    cost: float  # in nats: how surprising it is that a constant is exactly this


@cache
def _table() -> list[Exact]:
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
    """The positive exact numbers in a range, the simplest first."""
    table = _table()
    inside = table[bisect_left(table, (low,)) : bisect_right(table, (high, math.inf))]
    return sorted(inside, key=lambda exact: exact.cost)


def as_exact(value: float) -> Exact | None:
    """The exact number that |value| is, to the last bits."""
    matches = exact_between(abs(value) * (1 - 5e-16), abs(value) * (1 + 5e-16))
    return matches[0] if matches else None


def is_deliberate(value: float, digits: int = DELIBERATE_DIGITS) -> bool:
    """Whether a number was set rather than fitted: it is exact, or has no more than so many digits."""
    return bool(as_exact(value)) or float(f"{value:.{digits}g}") == value


def rounded_text(value: float, digits: int) -> str:
    """The value to this many significant digits, as 130 and not 1.3e+02. An exponent starts at a million."""
    return f"{float(f'{value:.{digits}g}'):g}" if digits < 6 else f"{value:.{digits}g}"
