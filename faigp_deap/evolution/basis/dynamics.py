"""Rates that sparse regression proposes for one equation of a system, from plain terms and the other equations'."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...grammar.algebra import (
    ONE,
    add,
    apply,
    constant,
    factors_of,
    multiply,
    power,
    scale,
    terms_of,
    variable,
    with_coefficient,
)
from ...grammar.operators import VARIABLE, Array, Operator
from ...grammar.program import Program
from ...task.dynamics.integrals import WeakForm
from ...task.space.search_space import SearchSpace
from .sparse_regression import beam_search

_HIGHEST_DEGREE, _MOST_MONOMIALS = 4, 70
_MOST_BENT, _MOST_BESIDE, _NARROW_BEAM = 3, 3, 8
_FEW_COLUMNS = 4
_APART = "sin", "cos", "exp", "log"  # the functions that have rules of their own
_STEEPEST = 30  # the largest argument of an exponential
_HALF_WAY = math.exp(-2.5), math.exp(-0.7)  # the shares of a column's size at which curves are half saturated
_LONGEST_SUM, _MOST_ADDED, _BEAM_WIDTH = 7, 2, 24


def plain_terms(space: SearchSpace) -> list[Program]:
    """Products of a few columns, and the waves of columns as angles."""
    columns, terms = [variable(column) for column in space.columns], [ONE]
    for degree in range(1, _HIGHEST_DEGREE + 1):
        if degree <= 2 or math.comb(len(columns) + degree, degree) <= _MOST_MONOMIALS:
            terms += map(multiply, itertools.combinations_with_replacement(columns, degree))
    waves = _applied(space, ("sin", "cos"), columns)
    if len(columns) <= _FEW_COLUMNS:
        terms += map(multiply, itertools.combinations_with_replacement(waves, 2))
        differences = [add([first, scale(second, -1)]) for first, second in itertools.combinations(columns, 2)]
        terms += _applied(space, ("sin", "cos"), differences)
    return terms + waves


def curved_terms(space: SearchSpace) -> list[Program]:
    """Functions of one column, and among few columns these times or over another."""
    curves = [curve for column in space.columns for curve in _curves(space, column)]
    if len(space.columns) > _FEW_COLUMNS:
        return curves
    factors = [variable(column) for column in space.columns]
    divisors = [variable(column, -1) for column in space.columns if space.box[column][0] > 0]
    waves = _applied(space, ("sin", "cos"), factors)
    pairs = [*itertools.product(curves + waves, factors), *itertools.product(waves, divisors)]
    return curves + list(map(multiply, pairs))


def _applied(space: SearchSpace, names: Sequence[str], arguments: Sequence[Program]) -> list[Program]:
    return [apply(function, [each]) for name in names if (function := space.operator(name)) for each in arguments]


def _curves(space: SearchSpace, column: int) -> Iterator[Program]:
    """The space's own functions, and curves that saturate. Their inner constants are starts, and are fitted later."""
    x, (low, high) = variable(column), space.box[column]
    size = max(high, -low)
    yield from _applied(
        space, [each.name for each in space.functions if each.arity == 1 and each.name not in _APART], [x]
    )
    yield from _applied(
        space, ["exp"], [scale(x, rate) for rate in (1, -1, -math.e / size) if abs(rate) * size < _STEEPEST]
    )
    if low > 0:
        yield from (
            variable(column, -1),
            *_applied(space, ["log"], [x]),
            *[variable(column, 0.5)] * space.real_exponents,
        )
    for exponent, share in itertools.product((1, 2) if low >= 0 else (2,), _HALF_WAY):
        falling = power(add([constant((share * size) ** exponent), variable(column, exponent)]), -1)
        yield from (falling, multiply([variable(column, exponent), falling]))
    for step in _applied(space, ["exp"], [scale(add([x, constant(-(low + high) / 2)]), math.pi / (high - low))]):
        yield power(add([ONE, step]), -1)


def degree(term: Program) -> float:
    """A monomial's degree, and infinity for any other term."""
    factors = factors_of(term)
    is_monomial = all(each.kind == VARIABLE and each.exponent > 0 and not each.exponent % 1 for each in factors)
    return sum(each.exponent for each in factors) if is_monomial else math.inf


def unit_terms(program: Program) -> list[Program]:
    return [with_coefficient(term, 1.0) for term in terms_of(program) if term.coefficient]


def _is_bent(term: Program) -> bool:
    """Whether it has a constant inside, which is no longer linear to fit."""
    return any(abs(part.coefficient) != 1 for part in term.nodes())


def _unit_columns(form: WeakForm, terms: Sequence[Program], operators: Sequence[Operator]) -> Array:
    columns = form.integrated(terms, operators)
    return np.nan_to_num(columns / np.linalg.norm(columns, axis=1, keepdims=True), posinf=0, neginf=0)


def sparse_rates(
    penalty_of: Mapping[Program, float], current: Program, form: WeakForm, operators: Sequence[Operator]
) -> Iterator[Program]:
    """Sums of terms that match the integrals: from nothing, and from the current rate with at most one term less.

    Each term has its price in nats. Every coefficient is 1, and is still to be fitted.
    """
    terms, prices = list(penalty_of), np.array(list(penalty_of.values()))
    columns, own, integrals = _unit_columns(form, terms, operators), unit_terms(current), form.integrals
    parsimony, longest = 2 / len(integrals), min(_LONGEST_SUM, len(integrals) // 2)
    for kept in [[], own, *(own[:place] + own[place + 1 :] for place in range(len(own) * (len(own) > 1)))]:
        span = form.integrated(kept, operators) if kept else np.empty((0, len(integrals)))
        subsets = beam_search(
            columns, prices, integrals, span, _MOST_ADDED if kept else longest, _BEAM_WIDTH, parsimony
        )
        sums = ([*kept, *(terms[index] for index in subset)] for subset in [[], *subsets])
        yield from (add(each) for each in sums if 0 < len(each) <= longest and sum(map(_is_bent, each)) <= _MOST_BENT)


def rates_around_curves(
    penalty_of: Mapping[Program, float], form: WeakForm, operators: Sequence[Operator]
) -> Iterator[Program]:
    """For each term that has constants inside, its best sums with a few monomials of low degree.

    With those constants still wrong, such a term looks no better than any other. So it stands here for its tangent
    plane: all that it could become by a small change of them.
    """
    terms, bent = [term for term in penalty_of if degree(term) <= 2], list(filter(_is_bent, penalty_of))
    columns, prices = _unit_columns(form, terms, operators), np.array([penalty_of[term] for term in terms])
    for curve, span in zip(bent, form.tangents(bent, operators)):
        subsets = beam_search(
            columns, prices, form.integrals, span, _MOST_BESIDE, _NARROW_BEAM, 2 / len(form.integrals)
        )
        yield from (add([curve, *(terms[index] for index in subset)]) for subset in subsets)
