"""Fits textbook curves to one column. A curve keeps its own constants, also where a formula holds one twice."""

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
from ..grammar.operators import CORE, Array, Operator
from ..grammar.program import Program
from ..grammar.substitution import substituted
from ..grammar.validity import missing_operators
from ..grammar.written.parametric import parametric_expression
from ..grammar.written.parser import parse
from ..numeric.conventions import conventional
from ..numeric.starts import Curve, best_distinct, descend, least_squares_fits, linear_constants, solve_linear
from ..numeric.tape import Tapes
from ..task.base import Task

# Starts are drawn in this number for one constant with a role, and so many times more for each further one.
_DRAWS, _MORE_DRAWS, _MOST_DRAWS = 12, 3.5, 600
_ROWS_FOR_DRAWS = 48
_STARTS = 5
_STEPS = 60
# Widths and time constants start from a column's span divided by the first of these, up to the second times that span.
_SHORTEST_LENGTH, _LONGEST_LENGTH = 30, 3
# A level such as Km starts at some row's x times a log-normal factor with this mean and deviation, so also beyond them.
_LOG_LEVELS = (0.3, 1.2)
_MOST_HALF_CYCLES = 60  # over the rows, for the fastest wave that is tried
# A curve that has only these roles, and no place of its own, keeps its form under a shift of x.
_SHIFTABLE = {"rate", "growth", "width", "frequency", "phase"}


class KnownFit(NamedTuple):
    """A fitted known curve: its name, the column that stands for its x, and its constants. With no name it is false."""

    name: str = ""
    column: int = 0
    constants: tuple[float, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.name)


class KnownCurve:
    """A known model as a template over one column, ready to be fitted."""

    def __init__(self, model: KnownModel, operators: tuple[Operator, ...]) -> None:
        self.model, self.names = model, model.constants
        self._operators = tuple({**CORE, **{each.name: each for each in operators}}.values())
        self.template = parametric_expression(model.formula, ["x"], self.names, operators, [ANYTHING])
        self.generic = self._parse(1.1 + 0.137 * np.sqrt(np.arange(2.0, len(self.names) + 2)))
        needed = set(missing_operators(self.generic, ()))
        needed |= {"sqrt" for part in self.generic.nodes() if part.exponent % 1}
        self.is_available = needed <= {each.name for each in operators}
        self.loose_constants = int(Tapes.of([self.generic]).measure()[1][0])  # as many as the kernels would fit
        self.is_shiftable = model.roles is not None and set(model.roles.values()) <= _SHIFTABLE and "log" not in needed

    def _parse(self, constants: Array) -> Program:
        return parse(self.model.formula, ["x"], self._operators, dict(zip(self.names, constants.tolist())))

    def program(self, constants: Array, column: int) -> Program | None:
        """The curve with these constants as a program, unless they overflow."""
        try:
            program = self._parse(constants)
        except ValueError:
            return None
        return substituted(program, {0: variable(column)}, signless=False) if column else program

    def is_proper(self, constants: Array, reach: Interval) -> bool:
        """Whether each constant has the sign that its role asks for, and a peak, step or wave shows within `reach`.

        Far from its centre, or for a sliver of its cycle, such a curve imitates others and has no claim to its name.
        """
        roles, (low, high) = self.model.roles or {}, reach
        for role, value in zip(map(roles.get, self.names), constants):
            is_astray = role == "place" and "width" in roles.values() and not low <= value <= high
            is_too_slow = role == "frequency" and abs(value) * (high - low) < math.pi
            if is_astray or is_too_slow or (role in POSITIVE_ROLES and not value > 0):
                return False
        return True

    def _linear(self, curve: Curve, starts: Array) -> list[int]:
        if self.model.roles is None:
            return linear_constants(curve, starts, list(range(len(self.names))))
        return [index for index, name in enumerate(self.names) if name not in self.model.roles]

    def starts(self, curve: Curve) -> Array:
        """A few promising vectors of constants, the best first."""
        if (roles := self.model.roles) is None:
            return np.array(least_squares_fits(curve, {})).reshape(-1, len(self.names))
        sample, x = curve.sampled(_ROWS_FOR_DRAWS), np.sort(curve.X[:, 0])
        rng = np.random.default_rng(zlib.crc32(self.model.name.encode()))
        count = min(round(_DRAWS * _MORE_DRAWS ** (len(roles) - 1)), _MOST_DRAWS) if roles else 1
        count = _MOST_DRAWS if "frequency" in roles.values() else count
        draws = np.column_stack([_draw(roles.get(name), x, count, rng) for name in self.names])
        return best_distinct(sample, solve_linear(sample, draws, self._linear(sample, draws)), _STARTS)

    def descended(self, curve: Curve, starts: Array) -> Array:
        """The best constants that Levenberg–Marquardt reaches from the starts."""
        ends = descend(curve, starts, _STEPS * bool(self.model.roles != {}), self._linear(curve, starts), settles=True)
        return ends[curve.errors(ends).argmin()]

    def fitted(self, task: Task, column: int, starts: Array) -> Array:
        """The best constants under the task's own likelihood, by IRLS where that is not plain least squares."""
        curve = task.curve(self.template, column)
        constants = self.descended(curve, starts)
        for _ in range(task.reweightings):
            reweighted = task.curve(self.template, column, constants)
            if np.array_equal(reweighted.weights, curve.weights):
                break
            constants = self.descended(curve := reweighted, constants[None])
        return conventional(curve, constants)


def _draw(role: str | None, x: Array, count: int, rng: np.random.Generator) -> Array:
    """Starting values for a constant with this role, given the sorted column."""
    span, quantiles = float(x[-1] - x[0]), (rng.permutation(count) + 0.5) / count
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
    """The models that can be written with these operators, by name."""
    curves = {}
    for model in models:
        try:
            curves[model.name] = KnownCurve(model, operators)
        except ValueError:  # it calls a plugin's operator that this search does not use
            continue
    return {name: curve for name, curve in curves.items() if curve.is_available}
