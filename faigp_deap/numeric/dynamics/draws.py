"""Draws starting values for the constants of differential equations, around the sizes that the readings suggest.

A term of a rate matters only if it can change its state within the times that were sampled, and the terms of a sum only
if they are of one size. In logarithms each such demand is a linear equation for the sizes of the constants. So the
draws do not depend on the units of the states or of the time.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ...grammar.operators import Array
from ...grammar.written.expression import Call, Column, Expression, Number, Power, Product, Sum, walk
from ..curves.curve import Curve
from .solution import RUN, STATE, TIME, Equations, Solution

# The demand that a state's initial value has the state's usual size gets this weight, where a demand on a rate has 1.
# It is lower because many states start far below their peak.
_WEIGHT_OF_A_START = 0.5
# Two further demands have this faint weight, so they matter only where nothing else fixes a size. One takes each
# constant to be about 1. The other takes a state that was not measured to be about as large as those that were.
_WEIGHT_OF_A_GUESS = 0.02
# Time scales are drawn from this factor below the shortest interval to this factor above the longest run.
_BEYOND_THE_TIMES = 2.0
# Each start scatters its constants about their sizes by one of these standard deviations, in natural logarithms.
_SPREADS = 0.3, 0.7, 1.2, 2.5
_LOG_EXPONENTS = math.log(0.7), math.log(4)  # the range from which an exponent's logarithm is drawn
# An initial value that was also measured is drawn about its reading, with this relative standard deviation.
_READING_SPREAD = 0.1
# In draws that allow negative constants, this is each constant's chance of being negative.
_CHANCE_OF_A_MINUS = 0.3
# This is added to a size before its logarithm is taken, so that the logarithm is finite.
_TINY = 1e-300


class Draws:
    """Draws vectors of constants for the solution that a curve holds."""

    def __init__(self, curve: Curve) -> None:
        assert isinstance(curve.template, Solution)
        equations = curve.template.equations
        self._lower, self._upper = curve.bounds
        count = len(self._lower)
        demands = _Demands(equations, curve, count)
        self._logs, self._time_powers = demands.solved()
        self._is_exponent = np.isin(np.arange(count), list(demands.exponents))
        self._readings = _first_readings(equations, curve, count)
        runs = [
            np.append(curve.X[curve.X[:, RUN] == at, TIME], run.start_time) for at, run in enumerate(equations.runs)
        ]
        shortest = min(np.diff(np.unique(times)).min(initial=np.inf) for times in runs)
        longest = max(map(np.ptp, runs))
        self._log_times = math.log(shortest / _BEYOND_THE_TIMES), math.log(longest * _BEYOND_THE_TIMES)

    @property
    def typical(self) -> Array:
        """A usual size for each constant."""
        return np.exp(self._logs + self._time_powers * np.mean(self._log_times))

    def draw(self, count: int, rng: np.random.Generator, is_signed: bool) -> Array:
        """Give `count` starts within the bounds. Unless `is_signed`, a constant is negative only where it has to be."""
        shape = count, len(self._logs)
        # In half of the starts all processes have about one time scale, and in the rest each has its own.
        log_times = rng.uniform(*self._log_times, shape)
        log_times[::2] = log_times[::2, :1]
        logs = self._logs + self._time_powers * log_times + rng.choice(_SPREADS, (count, 1)) * rng.normal(size=shape)
        sizes = np.exp(np.where(self._is_exponent, rng.uniform(*_LOG_EXPONENTS, shape), logs))
        is_negative = (self._upper <= 0) | ((self._lower < 0) & (rng.random(shape) < _CHANCE_OF_A_MINUS * is_signed))
        starts = np.where(is_negative, -sizes, sizes)
        readings = self._readings * np.exp(_READING_SPREAD * rng.normal(size=shape))
        starts = np.where(np.isnan(readings) | (rng.random((count, 1)) < 1 / len(_SPREADS)), starts, readings)
        return self._within_bounds(starts, rng.random(shape))

    def _within_bounds(self, starts: Array, shares: Array) -> Array:
        """Move each value that is outside its bounds to a random place inside them."""
        lower = self._lower
        upper = self._upper
        is_wide = (lower > 0) & (upper < np.inf)
        between = np.where(is_wide, lower * (upper / lower) ** shares, lower + (upper - lower) * shares)
        above_lower = lower + (np.abs(starts) + np.abs(lower)) * shares
        below_upper = upper - (np.abs(starts) + np.abs(upper)) * shares
        inside = np.where(np.isinf(upper), above_lower, np.where(np.isinf(lower), below_upper, between))
        return np.where((lower < starts) & (starts < upper), starts, inside)


def _first_readings(equations: Equations, curve: Curve, count: int) -> Array:
    """For each constant that is a state's initial value, give that state's reading at the start, or else NaN."""
    readings = np.full(count, np.nan)
    for index, run in enumerate(equations.runs):
        is_first = (curve.X[:, RUN] == index) & (curve.X[:, TIME] == run.start_time)
        for state, initial in enumerate(run.initial):
            own = curve.y[is_first & (curve.X[:, STATE] == state)]
            if isinstance(initial, Column) and run.places[initial.index] < count and own.sum():
                readings[run.places[initial.index]] = own.mean()
    return readings


class _Demands:
    """Linear equations for the logarithms of the sizes of the constants and of the states that were not measured.

    A size is a vector of coefficients: one for each fitted constant, one for each state, one for the time scale, and
    last a plain number.
    """

    def __init__(self, equations: Equations, curve: Curve, count: int) -> None:
        width = len(equations.rates)
        self._count = count
        self._basis = np.eye(count + width + 2)
        self._rows: list[Array] = []
        self.exponents: set[int] = set()
        largest = [np.abs(curve.y[curve.X[:, STATE] == state]).max(initial=0) for state in range(width)]
        usual = np.mean([self._of_a_number(size) for size in largest if size] or [self._of_a_number(1)], axis=0)
        states = [self._of_a_number(size) if size else self._basis[count + at] for at, size in enumerate(largest)]
        self._rows += [_WEIGHT_OF_A_GUESS * self._basis[index] for index in range(count)]
        self._rows += [_WEIGHT_OF_A_GUESS * (self._basis[count + state] - usual) for state in range(width)]
        constants = [*self._basis[:count], *(self._of_a_number(value) if value else None for value in equations.fixed)]
        for run in equations.runs:
            inputs = [self._of_a_number(size) if size else None for size in np.abs(run.inputs).max(axis=0, initial=0)]
            own = [constants[place] for place in run.places]
            for state, rate, initial in zip(states, equations.rates, run.initial):
                self._match(rate, state - self._basis[-2], [*states, *inputs, *own].__getitem__)
                if (start := self._size(initial, own.__getitem__)) is not None:
                    self._rows.append(_WEIGHT_OF_A_START * (start - state))

    def solved(self) -> tuple[Array, Array]:
        """Give the logarithm of each constant's size for a time scale of 1, and the power of that scale in the size."""
        rows = np.array(self._rows)
        time_powers, logs = np.linalg.lstsq(rows[:, :-2], -rows[:, -2:], rcond=None)[0][: self._count].T
        return logs, time_powers

    def _of_a_number(self, value: float) -> Array:
        return np.log(abs(value) + _TINY) * self._basis[-1]

    def _match(self, node: Expression, size: Array, columns: Callable[[int], Array | None]) -> None:
        """Demand that each term of an expression has this size."""
        for term in node.terms if isinstance(node, Sum) else (node,):
            if (own := self._size(term, columns)) is not None:
                self._rows.append(own - size)

    def _size(self, node: Expression, columns: Callable[[int], Array | None]) -> Array | None:
        """Give an expression's size, or None if it is 0, and add the demands that its parts make on each other."""
        one = self._of_a_number(1)
        match node:
            case Number(value):
                return self._of_a_number(value) if value else None
            case Column(index):
                return columns(index)
            case Product(coefficient, factors):
                sizes = [self._size(part, columns) for part in (Number(coefficient), *factors)]
                return None if any(size is None for size in sizes) else np.sum(sizes, axis=0)  # type: ignore[arg-type]
            case Power(base, Number(exponent)):
                size = self._size(base, columns)
                return None if size is None else exponent * size
            case Power(base, exponent):
                self._match(exponent, one, columns)
                for size in (columns(part.index) for part in walk(exponent) if isinstance(part, Column)):
                    if isinstance(exponent, Column) and size is not None:
                        self.exponents.update(np.flatnonzero(size[: self._count]).tolist())
                return self._size(base, columns)
            case Call("sqrt", argument):
                return self._size(Power(argument, Number(0.5)), columns)
            case Call(name) if name not in ("abs", "min", "max"):
                for argument in node.arguments:
                    self._match(argument, one, columns)
                return one
        parts = node.terms if isinstance(node, Sum) else node.arguments
        known = [size for part in parts if (size := self._size(part, columns)) is not None]
        self._rows += [size - np.mean(known, axis=0) for size in known]
        return np.mean(known, axis=0) if known else None
