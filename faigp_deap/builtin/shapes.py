"""The built-in shape constraints, which are made for one table from text such as "increasing:dose"."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ..extension.constraints import Constraint, Predict, StackedConstraint
from ..grammar.intervals import Interval
from ..grammar.operators import Array

# Each shape constraint holds if a finite difference of the formula is not negative. These are the coefficients of that
# difference: for example, "increasing" requires -f(x) + f(x + h) >= 0.
_STENCILS = {"increasing": (-1, 1), "decreasing": (1, -1), "convex": (1, -2, 1), "concave": (-1, 2, -1)}
SPELLINGS = (*(f"{name}:COLUMN" for name in _STENCILS), "positive", "bounds:LOW:HIGH", "range:COLUMN:LOW:HIGH")
# The steps of the finite differences, as fractions of the column's range. The small one approximates the derivative,
# and the large one can span a kink or a pole between points.
_STEPS = (2e-4, 1e-2)
# A finite difference may be negative by this relative rounding error without breaking its constraint.
_ROUNDING = 8 * np.finfo(float).eps


def _differences(column: int, stencil: Sequence[int], reach: Interval, predict: Predict, X: Array) -> Array:
    """Estimate a derivative of the formula along `column` near each row of X, by the finite difference `stencil`.

    The stencil's sign is chosen so that a negative result breaks the constraint. Two step sizes are tried, and the
    lower estimate is returned. `reach` is the column's (low, high). The derivative is taken with respect to x/(high -
    low), so it does not depend on the column's unit.
    """
    (low, high) = reach
    order = len(stencil) - 1
    steps = (high - low) * np.array(_STEPS)[:, None, None]
    points = np.tile(X, (len(_STEPS), len(stencil), 1, 1))
    points[..., column] = np.minimum(X[:, column], high - order * steps) + np.arange(len(stencil))[:, None] * steps
    values = predict(points.reshape(-1, X.shape[1]))
    terms = values.reshape(*values.shape[:-1], *points.shape[:-1]) * np.array(stencil)[:, None]
    # The allowance covers rounding in the values, and in the points themselves if the column lies far from zero.
    noise = np.abs(terms).sum(axis=-2) + np.ptp(values, axis=-1)[..., None, None] * max(high, -low) / (high - low)
    return np.min((terms.sum(axis=-2) + _ROUNDING * noise) / np.array(_STEPS)[:, None] ** order, axis=-2)


def _room(low: float, high: float, predict: Predict, X: Array) -> Array:
    """Return how far each prediction lies inside the bounds, which is negative outside them."""
    values = predict(X)
    return np.minimum(values - low, high - values)


def is_shape(text: object) -> bool:
    return isinstance(text, str) and (text == "positive" or text.partition(":")[0] in (*_STENCILS, "bounds", "range"))


def widened(texts: Sequence[str], names: Sequence[str], box: Sequence[Interval]) -> tuple[Interval, ...]:
    """Widen `box`, which has each column's (low, high), to cover every "range:COLUMN:LOW:HIGH" among the texts."""
    ranges = list(box)
    for text in (text for text in texts if text.partition(":")[0] == "range"):
        name, *ends = text.partition(":")[2].rsplit(":", 2)
        column = _column(text, name, names)
        (low, high) = _ends(text, ends)
        (first, last) = ranges[column]
        ranges[column] = (first if math.isinf(low) else min(first, low), last if math.isinf(high) else max(last, high))
    return tuple(ranges)


def shapes(texts: Sequence[str], names: Sequence[str], box: Sequence[Interval]) -> list[Constraint]:
    """Turn texts such as "increasing:dose" or "bounds:0:1" into constraints. `box` has each column's (low, high)."""
    found: list[Constraint] = []
    floor = -math.inf
    ceiling = math.inf
    for text in texts:
        kind, _, rest = text.partition(":")
        if kind in _STENCILS:
            column = _column(text, rest, names)
            if not box[column][0] < box[column][1]:
                raise ValueError(f"the constraint {text!r} is on a column that does not vary")
            found.append(StackedConstraint(text, partial(_differences, column, _STENCILS[kind], box[column])))
        elif kind != "range":
            low, high = (0.0, math.inf) if kind == "positive" else _ends(text, rest.split(":"))
            floor = max(floor, low)
            ceiling = min(ceiling, high)
            if not floor < ceiling:
                raise ValueError(f"the constraint {text!r} leaves no value that the other bounds allow")
            found.append(StackedConstraint(text, partial(_room, low, high)))
    return found


def value_bounds(texts: Sequence[object]) -> Interval:
    """Return the lowest and the highest value that the constraints "positive" and "bounds" among `texts` allow."""
    floor = 0.0 if "positive" in texts else -math.inf
    ceiling = math.inf
    for text in texts:
        if isinstance(text, str) and text.startswith("bounds:"):
            low, high = _ends(text, text.split(":")[1:])
            floor = max(floor, low)
            ceiling = min(ceiling, high)
    return floor, ceiling


def _column(text: str, name: str, names: Sequence[str]) -> int:
    if name not in names:
        problem = f"names {name!r}, which is no column" if name else f"needs a column, as in '{text.strip(':')}:x'"
        raise ValueError(f"the constraint {text!r} {problem}; the columns are {', '.join(filter(None, names))}")
    return names.index(name)


def _ends(text: str, ends: Sequence[str]) -> Interval:
    """Read the two ends of a range, where one that is left empty is infinite."""
    try:
        low, high = (float(end.strip() or default) for end, default in zip(ends, ("-inf", "inf"), strict=True))
    except ValueError:
        low = high = math.nan
    if not low < high:
        raise ValueError(f"the constraint {text!r} must end in two numbers LOW:HIGH, the lower first; one may be empty")
    return low, high
