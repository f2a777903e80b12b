"""Expressions as spreadsheet formulas.

A spreadsheet has no infinity. Where `predict` lets an exponential overflow and still reaches a limit, as in
1/(1 + exp(1000)) = 0, the cell would show an error, so the formula states that limit.
"""

from __future__ import annotations

import math

from ...grammar.written.expression import Call, Expression, Number, Power, Product, Sum, split_fraction
from .writers import CodeWriter

# Up to here an exponential stays finite even to the 16th power, so an error has another cause and must show.
_HARMLESS_EXPONENT = 44
# What a function tends to as its argument falls, and as it rises, without bound.
_LIMITS = {"exp": (0, None), "tanh": (-1, 1), "atan": (-math.pi / 2, math.pi / 2)}


class SpreadsheetWriter(CodeWriter):
    """Writes an expression over cell references, with English function names."""

    language = "spreadsheet"
    longest = 8_191

    def number(self, value: float) -> str:
        return repr(float(value)).removesuffix(".0").upper()

    def power(self, base: Expression, exponent: Expression) -> str:
        # Not ^, which in a spreadsheet binds less tightly than a leading minus.
        return f"POWER({self.write(base)},{self.write(exponent)})"

    def _fraction(self, coefficient: float, factors: tuple[Expression, ...]) -> str:
        above, below = split_fraction(factors)
        exponents = [exponent for factor in below for exponent in _exponents(factor)]
        if not exponents:
            return super()._fraction(coefficient, factors)
        # The numerator is repeated so that an error of its own still shows.
        limit = f"0*{super()._fraction(1.0, tuple(above))}" if above else "0"
        return "-" * (coefficient < 0) + self._or_limit(super()._fraction(abs(coefficient), factors), exponents, limit)

    def _call(self, call: Call, spelling: str | None) -> str:
        text, argument = super()._call(call, spelling), call.argument
        for term in argument.terms if isinstance(argument, Sum) else (argument,):
            coefficient, factors = (term.coefficient, term.factors) if isinstance(term, Product) else (1.0, (term,))
            limit = _LIMITS.get(call.name, (None, None))[coefficient > 0]
            match factors:
                case (Call("exp", exponent, None),) if limit is not None:
                    text = self._or_limit(text, [exponent], str(limit))
        return text

    def _or_limit(self, text: str, exponents: list[Expression], limit: str) -> str:
        written = ",".join(map(self.write, exponents))
        largest = f"MAX({written})" if len(exponents) > 1 else written
        return f"IFERROR({text},IF({largest}>{_HARMLESS_EXPONENT},{limit},NA()))"


def _exponents(expression: Expression) -> list[Expression]:
    """The arguments of the exponentials whose overflow would make the whole expression infinite."""
    match expression:
        case Call("exp", argument, None):
            return [argument]
        case Call("sinh" | "cosh", argument, None):
            return [Call("abs", argument)]
        case Call("sqrt" | "abs" | "log" | "log0", inner, operator) if operator is None or operator.is_built_in:
            return _exponents(inner)
        case Power(base, Number(exponent)) if exponent > 0:
            return _exponents(base)
        case Sum(parts) | Product(_, parts):
            return [exponent for part in parts for exponent in _exponents(part)]
    return []
