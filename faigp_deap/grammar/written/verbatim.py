"""Reads a formula with its terms and factors as the user wrote them. The main parser would merge and sort them."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence

from .expression import Call, Column, Expression, Number, Power, Product, Sum, product
from .parser import column_places, tokens_of


def read_verbatim(text: str, names: Sequence[str]) -> Expression:
    """Build the expression tree of a formula that the main parser has accepted, so its syntax needs no check."""
    return _Reader(text, names).sum()


class _Reader:
    """Reads one formula by recursive descent. Only brackets and powers recurse, and the main parser limits those."""

    def __init__(self, text: str, names: Sequence[str]) -> None:
        self._tokens = deque(tokens_of(text))
        self._places = column_places(names)

    def _accept(self, *symbols: str) -> str | None:
        """Take the next token if it is one of these symbols."""
        kind, value, _ = self._tokens[0]
        return self._tokens.popleft()[1] if kind == "symbol" and value in symbols else None

    def sum(self) -> Expression:
        total = self._product()
        while sign := self._accept("+", "-"):
            term = _times(Number(-1 if sign == "-" else 1), self._product())
            total = Sum((*(total.terms if isinstance(total, Sum) else (total,)), term))
        return total

    def _product(self) -> Expression:
        result = self._signed_power()
        while symbol := self._accept("*", "/"):
            factor = self._signed_power()
            result = _times(result, factor if symbol == "*" else _reciprocal(factor))
        return result

    def _signed_power(self) -> Expression:
        signs = []
        while sign := self._accept("+", "-"):
            signs.append(Number(-1 if sign == "-" else 1))
        result = self._atom()
        if self._accept("^"):
            result = Power(result, self._signed_power())
        return _times(*signs, result) if signs else result

    def _atom(self) -> Expression:
        if self._accept("("):
            return self._bracketed()[0]
        kind, value, _ = self._tokens.popleft()
        if kind == "number":
            return Number(float(value))
        if kind == "name" and self._accept("("):
            return Call.of(value, self._bracketed())
        return Number(math.pi) if (kind, value) == ("name", "pi") else Column(self._places[value])

    def _bracketed(self) -> list[Expression]:
        """Read the expressions between commas, up to and including the closing bracket."""
        parts = [self.sum()]
        while self._accept(",", ")") == ",":
            parts.append(self.sum())
        return parts


def _times(*parts: Expression) -> Expression:
    number = math.prod(part.value for part in parts if isinstance(part, Number))
    factors: list[Expression] = [part for part in parts if not isinstance(part, Number)]
    return product(number, factors) if factors else Number(number)


def _reciprocal(node: Expression) -> Expression:
    match node:
        case Number(value):
            return Number(1 / value)
        case Product(coefficient, factors):
            return product(1 / coefficient, list(map(_reciprocal, factors)))
        case Power(base, Number(exponent)):
            return base if exponent == -1 else Power(base, Number(-exponent))
    return Power(node, Number(-1))
