"""Finds the named constants that multiply or divide a formula or a part of it, such as K in (x/K)^h."""

from __future__ import annotations

from collections.abc import Iterator

from .expression import Call, Column, Expression, Number, Power, Product, walk
from .parametric import ParametricExpression


def scale_constants(formula: ParametricExpression, width: int) -> set[int]:
    """Find the constants that multiply or divide the base of a non-integer power, or the argument of sqrt or log.

    An example is K in (x/K)^h. Only one sign of such a constant is useful: the other sign makes the formula undefined,
    or gives the same curve again. The result holds indices into `formula.constants`. In the expression, the constants
    are numbered after the table's `width` columns.
    """
    bases = []
    for part in walk(formula.expression):
        if isinstance(part, Power) and not (isinstance(part.exponent, Number) and part.exponent.value % 1 == 0):
            bases.append(part.base)
        elif isinstance(part, Call) and part.operator is None and part.name in ("sqrt", "log", "log0"):
            bases.append(part.argument)
    return {index - width for base in bases for index in _factors(base) if index >= width}


def overall_factors(formula: ParametricExpression, width: int) -> tuple[int, ...]:
    """Give the indices of the constants by which the whole formula is multiplied or divided, as a is in a*exp(-b*x)."""
    return tuple(sorted({index - width for index in _factors(formula.expression) if index >= width}))


def _factors(expression: Expression) -> Iterator[int]:
    """Yield the index of each column or constant by which the whole expression is multiplied or divided."""
    match expression:
        case Column(index):
            yield index
        case Product(_, factors):
            for factor in factors:
                yield from _factors(factor)
        case Power(base, Number()) | Call("abs", base):
            yield from _factors(base)
