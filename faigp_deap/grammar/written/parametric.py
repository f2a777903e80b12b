"""A written formula whose constants are left open: its values, and its slopes by each constant."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ..intervals import ANYTHING, Box
from ..numbers import DELIBERATE_DIGITS, is_deliberate
from ..operators import CORE, Array, Operator
from .expression import FUNCTIONS, Call, Column, Expression, Number, Power, Product, Sum, mapped, product
from .lowering import lower
from .parser import called_names, parse

_SLOPES: dict[str, Callable[[Array], Array]] = {
    "abs": np.sign,
    "sqrt": lambda u: 0.5 / np.sqrt(u),
    "sin": np.cos,
    "cos": lambda u: -np.sin(u),
    "tan": lambda u: np.cos(u) ** -2.0,
    "exp": np.exp,
    "sinh": np.cosh,
    "cosh": np.sinh,
    "tanh": lambda u: np.cosh(u) ** -2.0,
    "log": np.reciprocal,
    "log10": lambda u: 1 / (u * math.log(10)),
    "log2": lambda u: 1 / (u * math.log(2)),
    "log0": np.reciprocal,
}
_PRINTED = {name: Operator(name, FUNCTIONS[name], slope) for name, slope in _SLOPES.items()}

_Slopes = dict[int, Array]


@dataclass(frozen=True)
class ParametricExpression:
    """A formula with named constants. In `expression`, they are the columns that follow those of the table.

    The methods take one vector of constants or a stack of them, and answer likewise. `X` may also be a stack of
    transposed tables, one for each vector.
    """

    expression: Expression
    constants: tuple[str, ...]

    def values(self, X: Array, constants: Array) -> Array:
        with np.errstate(all="ignore"):
            value, _ = _Pass(X, constants, False).of(self.expression)
        return np.broadcast_to(value, (*constants.shape[:-1], X[:, 0].shape[-1]))

    def linearise(self, X: Array, constants: Array) -> tuple[Array, Array]:
        """The values, and the Jacobian with the constants along its last axis."""
        with np.errstate(all="ignore"):
            value, slopes = _Pass(X, constants, True).of(self.expression)
        jacobian = np.zeros((*constants.shape[:-1], X[:, 0].shape[-1], len(self.constants)))
        for index, slope in slopes.items():
            jacobian[..., index] = slope
        return np.broadcast_to(value, jacobian.shape[:-1]), jacobian


@dataclass
class _Pass:
    """One evaluation of a template, with its slopes by forward-mode differentiation."""

    X: Array
    constants: Array
    with_slopes: bool

    def of(self, expression: Expression) -> tuple[Array, _Slopes]:
        match expression:
            case Number(value):
                return np.asarray(value, dtype=np.float64), {}
            case Column(index) if index < self.X.shape[1]:
                return self.X[:, index], {}
            case Column(index):
                index -= self.X.shape[1]
                return self.constants[..., index, None], {index: np.ones(1)} if self.with_slopes else {}
            case Sum(terms):
                values, slopes = zip(*map(self.of, terms))
                return reduce(np.add, values), _chain(*((np.ones(1), each) for each in slopes))
            case Product(coefficient, factors):
                return reduce(_times, map(self.of, factors), self.of(Number(coefficient)))
            case Power(base, exponent):
                (u, du), (v, dv) = self.of(base), self.of(exponent)
                raised = u**v
                by_base = [(v * u ** (v - 1), du)] if du else []
                return raised, _chain(*by_base, *([(raised * np.log(u), dv)] if dv else []))
            case Call(name, _, operator):
                values, slopes = zip(*map(self.of, expression.arguments))
                operator, values = operator or _PRINTED[name], np.broadcast_arrays(*values)
                result = np.reshape(operator.function(*_columns(values)), values[0].shape)
                partials = operator.slopes(*_columns(values)) if any(slopes) else ()
                return result, _chain(*((np.reshape(each, result.shape), du) for each, du in zip(partials, slopes)))


def _columns(arguments: Sequence[Array]) -> list[Array]:
    """Copy each argument into a flat array, which is what a plugin's function is promised."""
    return [argument.flatten() for argument in arguments]


def _times(left: tuple[Array, _Slopes], right: tuple[Array, _Slopes]) -> tuple[Array, _Slopes]:
    return left[0] * right[0], _chain((right[0], left[1]), (left[0], right[1]))


def _chain(*links: tuple[Array, _Slopes]) -> _Slopes:
    total: _Slopes = {}
    for outer, inner in links:
        for index, slope in inner.items():
            term = outer * slope
            # Zero times infinity arises at x = 0 in x^n and its kin, where the limit is 0.
            total[index] = total.get(index, 0.0) + np.where(np.isnan(term), 0.0, term)
    return total


def parametric_expression(
    text: str, columns: Sequence[str], constants: tuple[str, ...], operators: Iterable[Operator], box: Box
) -> ParametricExpression:
    """The template that a formula with named constants spells, with the core operators and these."""
    library = {**{each.name: each for each in operators}, **CORE}
    program = parse(text, (*columns, *constants), library.values())
    return ParametricExpression(
        lower(program, (*box, *[ANYTHING] * len(constants)), "log0" in called_names(text)), constants
    )


def open_constants(
    expression: Expression, names: Sequence[str], deliberate_digits: int = DELIBERATE_DIGITS, is_whole: bool = True
) -> tuple[ParametricExpression, Array]:
    """The template of a fitted formula, and its constants as they are printed: without their signs.

    Exact numbers stay in the template, and with them the 1 that fixes a sum's scale. A number that is printed twice
    is one constant. A lone number is a constant even if exact, provided it `is_whole` and not a template's part.
    """
    found: dict[float, int] = {}

    def opened(value: float, always: bool = False) -> tuple[float, list[Expression]]:
        if not always and is_deliberate(value, deliberate_digits):
            return value, []
        return math.copysign(1, value), [Column(len(names) + found.setdefault(abs(value), len(found)))]

    def visit(node: Expression) -> Expression:
        match node:
            case Number(value):
                sign, symbol = opened(value, always=is_whole and node is expression)
                return product(sign, symbol) if symbol else node
            case Product(coefficient, factors):
                sign, symbol = opened(coefficient)
                return product(sign, [*symbol, *map(visit, factors)])
            case Power(base, Number(exponent)) if exponent < 0 and exponent % 0.5:
                return Power(visit(Power(base, Number(-exponent))), Number(-1))
        return mapped(node, visit)

    written = visit(expression)
    for stem in itertools.chain("ck", ("c" + "_" * count for count in itertools.count(1))):
        labels = tuple(f"{stem}{index + 1}" for index in range(len(found)))
        if set(labels).isdisjoint(names):
            break
    return ParametricExpression(written, labels), np.array(list(found), dtype=np.float64)
