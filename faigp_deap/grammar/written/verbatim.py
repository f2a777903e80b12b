"""Reads a formula with its parts in the order that the user wrote them, which the main parser merges and sorts."""

from __future__ import annotations

import ast
import math
from collections.abc import Sequence

from .expression import Call, Column, Expression, Number, Power, Product, Sum, product
from .parser import column_places, tokens_of


def read_verbatim(text: str, names: Sequence[str]) -> Expression:
    """Build the expression tree of a formula that the main parser has accepted.

    Names and numbers are replaced by placeholders, and Python's `ast` module then works out the precedence of the
    operators. Nothing is executed.
    """
    tokens = tokens_of(text)
    places = column_places(names)
    spelled = [value if kind in ("symbol", "end") else f"_{at}" for at, (kind, value, _) in enumerate(tokens)]

    def token(node: ast.expr) -> tuple[str, str, int]:
        assert isinstance(node, ast.Name)
        return tokens[int(node.id[1:])]

    def read(node: ast.expr) -> Expression:
        match node:
            case ast.UnaryOp(sign, operand):
                return _times(Number(-1 if isinstance(sign, ast.USub) else 1), read(operand))
            case ast.BinOp(left, ast.Add() | ast.Sub() as sign, right):
                first = read(left)
                last = _times(Number(-1 if isinstance(sign, ast.Sub) else 1), read(right))
                return Sum((*(first.terms if isinstance(first, Sum) else (first,)), last))
            case ast.BinOp(left, ast.Mult(), right):
                return _times(read(left), read(right))
            case ast.BinOp(left, ast.Div(), right):
                return _times(read(left), _reciprocal(read(right)))
            case ast.BinOp(left, ast.Pow(), right):
                return Power(read(left), read(right))
            case ast.Call(function, arguments):
                return Call.of(token(function)[1], list(map(read, arguments)))
        kind, value, _ = token(node)
        if kind == "number" or (kind, value) == ("name", "pi"):
            return Number(float(value) if kind == "number" else math.pi)
        return Column(places[value])

    return read(ast.parse(" ".join(spelled).replace("^", "**"), mode="eval").body)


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
