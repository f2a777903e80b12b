"""Evaluates a formula with named constants, and its derivatives with respect to those constants."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from ..intervals import ANYTHING, Box, Interval
from ..numbers import DELIBERATE_DIGITS, is_deliberate
from ..operators import CORE, Array, Operator
from .expression import FUNCTIONS, Call, Column, Expression, Number, Power, Product, Sum, mapped, product
from .lowering import lower
from .parser import called_names, parse
from .verbatim import read_verbatim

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

# The other logarithms that a formula may call, each as a multiple of the natural one.
_LOGARITHMS = {"log10": math.log10(math.e), "log2": math.log2(math.e)}

_Slopes = dict[int, Array]
# The derivative of a constant with respect to itself. `_chain` tests for this exact object, to skip multiplying by 1.
_ONE = np.ones(1)


@dataclass(frozen=True)
class ParametricExpression:
    """A formula with named constants, which appear in `expression` as extra columns after those of the data table.

    The methods take one vector of values for the constants. They also take a matrix with one such vector in each row,
    and then return a result for each row. In that case `X` may hold a separate data table for each vector, with the
    shape (vectors, columns, data rows).
    """

    expression: Expression
    constants: tuple[str, ...]
    bounds: tuple[Interval, ...] = ()  # the lowest and highest value allowed for each constant, if any has a bound

    @property
    def limits(self) -> tuple[Array, Array]:
        """The lower and the upper bound of each constant, which are infinite where it has none."""
        ends = np.array(self.bounds or [ANYTHING] * len(self.constants), dtype=np.float64).reshape(-1, 2)
        return ends[:, 0], ends[:, 1]

    def values(self, X: Array, constants: Array) -> Array:
        value, _ = self.values_and_slopes(X, np.moveaxis(constants, -1, 0)[..., None], ())
        return np.broadcast_to(value, (*constants.shape[:-1], X[:, 0].shape[-1]))

    def linearise(self, X: Array, constants: Array) -> tuple[Array, Array]:
        """Give the formula's values, and their Jacobian, whose last axis runs over the constants."""
        value, slopes = self.values_and_slopes(X, np.moveaxis(constants, -1, 0)[..., None], range(len(self.constants)))
        jacobian = np.zeros((*constants.shape[:-1], X[:, 0].shape[-1], len(self.constants)))
        for index, slope in slopes.items():
            jacobian[..., index] = slope
        return np.broadcast_to(value, jacobian.shape[:-1]), jacobian

    def values_and_slopes(
        self, X: Array, constants: Array | Mapping[int, Array], wanted: Container[int]
    ) -> tuple[Array, dict[int, Array]]:
        """Give the formula's values, and its partial derivative with respect to each constant whose index is `wanted`.

        `constants[i]` holds one or many values of constant i, in any shape that broadcasts against a column of `X`. A
        term is broadcast only over the constants in it. So when many vectors of constants are tried at once, a term
        whose constants are the same in all of them is computed once.
        """
        with np.errstate(all="ignore"):
            values, slopes = _Pass(X, constants, wanted).of(self.expression)
        return values, {index: _nan_as_zero(slope) for index, slope in slopes.items()}


@dataclass
class _Pass:
    """One evaluation of an expression and, in forward mode, of its derivatives by the `wanted` constants."""

    X: Array
    constants: Array | Mapping[int, Array]
    wanted: Container[int]

    def of(self, expression: Expression) -> tuple[Array, _Slopes]:
        """Give a node's values, and its derivative with respect to each constant in it, by the constant's index."""
        match expression:
            case Number(value):
                return np.asarray(value, dtype=np.float64), {}
            case Column(index) if index < self.X.shape[1]:
                return self.X[:, index], {}
            case Column(index):
                index -= self.X.shape[1]
                return self.constants[index], {index: _ONE} if index in self.wanted else {}
            case Sum(terms):
                values, slopes = zip(*map(self.of, terms))
                return reduce(np.add, values), _chain(*((_ONE, each) for each in slopes))
            case Product(coefficient, factors):
                parts = factors if coefficient == 1 and factors else (Number(coefficient), *factors)
                return reduce(_times, map(self.of, parts))
            case Power(base, Number(exponent)):
                u, du = self.of(base)
                return _raised(u, exponent), _chain((exponent * _raised(u, exponent - 1), du)) if du else {}
            case Power(base, exponent):
                u, du = self.of(base)
                v, dv = self.of(exponent)
                # A negative base is outside the domain even where a fitted exponent happens to be a whole number.
                raised = np.where(u < 0, np.nan, u) ** v
                by_base = [(v * u ** (v - 1), du)] if du else []
                by_exponent = [(raised * np.log(u), dv)] if dv else []
                return raised, _chain(*by_base, *by_exponent)
            case Call(name, argument, None):
                u, du = self.of(argument)
                result = FUNCTIONS[name](u)
                return result, _chain((result if name == "exp" else _SLOPES[name](u), du)) if du else {}
            case Call(_, _, operator):
                assert operator is not None
                values, slopes = zip(*map(self.of, expression.arguments))
                values = np.broadcast_arrays(*values)
                result = np.reshape(operator.function(*_columns(values)), values[0].shape)
                partials = operator.slopes(*_columns(values)) if any(slopes) else ()
                return result, _chain(*((np.reshape(each, result.shape), du) for each, du in zip(partials, slopes)))


def _columns(arguments: Sequence[Array]) -> list[Array]:
    """Copy each argument into a one-dimensional array, since a plugin's function may rely on getting such arrays."""
    return [argument.flatten() for argument in arguments]


def _raised(base: Array, exponent: float) -> Array:
    """Raise to a power. NumPy is many times faster for the exponents 2 and -1 than for -2."""
    if exponent == 1:
        return base
    return (base**2) ** -1.0 if exponent == -2 else base**exponent


def _times(left: tuple[Array, _Slopes], right: tuple[Array, _Slopes]) -> tuple[Array, _Slopes]:
    return left[0] * right[0], _chain((right[0], left[1]), (left[0], right[1]))


def _chain(*links: tuple[Array, _Slopes]) -> _Slopes:
    """Apply the chain rule, to get a node's derivative with respect to each constant.

    Each link is a pair for one operand u of the node f: the derivative df/du, and du/dc for each constant c.
    """
    total: _Slopes = {}
    for outer, inner in links:
        for index, slope in inner.items():
            term = outer if slope is _ONE else slope if outer is _ONE else outer * slope
            total[index] = _nan_as_zero(total[index]) + _nan_as_zero(term) if index in total else term
    return total


def _nan_as_zero(slope: Array) -> Array:
    """Replace NaN in a derivative by 0. NaN arises as 0·∞ in terms such as x^n·log(x) at x = 0, whose limit is 0."""
    is_nan = np.isnan(slope)
    return np.where(is_nan, 0.0, slope) if is_nan.any() else slope


def typed_expression(
    text: str, columns: Sequence[str], constants: tuple[str, ...], operators: Iterable[Operator]
) -> ParametricExpression:
    """Read a formula exactly as it is typed, so that a fit stays within the formula's own domain.

    A root, a logarithm or a real power of a negative number is NaN here. `parametric_expression` takes the absolute
    value there, as the search does.
    """
    operators = tuple(({each.name: each for each in operators} | CORE).values())
    parse(text, (*columns, *constants), operators)  # this raises the error for faulty text

    def with_natural_logarithms(node: Expression) -> Expression:
        match node := mapped(node, with_natural_logarithms):
            case Call(name, argument, None) if name in _LOGARITHMS:
                return product(_LOGARITHMS[name], [Call("log", argument)])
        return node

    verbatim = verbatim_expression(text, (*columns, *constants), operators)
    return ParametricExpression(with_natural_logarithms(verbatim), constants)


def verbatim_expression(text: str, names: Sequence[str], operators: Iterable[Operator]) -> Expression:
    """Build the tree of a formula as it is typed, ready to be evaluated and printed."""
    library = {each.name: each for each in operators if each.name not in CORE}

    def with_operators(node: Expression) -> Expression:
        match node := mapped(node, with_operators):
            case Call(name) if name in library:
                return replace(node, operator=library[name])
            case Call("ln", argument):
                return Call("log", argument)
            case Call("affine", argument):
                return argument
        return node

    return with_operators(read_verbatim(text, names))


def parametric_expression(
    text: str, columns: Sequence[str], constants: tuple[str, ...], operators: Iterable[Operator], box: Box
) -> ParametricExpression:
    """Parse a formula with named constants. It may call the core operators and those in `operators`."""
    library = {**{each.name: each for each in operators}, **CORE}
    program = parse(text, (*columns, *constants), library.values())
    return ParametricExpression(
        lower(program, (*box, *[ANYTHING] * len(constants)), "log0" in called_names(text)), constants
    )


def open_constants(
    expression: Expression, names: Sequence[str], deliberate_digits: int = DELIBERATE_DIGITS, is_whole: bool = True
) -> tuple[ParametricExpression, Array]:
    """Replace the fitted numbers of a formula by named constants c1, c2, ..., and return their values too.

    For example, 2*x - 0.7312846519*y becomes 2*x - c1*y. Signs stay in the formula, so all values are positive. A
    number that occurs twice becomes one constant.

    Simple numbers such as π/2, and those of at most `deliberate_digits` digits, are assumed not to be fitted and are
    kept. But a formula that is just one number always becomes a constant, unless `is_whole=False` says that the
    expression is only a piece of a larger formula.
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
