"""The expression tree of a formula as it is written. Text, SymPy, LaTeX, exported code and predictions all read it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from ..operators import Array, Operator


@dataclass(frozen=True)
class Number:
    """A number that stands alone."""

    value: float


@dataclass(frozen=True)
class Column:
    """A variable, by its place in the table."""

    index: int


@dataclass(frozen=True)
class Sum:
    """Terms in the order that they are written and added."""

    terms: tuple[Expression, ...]


@dataclass(frozen=True)
class Product:
    """A coefficient times factors. A factor with a negative exponent is written in the denominator."""

    coefficient: float
    factors: tuple[Expression, ...]


@dataclass(frozen=True)
class Power:
    """The ordinary power: NaN for a negative base unless the exponent is an integer."""

    base: Expression
    exponent: Expression


@dataclass(frozen=True)
class Call:
    """A call of a function: a plugin's `operator` if there is one, and otherwise the entry `name` of FUNCTIONS.

    `further` holds the arguments after the first.
    """

    name: str
    argument: Expression
    operator: Operator | None = None
    further: tuple[Expression, ...] = ()

    @staticmethod
    def of(name: str, arguments: Sequence[Expression], operator: Operator | None = None) -> Call:
        return Call(name, arguments[0], operator, tuple(arguments[1:]))

    @property
    def arguments(self) -> tuple[Expression, ...]:
        return self.argument, *self.further


Expression = Number | Column | Sum | Product | Power | Call

# The name of an internal function that selects one group of rows: indicator(g - k) is 1 on the rows whose group number
# g equals k, and 0 on all others. It is used in fitting, and is never printed.
INDICATOR = "indicator"

FUNCTIONS: dict[str, Callable[..., Any]] = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "exp": np.exp,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "log": np.log,
    "log10": np.log10,
    "log2": np.log2,
    "log0": lambda values: np.log(np.where(values == 0, 1.0, values)),
    INDICATOR: lambda values: (np.floor(values + 0.5) == 0).astype(np.float64),
}


def split_power(expression: Expression) -> tuple[Expression, float]:
    """Split a factor into its base and its numeric exponent. A factor with no such exponent gets 1."""
    if isinstance(expression, Power) and isinstance(expression.exponent, Number):
        return expression.base, expression.exponent.value
    return expression, 1


def split_fraction(factors: tuple[Expression, ...]) -> tuple[list[Expression], list[Expression]]:
    """Sort factors into the numerator's and the denominator's, each with a positive exponent."""
    split = [split_power(factor) for factor in factors]
    above = [_upright(base, exponent) for base, exponent in split if exponent > 0]
    return above, [_upright(base, -exponent) for base, exponent in split if exponent < 0]


def _upright(base: Expression, exponent: float) -> Expression:
    return base if exponent == 1 else Power(base, Number(exponent))


def product(coefficient: float, factors: list[Expression]) -> Expression:
    """Build a product, with any products among the factors flattened into it."""
    flat: list[Expression] = []
    for factor in factors:
        if isinstance(factor, Product):
            coefficient *= factor.coefficient
            flat += factor.factors
        else:
            flat.append(factor)
    return flat[0] if coefficient == 1 and len(flat) == 1 else Product(coefficient, tuple(flat))


def children(expression: Expression) -> tuple[Expression, ...]:
    match expression:
        case Sum(parts) | Product(_, parts):
            return parts
        case Power(base, exponent):
            return base, exponent
        case Call():
            return expression.arguments
    return ()


def mapped(expression: Expression, visit: Callable[[Expression], Expression]) -> Expression:
    """Give a copy of a node in which each child is replaced by `visit(child)`."""
    parts = tuple(map(visit, children(expression)))
    match expression:
        case Sum():
            return Sum(parts)
        case Product(coefficient):
            return Product(coefficient, parts)
        case Power():
            return Power(*parts)
        case Call(name, _, operator):
            return Call.of(name, parts, operator)
    return expression


def walk(expression: Expression) -> Iterator[Expression]:
    """Yield every node of an expression, each parent before its children."""
    yield expression
    for child in children(expression):
        yield from walk(child)


def evaluate(expression: Expression, X: Array) -> Array:
    """Give the expression's value on each row. Outside its domain the value is NaN or infinite, with no warning."""
    X = np.asarray(X, dtype=np.float64)
    with np.errstate(all="ignore"):
        return np.array(np.broadcast_to(_value(expression, X), len(X)), dtype=np.float64)


def _value(expression: Expression, X: Array) -> Array:
    match expression:
        case Number(value):
            return np.float64(value)  # type: ignore[return-value]
        case Column(index):
            return X[:, index]
        case Sum(terms):
            return reduce(np.add, (_value(term, X) for term in terms))
        case Product(coefficient, factors):
            # The numerator is divided by the denominator once, as in the printed formula, so that exported code has the
            # same rounding errors.
            above, below = split_fraction(factors)
            top = reduce(np.multiply, (_value(factor, X) for factor in above), np.asarray(coefficient))
            return top / reduce(np.multiply, (_value(factor, X) for factor in below)) if below else top
        case Power(_, Number(exponent)) if exponent < 0:
            return _value(Product(1.0, (expression,)), X)
        case Power(base, exponent):
            return _value(base, X) ** _value(exponent, X)
        case Call(name, argument, operator):
            if operator is None:
                return FUNCTIONS[name](_value(argument, X))
            return operator.function(*(evaluate(each, X) for each in expression.arguments))
