"""Mutations that fit a brood of many variants of one term, and return the best.

Guided mutations rank changes by a linear approximation. These fit each variant in full, so they can also find large
changes, and parts that have nonlinear constants of their own.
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

# If more columns than this are searched, each mutation here uses only this many, drawn at random.
_MOST_COLUMNS = 8
_NEW_ARGUMENTS = 5  # how many random powers of variables `best_factor` tries functions of
_OWN_ARGUMENTS = 2  # how many of the replaced factor's variables `best_replacement` tries functions of
_SUBSETS = 3  # how many random subsets of a term's factors `best_wrapper` wraps
# `best_factor` tries multiplying a term by a variable with each of these exponents. Only the commonest are listed, so
# that one mutation can try most of them.
_EXPONENTS_OF_A_FACTOR = (1, -1, 2, -2, 0.5)
# These exponents are tried on a variable that replaces a factor, is added to one, or becomes a function's argument.
_COMMON_EXPONENTS = (1, -1, 2)
# `best_replacement` tries each of these as the new exponent of an existing factor.
_OTHER_EXPONENTS = (1, -1, 2, -2, 3, 0.5, -0.5, 1.5)
# These exponents P are tried in a new factor (1 + c·u)^P, where u is a product of powers or other factors.
_EXPONENTS_OF_A_BRACKET = (1, -1, 0.5, -0.5, 2)
# These exponents P are tried when a factor u is turned into the saturating curve u·(1 + c·u)^P.
_EXPONENTS_OF_A_SATURATION = (-1, -0.5)
_EACH_FACTOR = 0.6  # the probability that a factor is in the subset that is wrapped
_ONE = number(1.0)


class _Piece(NamedTuple):
    """One factor of a term, encoded as a flat array, with the median of its absolute values on the data."""

    code: Code
    size: float


@best_of
def best_factor(parent: IndexedParent, index: int, context: SearchContext) -> Iterator[Code]:
    """Multiply a term by a power of a variable, or by a function of one."""
    factors = [piece.code for _, piece in _factors(parent, index)]
    coefficient = parent.nodes[index].coefficient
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
    others = [piece.code for _, piece in factors]
    coefficient = parent.nodes[index].coefficient * old.size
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
    """Put a product u of some of a term's factors into a bracket or a function, or divide the term by 1 + c·u."""
    pieces = [piece for _, piece in _factors(parent, index)]
    coefficient = parent.nodes[index].coefficient
    for _ in range(min(_SUBSETS, 2 ** len(pieces) - 1)):
        inside = [piece for piece in pieces if context.chance(_EACH_FACTOR)] or pieces
        outside = [piece.code for piece in pieces if piece not in inside]
        size = math.prod(x.size for x in inside)
        yield from (product([*outside, function], coefficient * size) for function in _functions_of(inside, context))
        for exponent in _allowed(_EXPONENTS_OF_A_SATURATION, context):
            bracket = call([_ONE, _as_an_argument(inside, context)], SUM, exponent)
            yield product([*(piece.code for piece in pieces), bracket], coefficient)


@best_of
def best_shift(parent: IndexedParent, index: int, context: SearchContext) -> Iterator[Code]:
    """Add a constant or a power of a variable to one factor of a term, as in (x² + c) or (x + c)²."""
    if not (factors := _factors(parent, index)):
        return
    node, old = factors.pop(context.rng.randrange(len(factors)))
    others = [piece.code for _, piece in factors]
    coefficient = parent.nodes[index].coefficient
    for outer in dict.fromkeys((1, node.exponent, math.copysign(1, node.exponent))):
        base = _under(old, node, node.exponent / outer)
        for addend in (_Piece(_ONE, 1.0), *_powers(_COMMON_EXPONENTS, context)):
            offset = product([addend.code], SIZE_OF_AN_ADDITION * context.constant(base.size / addend.size))
            yield product([*others, call([base.code, offset], SUM, outer)], coefficient)


def _factors(parent: IndexedParent, index: int) -> list[tuple[Program, _Piece]]:
    """Return each factor of the term at node `index`, both as a program and encoded with its typical magnitude."""
    node = parent.nodes[index]
    if node.kind == PRODUCT:
        return [(parent.nodes[i], _Piece(parent.nodes[i].code, parent.sizes[i])) for i in parent.operands(index)]
    return [(each, _Piece(each.code, parent.sizes[index] / abs(node.coefficient))) for each in factors_of(node)]


def _under(piece: _Piece, node: Program, exponent: float) -> _Piece:
    """Return the factor `node`, which `piece` encodes, with its exponent replaced by `exponent`."""
    return _Piece(raised(piece.code, exponent), piece.size ** (exponent / node.exponent))


def _allowed(exponents: Sequence[float], context: SearchContext) -> list[float]:
    """Keep only the whole exponents, unless the search allows real ones."""
    return [exponent for exponent in exponents if context.space.real_exponents or not exponent % 1]


def _powers(exponents: Sequence[float], context: SearchContext) -> list[_Piece]:
    """Return each searched column raised to each allowed exponent. Of many columns, only a random few are used."""
    columns: Sequence[int] = context.space.columns
    if len(columns) > _MOST_COLUMNS:
        columns = [context.sampler.column(context.rng) for _ in range(_MOST_COLUMNS)]
    allowed = _allowed(exponents, context)
    sizes = context.column_sizes
    return [_Piece(column_power(column, p), sizes[column] ** p) for column in columns for p in allowed]


def _as_an_argument(factors: Sequence[_Piece], context: SearchContext) -> Code:
    """Return the product of the factors, with a random coefficient that brings its magnitude near 1."""
    size = math.prod(piece.size for piece in factors)
    return product([piece.code for piece in factors], SIZE_OF_AN_ARGUMENT * context.constant() / size)


def _functions_of(factors: Sequence[_Piece], context: SearchContext) -> Iterator[Code]:
    """Yield powers of 1 + c·u, and functions of u and of 1 + c·u, where u is the product of the factors."""
    plain = product([piece.code for piece in factors], 1.0)
    scaled = _as_an_argument(factors, context)
    for exponent in _allowed(_EXPONENTS_OF_A_BRACKET, context):
        yield call([_ONE, scaled], SUM, exponent)
    for operator in context.space.functions:
        if operator.arity == 1 and context.chance(operator.commonness):
            yield call([plain], operator.kind)
            yield call([scaled] if operator.kind == EXP else [_ONE, scaled], operator.kind)
