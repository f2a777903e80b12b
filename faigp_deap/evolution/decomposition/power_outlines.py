"""Surrogates for laws that use a column more than once, and so do not come apart into one curve for each column.

Such a law is mostly a few products of powers, joined by a sum, a bracket or one function, as in A·(1 + B)^P. Each such
pattern is called an outline. Its leading factor A, the "front", has a flexible curve in each column. The inner products
such as B are first simple ones, like u·v. In the best fits they are then freed, so that every column has a fitted
exponent in every product. Stepwise search afterwards drops what is needless, and finds the curves that the powers
stand for.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...grammar.operators import EXP, LOG, SUM, VARIABLE
from ...grammar.program import Program
from ...numeric.compiled.solver import Effort
from ...numeric.tape import COEFFICIENT, EXPONENT, KIND, Flags, Tapes
from ..context import SearchContext
from ..mutation.point import NUDGE
from ..seeding.power_law import leading_powers
from ..splicing import Code, call, code_at, column_power, decoded, number, product
from .steps import simple_products

_MOST_COLUMNS = 5  # each product has an exponent for each column, and more would leave too few rows for each constant
_ROWS = 96  # the starts race on this many rows, which is three or more for each constant
_STARTS = 70  # the most starts of one outline, which covers all pairs of simple products in three columns
_FREED = 4  # how many of an outline's best starts are fitted with all their exponents free
# Outlines are fitted with the first effort while their exponents are simple, and with the second once those are free.
# The tolerances are tight, because the constants are so strongly correlated that a fit gains little in each step.
_RACING = Effort(steps=8, tolerance=1e-3)
_FINISHING = Effort(steps=60, tolerance=1e-5)
# Each term of the exponential in front starts by varying this much over the rows, since a term of 0 would be dropped.
_FAINT = 1e-3
_SMALL_CORRECTION = -0.1  # the typical size at the start of the product D in a factor 1 + D
_ONE = number(1.0)

# A product of powers, as the exponent of each column that it has.
Exponents = Mapping[int, float]


class _Encoder:
    """Writes the parts of outlines as tapes. Every product lists every column, so that a fit can free its exponent."""

    def __init__(self, context: SearchContext) -> None:
        self._columns = context.space.columns
        self._sizes = context.column_sizes
        self._leading = dict(leading_powers(context))
        values = context.view.columns
        spans = {(column, sign): float(np.ptp(values[column] ** sign)) for column in self._columns for sign in (1, -1)}
        rates = [product([column_power(*each)], _FAINT / span) for each, span in spans.items() if span]
        self._exponentials = [call(rates, EXP)] if context.space.operator("exp") else []

    def term(self, exponents: Exponents, size: float = 1.0) -> Code:
        """Encode a product of powers that has this typical size."""
        scale = math.prod(self._sizes[column] ** -exponent for column, exponent in exponents.items())
        return product([column_power(column, exponents.get(column, 0)) for column in self._columns], size * scale)

    def bracket(self, inner: Sequence[Exponents], kind: int = SUM, exponent: float = 1, size: float = 1.0) -> Code:
        """Encode a function or a power of 1 plus these products."""
        return call([_ONE, *(self.term(each, size) for each in inner)], kind, exponent)

    def led(self, inner: Sequence[Exponents], share: float, *others: Code) -> Code:
        """Encode the front of an outline, which is Π x^p·exp(k·x + m/x) over the columns, times the factors `others`.

        The exponents start as those of the best power law, plus `share` times those of each inner product. That makes
        up for the slope that the other factors bring.
        """
        exponents = {c: self._leading.get(c, 0) + share * sum(each.get(c, 0) for each in inner) for c in self._columns}
        powers = [column_power(column, exponent + NUDGE) for column, exponent in exponents.items()]
        return product([*powers, *self._exponentials, *others], 1.0)


class _Outline(NamedTuple):
    """The ways to choose an outline's inner products, and the function that encodes it for one choice."""

    choices: Sequence[Sequence[Exponents]]
    encode: Callable[[Sequence[Exponents]], Code]


def fitted_outlines(context: SearchContext) -> list[Program]:
    """Return the best fits of each outline, with simple and with free exponents.

    The list is empty unless real exponents are allowed and there are a few columns, all of them positive.
    """
    space = context.space
    is_positive = context.view.columns[list(space.columns)].min() > 0
    if not (1 < len(space.columns) <= _MOST_COLUMNS and is_positive and space.real_exponents):
        return []
    found: list[Code] = []
    for choices, encode in _outlines(context):
        starts = [encode(each) for each in context.rng.sample(choices, min(len(choices), _STARTS))]
        simple = _best_fits(starts, _RACING, _FREED, context)
        freed = [_freed(each) for each in simple]
        # A flexible front can stand in for an inner product of one column, and so lead the fit away from that product.
        # Outlines with several inner products therefore race once more, with mere powers in front until the last fit.
        if len(choices[0]) > 1:
            lean = _best_fits(starts, _RACING, _FREED, context, with_exponential=False)
            freed += _best_fits([_freed(each) for each in lean], _FINISHING, 2, context, with_exponential=False)
        found += [*simple, *_best_fits(freed, _FINISHING, 1, context)]
    return [decoded(each, space.operators) for each in found]


def _best_fits(
    codes: Sequence[Code], effort: Effort, count: int, context: SearchContext, with_exponential: bool = True
) -> list[Code]:
    """Fit encoded outlines, and return the best `count`. The exponential in front may be held at its faint start."""
    if not 0 < len(codes) <= context.budget.spare:
        return []
    context.budget.spent += len(codes)
    tapes = Tapes.of_codes(codes)
    tapes.free[_are_rates(tapes), COEFFICIENT] = with_exponential
    errors = context.task.head(_ROWS).fit(tapes, effort).errors
    return [code_at(tapes, at) for at in np.argsort(errors, kind="stable")[:count].tolist() if errors[at] < np.inf]


def _are_rates(tapes: Tapes) -> Flags:
    """Flag the nodes that are the terms k·x and m/x of the exponential in front."""
    kinds = tapes.rows[:, KIND]
    return (kinds == VARIABLE) & (kinds[tapes.starts[tapes.owners] + tapes.parents] == EXP)


def _freed(code: Code) -> Code:
    """Make every exponent of a column a fitted one, except in the exponential in front."""
    tapes = Tapes.of_codes([code])
    is_fixed = (tapes.rows[:, KIND] == VARIABLE) & ~tapes.free[:, EXPONENT]
    tapes.rows[is_fixed & ~_are_rates(tapes), EXPONENT] += NUDGE
    return code_at(tapes, 0)


def _outlines(context: SearchContext) -> Iterator[_Outline]:
    """Yield the outlines that the operators allow. In the comments, A is the front and B to D are products."""
    columns = context.space.columns
    write = _Encoder(context)
    simple = simple_products(context)
    plain = [each for each in simple if set(each.values()) == {1}]
    ratios = [{above: 1.0, below: -1.0} for above, below in itertools.permutations(columns, 2)]
    singles = [[each] for each in (*simple, *ratios)]
    pairs = list(itertools.combinations(simple, 2))
    power = NUDGE - 1

    # A + B, and A + B + C
    for choices in (singles, list(itertools.combinations(plain, 2))):
        yield _Outline(choices, lambda inner: call([write.led(inner, -1 / len(inner) / 2), *map(write.term, inner)]))
    # A·(1 + B)^P, and A·(1 + B + C)^P. At the start each product makes up an equal share of its bracket.
    for choices in (singles, pairs):
        yield _Outline(choices, lambda inner: write.led(inner, 1 / (1 + len(inner)), write.bracket(inner, SUM, power)))
    # A·(1 - D)·(1 + B + C)^P
    yield _Outline(
        [(ratio, *pair) for ratio in ratios for pair in itertools.combinations(plain, 2)],
        lambda inner: write.led(
            inner[1:], 1 / 3, write.bracket(inner[:1], size=_SMALL_CORRECTION), write.bracket(inner[1:], SUM, power)
        ),
    )
    if context.space.operator("log"):
        # A·log(1 + B), and A·log(1 + B + C)
        for choices in (singles, pairs):
            yield _Outline(choices, lambda inner: write.led(inner, -1 / (1 + len(inner)), write.bracket(inner, LOG)))
    if context.space.operator("exp"):

        def decay(inner: Sequence[Exponents]) -> Code:
            return call([write.term(each, -1.0) for each in inner], EXP)

        # A·exp(-B), and A·(1 - exp(-B))
        yield _Outline(singles, lambda inner: write.led(inner, 1, decay(inner)))
        yield _Outline(singles, lambda inner: write.led(inner, -0.5, call([_ONE, product([decay(inner)], -1.0)])))
