"""Mutations that fit many variants of one term on the tape, and give the best.

They find what a screening to first order cannot: parts with constants of their own, and changes that are large.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...grammar.algebra import factors_of
from ...grammar.operators import EXP, PRODUCT, SUM
from ...grammar.program import Program
from ..context import SearchContext
from ..parent import IndexedParent
from ..splicing import Code, best_of, call, column_power, number, product, raised
from .point import NUDGE
from .structural import SIZE_OF_AN_ADDITION, SIZE_OF_AN_ARGUMENT

_MOST_COLUMNS = 8  # that are drawn for one brood
_NEW_ARGUMENTS, _OWN_ARGUMENTS, _SUBSETS = 5, 2, 3  # that functions are tried on
_EXPONENTS_OF_A_FACTOR, _COMMON_EXPONENTS = (1, -1, 2, -2, 0.5), (1, -1, 2)
_OTHER_EXPONENTS = (1, -1, 2, -2, 3, 0.5, -0.5, 1.5)
_EXPONENTS_OF_A_BRACKET, _EXPONENTS_OF_A_SATURATION = (1, -1, 0.5, -0.5, 2), (-1, -0.5)
_EACH_FACTOR = 0.6  # the chance that it is among those that are wrapped
_ONE = number(1.0)


class _Piece(NamedTuple):
    """A factor on the tape, with its typical magnitude."""

    code: Code
    size: float


@best_of
def best_factor(parent: IndexedParent, index: int, context: SearchContext) -> Iterator[Code]:
    """Multiply a term by a power of a variable, or by a function of one."""
    factors, coefficient = [piece.code for _, piece in _factors(parent, index)], parent.nodes[index].coefficient
    for power in _powers(_EXPONENTS_OF_A_FACTOR, context):
        yield product([*factors, power.code], coefficient / power.size)
    for power in context.rng.choices(_powers((1, *_COMMON_EXPONENTS), context), k=_NEW_ARGUMENTS):
        yield from (product([*factors, function], coefficient) for function in _functions_of([power], context))


@best_of
def best_replacement(parent: IndexedParent, index: int, context: SearchContext) -> Iterator[Code]:
    """Drop one factor of a term, change its exponent, or put a power or a function of a variable in its place."""
    if not (factors := _factors(parent, index)):
        return
    node, old = factors.pop(context.rng.randrange(len(factors)))
    others, coefficient = [piece.code for _, piece in factors], parent.nodes[index].coefficient * old.size
    pieces = _powers(_COMMON_EXPONENTS, context)
    for exponent in _allowed((*_OTHER_EXPONENTS, node.exponent + NUDGE), context):
        pieces += [_under(old, node, exponent)] * (exponent != node.exponent)
    yield product(others, coefficient)
    yield from (product([*others, piece.code], coefficient / piece.size) for piece in pieces)
    columns = sorted(node.variables())
    for column in context.rng.sample(columns, min(len(columns), _OWN_ARGUMENTS)):
        plain = _Piece(column_power(column, 1), context.column_sizes[column])
        yield from (product([*others, function], coefficient) for function in _functions_of([plain], context))


@best_of
def best_wrapper(parent: IndexedParent, index: int, context: SearchContext) -> Iterator[Code]:
    """Put some of a term's factors into a bracket or a function, or let them saturate."""
    pieces, coefficient = [piece for _, piece in _factors(parent, index)], parent.nodes[index].coefficient
    for _ in range(min(_SUBSETS, 2 ** len(pieces) - 1)):
        inside = [piece for piece in pieces if context.chance(_EACH_FACTOR)] or pieces
        outside, size = [piece.code for piece in pieces if piece not in inside], math.prod(x.size for x in inside)
        yield from (product([*outside, function], coefficient * size) for function in _functions_of(inside, context))
        for exponent in _allowed(_EXPONENTS_OF_A_SATURATION, context):
            bracket = call([_ONE, _as_an_argument(inside, context)], SUM, exponent)
            yield product([*(piece.code for piece in pieces), bracket], coefficient)


@best_of
def best_shift(parent: IndexedParent, index: int, context: SearchContext) -> Iterator[Code]:
    """Add a constant or a power of a variable to one factor of a term: beside it, or under its exponent."""
    if not (factors := _factors(parent, index)):
        return
    node, old = factors.pop(context.rng.randrange(len(factors)))
    others, coefficient = [piece.code for _, piece in factors], parent.nodes[index].coefficient
    for outer in dict.fromkeys((1, node.exponent, math.copysign(1, node.exponent))):
        base = _under(old, node, node.exponent / outer)
        for addend in (_Piece(_ONE, 1.0), *_powers(_COMMON_EXPONENTS, context)):
            offset = product([addend.code], SIZE_OF_AN_ADDITION * context.constant(base.size / addend.size))
            yield product([*others, call([base.code, offset], SUM, outer)], coefficient)


def _factors(parent: IndexedParent, index: int) -> list[tuple[Program, _Piece]]:
    """Return a term's factors, as programs and on the tape."""
    node = parent.nodes[index]
    if node.kind == PRODUCT:
        return [(parent.nodes[i], _Piece(parent.nodes[i].code, parent.sizes[i])) for i in parent.operands(index)]
    return [(each, _Piece(each.code, parent.sizes[index] / abs(node.coefficient))) for each in factors_of(node)]


def _under(piece: _Piece, node: Program, exponent: float) -> _Piece:
    """Return the factor `node` under another exponent."""
    return _Piece(raised(piece.code, exponent), piece.size ** (exponent / node.exponent))


def _allowed(exponents: Sequence[float], context: SearchContext) -> list[float]:
    return [exponent for exponent in exponents if context.space.real_exponents or not exponent % 1]


def _powers(exponents: Sequence[float], context: SearchContext) -> list[_Piece]:
    columns: Sequence[int] = context.space.columns
    if len(columns) > _MOST_COLUMNS:
        columns = [context.sampler.column(context.rng) for _ in range(_MOST_COLUMNS)]
    allowed, sizes = _allowed(exponents, context), context.column_sizes
    return [_Piece(column_power(column, p), sizes[column] ** p) for column in columns for p in allowed]


def _as_an_argument(factors: Sequence[_Piece], context: SearchContext) -> Code:
    """Return their product with a coefficient of either sign that brings it to a size of about 1."""
    size = math.prod(piece.size for piece in factors)
    return product([piece.code for piece in factors], SIZE_OF_AN_ARGUMENT * context.constant() / size)


def _functions_of(factors: Sequence[_Piece], context: SearchContext) -> Iterator[Code]:
    """Give brackets and functions of a product: of it as it is, and of it scaled and shifted."""
    plain, scaled = product([piece.code for piece in factors], 1.0), _as_an_argument(factors, context)
    for exponent in _allowed(_EXPONENTS_OF_A_BRACKET, context):
        yield call([_ONE, scaled], SUM, exponent)
    for operator in context.space.functions:
        if operator.arity == 1 and context.chance(operator.commonness):
            yield call([plain], operator.kind)
            yield call([scaled] if operator.kind == EXP else [_ONE, scaled], operator.kind)
