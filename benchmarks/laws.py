"""Known laws, and the simulated tables that are drawn from them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np
import sympy
from numpy.typing import NDArray

from faigp_deap import Program

Array = NDArray[np.float64]

ROWS = 500
# Some laws are defined and within their bound on only a sliver of their ranges.
_MOST_DRAWS = 2000


class Range(NamedTuple):
    """Where one variable's values lie, and how they are spread there."""

    low: float
    high: float
    spread: Literal["uniform", "even", "logarithmic", "logarithmic with either sign", "whole"] = "uniform"

    def values(self, shares: Array, rng: np.random.Generator) -> Array:
        """Turn numbers that are uniform between 0 and 1 into values of the variable."""
        if self.spread == "even":
            return np.linspace(self.low, self.high, len(shares))
        if self.spread.startswith("logarithmic"):
            signs = 1 if self.spread == "logarithmic" else rng.choice((-1, 1), len(shares))
            return signs * self.low * (self.high / self.low) ** shares
        values = self.low + (self.high - self.low) * shares
        return values.round() if self.spread == "whole" else values


def decades(low: float, high: float) -> Range:
    return Range(low, high, "logarithmic")


def either_sign(low: float, high: float) -> Range:
    return Range(low, high, "logarithmic with either sign")


def whole(low: float, high: float) -> Range:
    return Range(low, high, "whole")


def alike(names: str, shared: tuple[float, float] | Range) -> dict[str, Range]:
    """Give one range to each of the names, which are set apart by spaces."""
    return dict.fromkeys(names.split(), Range(*shared))


def columns(count: int) -> tuple[sympy.Symbol, ...]:
    """The symbols x0, x1, ... that every method's formula is written in."""
    return sympy.symbols(f"x:{count}")


def evaluate(expression: sympy.Expr, X: Array) -> Array:
    """The values of a formula over x0, x1, ..., with NaN where it is not a real number."""
    with np.errstate(all="ignore"):
        values = sympy.lambdify(columns(X.shape[1]), expression, "numpy")(*X.T) + np.zeros(len(X))
    return np.where(np.isreal(values), np.real(values), np.nan)


class Law(NamedTuple):
    """A formula, and the ranges of its variables in the order of the table's columns."""

    name: str
    formula: str
    ranges: Mapping[str, Range]
    rows: int = ROWS
    bound: float = np.inf  # a row is drawn again if |y| is not below this

    @property
    def expression(self) -> sympy.Expr:
        """The law over x0, x1, ..., as SymPy reads it, so that no table depends on the code under test."""
        return sympy.sympify(self.formula, dict(zip(self.ranges, columns(len(self.ranges)))))

    @property
    def program(self) -> Program:
        return Program.parse(self.formula, list(self.ranges))

    def table(self, seed: int) -> tuple[Array, Array]:
        """Draw the columns and the noiseless target."""
        rng, expression = np.random.default_rng(seed), self.expression
        draws = 1
        while draws <= _MOST_DRAWS:
            shares = rng.random((draws * self.rows, len(self.ranges)))
            X = np.column_stack([each.values(column, rng) for each, column in zip(self.ranges.values(), shares.T)])
            y = evaluate(expression, X)
            kept = np.flatnonzero(np.abs(y) < self.bound)[: self.rows]
            if len(kept) == self.rows:
                return X[kept], y[kept]
            draws *= 4
        raise ValueError(f"{self.name} is undefined or beyond its bound on nearly all of its ranges")


def law(name: str, formula: str, /, **ranges: tuple[float, float] | Range) -> Law:
    """A law whose variables are uniform between two ends, unless a `Range` says otherwise."""
    return Law(name, formula, {variable: Range(*ends) for variable, ends in ranges.items()})


def root_mean_square(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def with_noise(y: Array, deviation: float, seed: int) -> Array:
    """Add Gaussian noise, from another stream than the one that drew the table of this seed."""
    return y + np.random.default_rng([seed, 1]).normal(0, deviation, len(y))
