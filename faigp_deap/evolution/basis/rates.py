"""Rates that sparse regression proposes for one equation of a system, from plain terms and the other equations'."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ...grammar.algebra import ONE, add, apply, multiply, terms_of, variable, with_coefficient
from ...grammar.operators import Array
from ...grammar.program import Program
from ...task.space import SearchSpace
from .sparse_regression import beam_search

_HIGHEST_DEGREE, _MOST_MONOMIALS = 4, 70
_MOST_COLUMNS_FOR_PRODUCTS_OF_WAVES = 3
_LONGEST_SUM, _MOST_ADDED, _BEAM_WIDTH = 7, 2, 24


def plain_terms(space: SearchSpace) -> list[Program]:
    """Products of few columns, and the waves of each column as an angle."""
    columns, terms = [variable(column) for column in space.columns], [ONE]
    for degree in range(1, _HIGHEST_DEGREE + 1):
        if degree <= 2 or math.comb(len(columns) + degree, degree) <= _MOST_MONOMIALS:
            terms += map(multiply, itertools.combinations_with_replacement(columns, degree))
    waves = [apply(wave, [each]) for name in ("sin", "cos") if (wave := space.operator(name)) for each in columns]
    if len(columns) <= _MOST_COLUMNS_FOR_PRODUCTS_OF_WAVES:
        terms += map(multiply, itertools.combinations(waves, 2))
    return terms + waves


def unit_terms(program: Program) -> list[Program]:
    return [with_coefficient(term, 1.0) for term in terms_of(program) if term.coefficient]


def sparse_rates(
    terms: Sequence[Program],
    prices: Array,
    current: Program,
    integrate: Callable[[Sequence[Program]], Array],
    integrals: Array,
) -> Iterator[Program]:
    """Sums of terms that match the integrals: from nothing, and from the current rate with at most one term less.

    The terms' `prices` are in nats. Every coefficient is 1, and is still to be fitted.
    """
    columns, own = integrate(terms), unit_terms(current)
    columns = np.nan_to_num(columns / np.linalg.norm(columns, axis=1, keepdims=True), posinf=0, neginf=0)
    parsimony, longest = 2 / len(integrals), min(_LONGEST_SUM, len(integrals) // 2)
    for kept in [[], own, *(own[:place] + own[place + 1 :] for place in range(len(own) * (len(own) > 1)))]:
        span = integrate(kept) if kept else np.empty((0, len(integrals)))
        subsets = beam_search(
            columns, prices, integrals, span, _MOST_ADDED if kept else longest, _BEAM_WIDTH, parsimony
        )
        yield from (add([*kept, *(terms[index] for index in subset)]) for subset in [[], *subsets] if kept or subset)
