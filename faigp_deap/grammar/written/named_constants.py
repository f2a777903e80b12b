"""Puts numbers in the place of an expression's named constants, and leaves its brackets as they are."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from .bases import with_usual_bases
from .expression import Column, Expression, Number, Power, Product, Sum, mapped, product, split_power


def with_constants_set(expression: Expression, width: int, values: Mapping[int, Expression]) -> Expression:
    """Replace named constants by their `values`, and tidy the result for reading.

    The constants are the columns from index `width` on. Those without a value stay as names, and come first in each
    product, as people write them. Logarithms and powers get back the bases that the user gave them.
    """
    return with_values(with_usual_bases(expression), width, values)


def with_values(expression: Expression, width: int, values: Mapping[int, Expression]) -> Expression:
    """Replace the named constants, which are the columns from index `width` on, by their `values`.

    The result is tidied: numbers are combined, zero terms are dropped, and -a + b becomes b - a. Unlike
    `with_constants_set`, this does not restore log10, log2, 10^x or 2^x.
    """

    def is_variable(factor: Expression) -> bool:
        return not isinstance(base := split_power(factor)[0], Column) or base.index < width

    match written := mapped(expression, lambda part: with_values(part, width, values)):
        case Column(index):
            return values.get(index, written)
        case Power(Number(base), Number(exponent)):
            with np.errstate(all="ignore"):
                return Number(float(np.power(base, float(exponent))))
        case Power(Power(base, Number(inner)), Number(outer)) if outer == -1:
            return Power(base, Number(-inner))
        case Product(coefficient, factors):
            coefficient *= float(np.prod([each.value for each in factors if isinstance(each, Number)]))
            others: list[Expression] = sorted(
                (each for each in factors if not isinstance(each, Number)), key=is_variable
            )
            return product(coefficient, others) if others else Number(coefficient)
        case Sum(terms) if all(isinstance(term, Number) for term in terms):
            return Number(sum(term.value for term in terms if isinstance(term, Number)))
        case Sum(terms) if Number(0.0) in terms:
            rest = tuple(term for term in terms if term != Number(0.0))
            return Sum(rest) if rest[1:] else rest[0]
        case Sum((first, second)) if _is_negative(first) and not _is_negative(second):
            return Sum((second, first))
    return written


def _is_negative(term: Expression) -> bool:
    return (term.value if isinstance(term, Number) else term.coefficient if isinstance(term, Product) else 0) < 0
