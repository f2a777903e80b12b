"""Lists the formulas that are one step from a given one, each with starting constants near its optimum.

The steps are written as tapes, because a few hundred are fitted and only the best few become programs.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...grammar.algebra import add, base_of, factors_of, multiply, power, scale, with_coefficient
from ...grammar.operators import CONSTANT, EXP, LOG, PRODUCT, SUM, VARIABLE, Array
from ...grammar.program import Program
from ..context import SearchContext
from ..mutation.point import NUDGE
from ..parent import IndexedParent, typical_sizes
from ..splicing import Code, call, column_power, number, product, raised, spliced

_POWERS = (1, 2, -1, 0.5)  # the fixed exponents that are tried on a column
_BRACKET_POWERS = (1, -1, -2, 2, 0.5, -0.5)  # the fixed exponents that are tried on a bracket
# The argument of a new exponential starts by varying at least this much over the rows, since 0 would be dropped.
_FAINT = 1e-2
_LARGEST_ARGUMENT = 200  # a new exponential with a larger typical argument is not tried, since it would soon overflow
_FAINT_EXPONENT = 0.15  # a power with a smaller exponent may be imitating a logarithm
_NEARLY_ZERO = 1e-4  # a value below this fraction of the typical one is raised to it before its logarithm is taken
_ONE = number(1.0)


class _Factor(NamedTuple):
    """One factor of a term, with its values on the rows."""

    node: Program
    values: Array


class _Term(NamedTuple):
    """The node number `place` of a parent, seen as a coefficient times some factors."""

    place: int
    coefficient: float
    factors: list[_Factor]

    @staticmethod
    def at(index: int, parent: IndexedParent) -> _Term:
        node = parent.nodes[index]
        values = parent.slopes.values
        if node.kind == PRODUCT:
            factors = [_Factor(parent.nodes[each], values[each]) for each in parent.operands(index)]
        else:
            factors = [_Factor(each, values[index] / node.coefficient) for each in factors_of(node)]
        return _Term(index, node.coefficient, factors)

    def replacing(self, old: Sequence[_Factor], new: Sequence[Code], size: float = 1.0) -> Code:
        """Encode the term with the factors `new` in place of `old`, and its coefficient multiplied by `size`."""
        kept = [each.node.code for each in self.factors if not any(each is gone for gone in old)]
        return product([*kept, *new], self.coefficient * size)


def simpler(parent: IndexedParent) -> list[Code]:
    """List the formulas without one term or one factor, and those with fitted exponents rounded."""
    codes = []
    for index, node in enumerate(parent.nodes):
        if node.kind not in (CONSTANT, VARIABLE, PRODUCT) and node.operator.arity == 1 and len(node.operands) > 1:
            for kept in itertools.combinations([each.code for each in node.operands], len(node.operands) - 1):
                codes.append(spliced(parent, index, product([call(kept, node.kind, node.exponent)], node.coefficient)))
    for term in _terms(parent):
        codes += [spliced(parent, term.place, each) for each in _reduced(term)]
    return codes


def respelled(parent: IndexedParent) -> list[Program]:
    """List the formulas with one bracket divided by one of its own terms, which moves in front of it.

    That leaves the values as they are. But a fit may have settled on x·(1/x + 1) where the law has 1 + x.
    """
    return [parent.put(term.place, each) for term in _terms(parent) for each in _divided(term)]


def with_a_changed_term(parent: IndexedParent, context: SearchContext) -> list[Code]:
    """List the formulas in which one term has a new or a changed factor."""
    codes = []
    for term in _terms(parent):
        above = parent.parents[term.place]
        is_an_exponent = above >= 0 and parent.nodes[above].kind == EXP
        variants = [
            *_reshaped(term, context, not is_an_exponent),
            *_with_other_exponents(term, context),
            *_as_logarithms(term, context),
        ]
        if above >= 0 and term.factors and not is_an_exponent:
            variants += _exchanged(term, context)
        codes += [spliced(parent, term.place, each) for each in variants]
    return codes


def _terms(parent: IndexedParent) -> list[_Term]:
    """List the terms of every sum and function. A formula that is no sum is one term itself."""
    is_a_sum = parent.program.kind == SUM and parent.program.exponent == 1
    return [_Term.at(index, parent) for index in parent.terms if not (is_a_sum and index == parent.root)]


def _typical(values: Array) -> np.float64:
    """Return the median magnitude, with the sign that most values have.

    It is a NumPy number so that a power of it overflows to infinity, which spoils one step and raises no error.
    """
    return np.copysign(typical_sizes(values[None])[0], np.sign(values).sum())


def _with_exponent(factor: _Factor, exponent: float) -> tuple[list[Code], float]:
    """Encode the factor with another exponent, and give the multiplier that keeps its typical size."""
    size = abs(_typical(factor.values)) ** (1 - exponent / factor.node.exponent)
    return [raised(factor.node.code, exponent)] if exponent else [], size


def _reduced(term: _Term) -> Iterator[Code]:
    """Yield the term without each factor, and with each fitted exponent rounded."""
    for factor in term.factors:
        yield term.replacing([factor], [], _typical(factor.values))
        exponent = factor.node.exponent
        if exponent % 0.5:
            half = round(2 * exponent) / 2
            for rounded in {half, round(exponent)} - {0}:
                yield term.replacing([factor], *_with_exponent(factor, rounded))


def _reshaped(term: _Term, context: SearchContext, with_exp: bool) -> Iterator[Code]:
    """Yield the term with a power, an exponential or the logarithm of each column as a new or a replaced factor."""
    for column in context.space.columns:
        if np.ptp(context.view.columns[column]) == 0:
            continue
        own = [each for each in term.factors if each.node.variables() == {column}]
        has_a_power = any(each.node.kind == VARIABLE for each in own)
        replaced: list[list[_Factor]] = [[], *([each] for each in own)]
        if len(own) > 1:
            replaced.append(own)
        for old in replaced:
            values = np.prod([each.values for each in old], axis=0) if old else np.ones(len(context.task))
            keeps_a_power = has_a_power and not any(each.node.kind == VARIABLE for each in old)
            for code, size in _imitations(values, column, context, not keeps_a_power, with_exp):
                yield term.replacing(old, [code], size)


def _imitations(
    values: Array, column: int, context: SearchContext, with_powers: bool, with_exp: bool
) -> Iterator[tuple[Code, float]]:
    """Yield simple factors in one column, each with the multiplier that brings it nearest to these values.

    The logarithm of x^p, exp(k·x) or exp(k/x) is linear in its constant, so a regression gives that constant's start.
    """
    space = context.space
    x = context.view.columns[column]
    is_positive = x.min() > 0
    level = _typical(values)
    logarithms = np.log(np.maximum(np.abs(values), _NEARLY_ZERO * abs(level)))

    def slope_and_middle(feature: Array) -> tuple[float, float]:
        centred = feature - feature.mean()
        slope = centred @ logarithms / (centred @ centred)
        return math.copysign(np.maximum(abs(slope), _FAINT / np.ptp(feature)), slope), float(np.median(feature))

    if with_powers:
        has_real_powers = is_positive and space.real_exponents
        exponents = [each for each in _POWERS if has_real_powers or not each % 1]
        exponents += [slope_and_middle(np.log(x))[0] + NUDGE] if has_real_powers else []
        yield from ((column_power(column, each), level / context.column_sizes[column] ** each) for each in exponents)
    if with_exp and space.operator("exp"):
        for exponent in (1, -1) if is_positive else (1,):
            rate, middle = slope_and_middle(x**exponent)
            if abs(rate * middle) < _LARGEST_ARGUMENT:
                yield call([product([column_power(column, exponent)], rate)], EXP), level * math.exp(-rate * middle)
    if is_positive and space.operator("log"):
        yield call([column_power(column, 1)], LOG), level / np.abs(np.log(x)).mean()


def _exchanged(term: _Term, context: SearchContext) -> Iterator[Code]:
    """Yield each simple product of powers in place of the term, at the term's typical size."""
    level = math.prod(_typical(each.values) for each in term.factors)
    for exponents in simple_products(context):
        size = math.prod(context.column_sizes[column] ** exponent for column, exponent in exponents.items())
        yield term.replacing(term.factors, [column_power(*each) for each in exponents.items()], level / size)


def simple_products(context: SearchContext) -> list[dict[int, float]]:
    """List each column, each product of two, and each square and root, as the exponent of each column in it."""
    columns = context.space.columns
    plain = [dict.fromkeys(each, 1.0) for count in (1, 2) for each in itertools.combinations(columns, count)]
    rooted = [each for each in columns if context.space.real_exponents and context.space.positive[each]]
    return [*plain, *({column: 2.0} for column in columns), *({column: 0.5} for column in rooted)]


def _with_other_exponents(term: _Term, context: SearchContext) -> Iterator[Code]:
    """Yield the term with another exponent on each bracket, and with the exponents of all its columns fitted."""
    real = context.space.real_exponents
    for factor in term.factors:
        if factor.node.kind in (SUM, LOG):
            old = factor.node.exponent
            alike = [each for each in _BRACKET_POWERS if each * old > 0 and (real or not each % 1)]
            for exponent in {*alike, old + NUDGE * real} - {old}:
                yield term.replacing([factor], *_with_exponent(factor, exponent))
    powers = [each for each in term.factors if each.node.kind == VARIABLE and each.values.min() > 0]
    if real and len(powers) > 1:
        yield term.replacing(powers, [raised(each.node.code, each.node.exponent + NUDGE) for each in powers])


def _as_logarithms(term: _Term, context: SearchContext) -> Iterator[Code]:
    """Yield the term with each faint power u^p replaced by 1 + p·log u, which is its limit as p tends to 0."""
    if not context.space.operator("log"):
        return
    for factor in term.factors:
        if abs(factor.node.exponent) < _FAINT_EXPONENT:
            logarithm = call([base_of(factor.node).code], LOG)
            yield term.replacing([factor], [call([_ONE, product([logarithm], factor.node.exponent)])])


def _divided(term: _Term) -> Iterator[Program]:
    """Yield the term with one of its brackets (u + v)^p rewritten as u^p·(1 + v/u)^p, for each varying u in it."""
    for factor in term.factors:
        if factor.node.kind != SUM:
            continue
        for divisor in factor.node.operands:
            if divisor.variables():
                unit = with_coefficient(divisor, 1.0)
                inverse = power(unit, -1, signless=True)
                inside = add(multiply([each, inverse], signless=True) for each in factor.node.operands)
                new = [power(each, factor.node.exponent, signless=True) for each in (unit, inside)]
                rest = [each.node for each in term.factors if each is not factor]
                yield scale(multiply([*rest, *new], signless=True), term.coefficient)
