"""Fits textbook curves to one column. A named constant that occurs twice in a curve is fitted as one value."""

from __future__ import annotations

import math
import zlib
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..extension.known_models import POSITIVE_ROLES, KnownModel
from ..grammar.algebra import variable
from ..grammar.intervals import ANYTHING, Interval
from ..grammar.operators import Array, Operator
from ..grammar.program import Program
from ..grammar.substitution import substituted
from ..grammar.validity import missing_operators
from ..numeric.curves.curve import Curve
from ..numeric.curves.descent import best_distinct, descend, solve_linear
from ..numeric.curves.multistart import least_squares_fits
from ..numeric.curves.structure import linear_constants
from ..numeric.tape import Tapes
from ..task.models import Model

# This many random starting points are drawn for a curve with one nonlinear constant.
_DRAWS = 12
# Each further nonlinear constant multiplies the number of random starting points by this.
_MORE_DRAWS = 3.5
# At most this many random starting points are drawn for any curve.
_MOST_DRAWS = 600
# The random starting points are ranked on a sample of this many rows.
_ROWS_FOR_DRAWS = 48
_STARTS = 5  # this many of the best draws are fitted
# A start then takes at most this many Levenberg–Marquardt steps.
_STEPS = 60
# A curve's constants are fitted to no more than this many rows, since that is done in NumPy.
_MOST_ROWS = 27_000
# Starting values for widths and time constants reach down to about the column's range divided by this.
_SHORTEST_LENGTH = 30
# Starting values for widths and time constants reach up to about this many times the column's range.
_LONGEST_LENGTH = 3
# A constant that is a typical value of x, such as Km in Vmax·x/(Km + x), starts at some row's x times a random factor.
# These are the mean and the standard deviation of that factor's logarithm.
_LOG_LEVELS = (0.3, 1.2)
# The highest starting frequency for a sine or cosine makes at most this many half cycles over the column's range.
_MOST_HALF_CYCLES = 60
# A curve whose nonlinear constants have only these roles keeps its form when x is shifted.
_SHIFTABLE = {"rate", "growth", "width", "frequency", "phase"}


class KnownFit(NamedTuple):
    """The name of a fitted known curve, the column that stands for its x, and its constants.

    A user's own model has constants but no name, a plain model has only a name, and any other formula has neither.
    Without a name, `bool` of it is False.
    """

    name: str = ""
    column: int = 0
    constants: tuple[float, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.name)


class KnownCurve(Model):
    """A textbook curve in one column.

    Each nonlinear constant has a role, such as "width" or "rate", that tells which starting values to draw. That is
    quicker than the general multistart search.
    """

    def __init__(self, model: KnownModel, operators: tuple[Operator, ...]) -> None:
        super().__init__(model.formula, ["x"], operators, [ANYTHING])
        self.use_absolute_values()  # as the formulas of a search do, with which it competes
        self.model = model
        # Arbitrary numbers give the curve's form as a program, with nothing that cancels or counts as exact.
        self.generic = self.program(1.1 + 0.137 * np.sqrt(np.arange(2.0, len(self.names) + 2)))
        needed = set(missing_operators(self.generic, ()))
        needed |= {"sqrt" for part in self.generic.nodes() if part.exponent % 1}
        self.is_available = needed <= {each.name for each in operators}
        # This counts the constants that the curve has as an ordinary formula, in which every number is fitted
        # separately. So a named constant that occurs twice counts twice.
        self.loose_constants = int(Tapes.of([self.generic]).measure()[1][0])
        self.is_shiftable = model.roles is not None and set(model.roles.values()) <= _SHIFTABLE and "log" not in needed

    def program_in(self, column: int, constants: Array) -> Program | None:
        """Give the curve with these constants as a program that reads `column`, or None if they overflow."""
        try:
            program = self.program(constants)
        except ValueError:
            return None
        return substituted(program, {0: variable(column)}, signless=False) if column else program

    def is_proper(self, constants: Array, reach: Interval) -> bool:
        """Check that fitted constants make sense for this curve, on a column whose range is `reach`.

        Constants such as widths must be positive, a peak's centre must lie in the range, and a wave must make at least
        half a cycle there. Otherwise the curve only imitates another one, and its name would mislead.
        """
        roles = self.model.roles or {}
        low, high = reach
        for role, value in zip(map(roles.get, self.names), constants):
            is_astray = role == "place" and "width" in roles.values() and not low <= value <= high
            is_too_slow = role == "frequency" and abs(value) * (high - low) < math.pi
            if is_astray or is_too_slow or (role in POSITIVE_ROLES and not value > 0):
                return False
        return True

    def linear_constants(self, curve: Curve) -> list[int]:
        """Give the indices of the constants that the curve is linear in."""
        if self.model.roles is None:
            return linear_constants(curve)
        return [index for index, name in enumerate(self.names) if name not in self.model.roles]

    def starts(self, curve: Curve) -> Array:
        """Return a few good starting vectors for the curve's constants, with the best first.

        Each nonlinear constant is drawn at random from a range that suits its role, such as "width" or "rate". The
        linear constants are then solved for by least squares.
        """
        if (roles := self.model.roles) is None:
            return np.array(least_squares_fits(curve, {})).reshape(-1, len(self.names))
        sample = curve.sampled(_ROWS_FOR_DRAWS)
        x = np.sort(curve.X[:, 0])
        rng = np.random.default_rng(zlib.crc32(self.model.name.encode()))
        count = min(round(_DRAWS * _MORE_DRAWS ** (len(roles) - 1)), _MOST_DRAWS) if roles else 1
        count = _MOST_DRAWS if "frequency" in roles.values() else count
        draws = np.column_stack([_draw(roles.get(name), x, count, rng) for name in self.names])
        return best_distinct(sample, solve_linear(sample, draws, self.linear_constants(sample)), _STARTS)

    def descend(self, curve: Curve, start: Array) -> Array:
        """Give the best constants that Levenberg–Marquardt reaches from one start, or from a stack of them."""
        curve = curve.sampled(_MOST_ROWS)
        starts = np.atleast_2d(start)
        if self.model.roles == {}:
            return solve_linear(curve, starts[:1], self.linear_constants(curve))[0]
        ends = descend(curve, starts, _STEPS, self.linear_constants(curve), settles=True)
        return ends[curve.errors(ends).argmin()]


def _draw(role: str | None, x: Array, count: int, rng: np.random.Generator) -> Array:
    """Draw `count` starting values for a constant with this role. `x` is the column, in rising order."""
    span = float(x[-1] - x[0])
    quantiles = (rng.permutation(count) + 0.5) / count
    rows = np.interp(quantiles * (len(x) - 1), np.arange(len(x)), x)
    # Rows that crowd at the start of a column, as on a logarithmic axis, ask for short lengths too.
    shortest = min(span / _SHORTEST_LENGTH, float(x[len(x) // 5] - x[0]) or span)
    lengths = shortest * (_LONGEST_LENGTH * span / shortest) ** quantiles
    match role:
        case "place":
            return rows
        case "width":
            return lengths / 2
        case "rate":
            return 1 / lengths
        case "growth":
            return rng.choice((1, -1), count) / lengths
        case "level":
            return (np.abs(rows) + shortest) * np.exp(rng.normal(*_LOG_LEVELS, count))
        case "frequency":
            return math.pi * min(len(np.unique(x)) - 1, _MOST_HALF_CYCLES) ** quantiles / span
        case "phase":
            return math.pi * (2 * quantiles - 1)
        case "power":
            return 7 * quantiles - 3  # from -3 to 4
        case "shape":
            return 0.3 * 15**quantiles  # from 0.3 to 4.5
    return np.ones(count)


@lru_cache(maxsize=8)
def available_curves(models: Sequence[KnownModel], operators: tuple[Operator, ...]) -> dict[str, KnownCurve]:
    """Give by name the known curves that can be written with these operators."""
    curves = {}
    for model in models:
        try:
            curves[model.name] = KnownCurve(model, operators)
        except ValueError:  # it calls a plugin's operator that this search does not use
            continue
    return {name: curve for name, curve in curves.items() if curve.is_available}
