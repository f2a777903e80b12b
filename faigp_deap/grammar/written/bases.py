"""Writes logarithms and powers to the bases 10 and 2 as the user wrote them.

A program has only the natural `log` and `exp`, so log10(x) is held as 0.434...*log(x), and 10^x as exp(2.302...*x).
The base is recognised here by that factor.
"""

from __future__ import annotations

import math

from ..numbers import as_exact, to_digits
from .expression import Call, Expression, Number, Power, Product, Sum, mapped, product, split_power

# Logarithms and powers are restored to these bases.
_BASES = (10, 2)
_TYPED_DIGITS = 6  # A number with no more significant digits than this counts as one that the user typed.
_ROUNDING = 1e-14  # The relative rounding error allowed when a coefficient is converted between log and log10 or log2.


def with_usual_bases(expression: Expression) -> Expression:
    """Restore the bases 10 and 2 in an expression: 0.434...*log(x) becomes log10(x), and exp(2.302...*x) 10^x."""
    match expression:
        case Call("exp", argument, None):
            expression = _as_power(argument) or expression
        case Product():
            expression = _with_base_in_logarithms(expression) or expression
    return mapped(expression, with_usual_bases)


def _as_typed(value: float) -> float | None:
    """Undo floating-point rounding in a number that a user could have typed, such as 2.5, 1/3 or π.

    The result is the cleaned value, or None if `value` is neither a short decimal nor such an exact number.
    """
    short = to_digits(value, _TYPED_DIGITS)
    if math.isclose(short, value, rel_tol=_ROUNDING):
        return short
    return value if as_exact(value) else None


def _is_logarithm(factor: Expression) -> bool:
    base, exponent = split_power(factor)
    return isinstance(base, Call) and base.name == "log" and base.operator is None and exponent % 1 == 0


def _with_base_in_logarithms(term: Product) -> Expression | None:
    """Rewrite a product with log10 or log2 in place of log, as 0.868...*log(x) becomes 2*log10(x).

    The result is None unless this turns a long coefficient into a short or exact one, such as a user would type.
    """
    power = sum(split_power(factor)[1] for factor in term.factors if _is_logarithm(factor))
    if not 0 < abs(power) < 100 or _as_typed(term.coefficient) is not None:
        return None
    for base in _BASES:
        if (coefficient := _as_typed(term.coefficient * math.log(base) ** power)) is not None:
            return product(
                coefficient, [_to_base(each, base) if _is_logarithm(each) else each for each in term.factors]
            )
    return None


def _to_base(factor: Expression, base: int) -> Expression:
    logarithm, exponent = split_power(factor)
    assert isinstance(logarithm, Call)
    rebased = Call(f"log{base}", logarithm.argument)
    return rebased if exponent == 1 else Power(rebased, Number(exponent))


def _as_power(argument: Expression) -> Expression | None:
    """Rewrite exp(argument) as a power of 10 or 2, as exp(4.605...*x) becomes 10^(2*x).

    The result is None unless this turns long coefficients into short or exact ones, such as a user would type.
    """
    terms = argument.terms if isinstance(argument, Sum) else (argument,)
    parts = [term if isinstance(term, Product) else Product(1.0, (term,)) for term in terms]
    if all(_as_typed(part.coefficient) is not None for part in parts):
        return None
    for base in _BASES:
        divided = [_divided(part, math.log(base)) for part in parts]
        if len(exponent := [term for term in divided if term is not None]) == len(parts):
            return Power(Number(base), Sum(tuple(exponent)) if len(exponent) > 1 else exponent[0])
    return None


def _divided(term: Product, divisor: float) -> Expression | None:
    """Divide a term by `divisor`, or return None if the new coefficient is not a simple number such as 2 or 1/3.

    The coefficient may also become simple by switching to log10 or log2, as 0.868...*log(x) is 2*log10(x).
    """
    if (coefficient := _as_typed(term.coefficient / divisor)) is not None:
        return product(coefficient, list(term.factors))
    return _with_base_in_logarithms(Product(term.coefficient / divisor, term.factors))
