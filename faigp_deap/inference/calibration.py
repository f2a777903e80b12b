"""Inverse prediction: reads off a fitted curve the x that gives an observed y.

An observed y is called a reading. The interval holds every x near the answer whose prediction interval holds the
reading. It therefore allows both for the noise of that one reading and for the uncertainty of the curve, and it widens
where the curve flattens.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..grammar.intervals import Interval
from ..grammar.operators import Array
from ..numeric.tape import Flags, Indices

# The curve is evaluated at this many evenly spaced values of x, and at as many log-spaced ones if x is never negative.
_POINTS = 400
# Outside the data's range of x, the curve is evaluated at these distances from each end, in widths of that range.
_BEYOND = np.geomspace(1e-3, 1e6, 120)
# If the range of x starts at 0, the log-spaced values of x begin at this fraction of the range's upper end. Relative
# differences below this count as rounding errors.
_SMALLEST = 1e-12
_BISECTIONS = 45  # this many bisections narrow the gap between two sampled x to about a float's precision
# The ends of an interval get only this many bisections, since each one computes a prediction band. That still gives
# five digits or more.
_BISECTIONS_FOR_ENDS = 16


class ReadOff(NamedTuple):
    """The x that gives each observed y (reading), and the ends of its interval.

    All three are NaN unless there is exactly one answer.
    """

    value: Array
    low: Array
    high: Array
    answers: Array  # how many x give each reading
    first_two: Array  # a row for each reading with its two smallest answers, where it has several


@np.errstate(all="ignore")
def read_off(
    curve: Callable[[Array], Array], band: Callable[[Array], tuple[Array, Array]], span: Interval, readings: Array
) -> ReadOff:
    """Do inverse prediction: find the x at which the curve equals each observed y in `readings`, with its interval.

    `band` gives the ends of the prediction interval at any x. Answers are sought within `span`. If there is none, the
    curve is followed beyond the span for as long as it keeps its direction.
    """
    x = _trace(curve, span)
    y = curve(x)
    band_low, band_high = band(x)
    is_within = (x[:-1] >= span[0]) & (x[1:] <= span[1])
    is_continuous = _is_continuous(curve, x, y)
    sides = np.sign(y - readings[:, None])
    # If a reading equals y[i] exactly, the intervals on both sides of x[i] contain the same answer. Count it only once:
    # in the interval on the left, or in the one on the right if x[i] is at or below the span's lower end.
    touches = np.where(x[:-1] < span[0], False, sides[:, 1:] == 0) | ((sides[:, :-1] == 0) & (x[:-1] <= span[0]))
    crosses = ((sides[:, :-1] * sides[:, 1:] < 0) | touches) & is_continuous
    crosses &= is_within | ~(crosses & is_within).any(axis=1, keepdims=True)
    answers = crosses.sum(axis=1)

    def root(step: Indices) -> Array:
        side = sides[np.arange(len(readings)), step]
        found = _boundary(lambda points: np.sign(curve(points) - readings) == side, x[step], x[step + 1])
        return np.where(side == 0, x[step], found)

    first = root(crosses.argmax(axis=1))
    second = root((crosses.cumsum(axis=1) > 1).argmax(axis=1))
    value = np.where(answers == 1, first, np.nan)
    is_excluded = (readings[:, None] < band_low) | (readings[:, None] > band_high)

    def is_compatible(points: Array) -> Flags:
        low, high = band(points)
        return (low <= readings) & (readings <= high)

    def end(side: int) -> Array:
        outwards = x[::side]
        is_past = is_excluded[:, ::side] & (side * outwards > side * first[:, None])
        place = is_past.argmax(axis=1)
        inner = side * np.maximum(side * outwards[np.maximum(place - 1, 0)], side * first)
        # If the prediction band contains the reading at every sampled x on this side, the interval ends at the last of
        # those x. It is infinite if that x is the farthest one that is ever sampled.
        is_endless = outwards[-1] == _outside(span, side)[-1]
        limit = side * np.inf if is_endless else outwards[-1]
        found = np.where(
            is_past.any(axis=1), _boundary(is_compatible, inner, outwards[place], _BISECTIONS_FOR_ENDS), limit
        )
        return np.where(answers == 1, found, np.nan)

    return ReadOff(value, end(-1), end(1), answers, np.column_stack([first, second]))


def _outside(span: Interval, side: int) -> Array:
    """List points beyond one end of the span, from the nearest to the farthest."""
    return span[side > 0] + side * (span[1] - span[0]) * _BEYOND


def _trace(curve: Callable[[Array], Array], span: Interval) -> Array:
    """Return the sorted values of x at which to evaluate the curve.

    They cover the whole `span`, and go on past each of its ends for as long as the curve stays monotonic.
    """
    low, high = span
    points = [np.linspace(low, high, _POINTS), _outside(span, -1), _outside(span, 1)]
    if low >= 0:
        # A non-negative x, such as a dose, may span many powers of ten, and many curves end at 0.
        smallest = low or _SMALLEST * high
        points += [
            np.geomspace(smallest, high, _POINTS),
            smallest * np.geomspace(_SMALLEST, 1, len(_BEYOND)),
            np.zeros(1),
        ]
    x = np.unique(np.concatenate(points))
    x = x[np.append(True, np.diff(x) > _SMALLEST * np.abs(x[1:])) | (x == low) | (x == high)]
    y = curve(x)
    first, last = np.searchsorted(x, span).tolist()
    return x[first - _monotonic_steps(y[first + 1 :: -1]) : last + _monotonic_steps(y[last - 1 :]) + 1]


def _monotonic_steps(y: Array) -> int:
    """Count how many values from `y[2]` on continue the rise or fall with which `y` begins, and are finite."""
    changes = np.diff(y)
    changes = np.where(np.abs(changes) < _SMALLEST * np.abs(y[1:]), 0, changes)  # rounding errors have no direction
    direction = np.sign(changes[np.argmax(changes != 0)])
    keeps_on = (np.isfinite(changes) & (changes * direction >= 0))[1:]
    return len(keeps_on) if keeps_on.all() else int(np.argmin(keeps_on))


def _is_continuous(curve: Callable[[Array], Array], x: Array, y: Array) -> Flags:
    """Mark the intervals between successive `x` in which the curve is continuous, with no pole or jump."""
    middle = (y[:-1] + y[1:]) / 2
    side = np.sign(y[:-1] - middle)
    halfway = _boundary(lambda points: np.sign(curve(points) - middle) == side, x[:-1], x[1:])
    return np.abs(curve(halfway) - middle) <= np.abs(np.diff(y)) / 4 + _SMALLEST * np.abs(middle)


def _boundary(holds: Callable[[Array], Flags], inner: Array, outer: Array, bisections: int = _BISECTIONS) -> Array:
    """Find by bisection where `holds` turns false, between `inner` (where it is true) and `outer`, elementwise."""
    for _ in range(bisections):
        middle = (inner + outer) / 2
        is_inside = holds(middle)
        inner = np.where(is_inside, middle, inner)
        outer = np.where(is_inside, outer, middle)
    return (inner + outer) / 2
