"""Seeders for products of powers, which are found by linear regression on the logarithm of the target."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...grammar.algebra import ONE, add, apply, multiply, power, variable
from ...grammar.program import Program
from ..basis.compounds import monomial
from ..basis.sparse_regression import beam_search, least_squares
from ..context import SearchContext
from ..evaluation import NEARLY_WHOLE
from .logarithms import log_problem

# An exponent is never proposed above this size. A larger estimate comes from a poor regression, and not from a law.
_LARGEST_EXPONENT = 12
# For each of these thresholds, a power law is proposed without the variables whose exponent is smaller.
_NEGLIGIBLE_EXPONENTS = (0.05, 0.2)
# The probability that `product_of_factors` fits no power law beside its factors, since one can mimic a part of them.
_WITHOUT_A_POWER_LAW = 0.25
_MOST_FACTORS = 5  # the most library terms in one product
_ROWS_FOR_EACH_FACTOR = 3  # each of them needs this many rows
_BEAM_WIDTH = 12  # how many subsets of terms the forward selection keeps at each step
# Each unit of a term's complexity cost (a plain variable costs 1) has to lower the log of the residual sum of squares
# by one of these amounts. Each call draws one at random.
_PARSIMONIES = (0.1, 0.3)


def _rounded(exponent: float, context: SearchContext) -> float:
    """Round an exponent to a whole number, or to a half if that is allowed and clearly nearer."""
    whole = round(exponent)
    return round(2 * exponent) / 2 if context.space.real_exponents and abs(exponent - whole) > NEARLY_WHOLE else whole


def leading_powers(context: SearchContext) -> list[tuple[int, float]]:
    """Return each column with its exponent in the power law that fits the data best on logarithmic axes."""
    weights, target, span, columns = log_problem(context.view, context.space.columns)
    return list(
        zip(
            columns,
            np.clip(
                least_squares(span * weights, target * weights)[1:], -_LARGEST_EXPONENT, _LARGEST_EXPONENT
            ).tolist(),
        )
    )


def power_law(context: SearchContext) -> Iterator[Program]:
    """Propose the best-fitting power law, with rounded and with real exponents, each alone and plus a constant."""
    powers = leading_powers(context)
    laws = [monomial([(column, _rounded(exponent, context)) for column, exponent in powers])]
    if context.space.real_exponents:
        laws += [monomial([(c, p) for c, p in powers if abs(p) > least]) for least in _NEGLIGIBLE_EXPONENTS]
    for law in laws:
        yield law
        yield add([law, ONE])


def product_of_factors(context: SearchContext) -> Iterator[Program]:
    """Propose a power law times a few powers of library terms and exponentials of monomials.

    The factors are chosen by sparse regression on log|y|.
    """
    weights, target, span, columns = log_problem(context.view, context.space.columns)
    if context.chance(_WITHOUT_A_POWER_LAW):
        span = span[:1]
        columns = []
    factors = context.library.logarithms
    monomials = context.library.monomials
    exp = context.space.operator("exp")
    values = np.vstack([factors.values, monomials.values if exp else monomials.values[:0]])
    costs = np.append(factors.costs, monomials.costs + 1)[: len(values)]
    steps = min(_MOST_FACTORS, (len(target) - len(span)) // _ROWS_FOR_EACH_FACTOR)
    parsimony = context.rng.choice(_PARSIMONIES)
    for subset in beam_search(values * weights, costs, target * weights, span * weights, steps, _BEAM_WIDTH, parsimony):
        solution = least_squares(np.vstack([span, values[subset]]) * weights, target * weights).tolist()
        raised = [(variable(column), exponent) for column, exponent in zip(columns, solution[1:])]
        growth = []
        for index, coefficient in zip(subset, solution[len(span) :]):
            if index < len(factors):
                raised.append((factors.program(index), coefficient / factors.sizes[index]))
            elif exp:
                growth.append(apply(exp, [monomials.term(index - len(factors), coefficient)]))
        if all(abs(exponent) < _LARGEST_EXPONENT for _, exponent in raised):
            yield multiply([*growth, *(power(base, _rounded(p, context), True) for base, p in raised)], signless=True)
            if context.space.real_exponents:
                real = [power(base, p, True) for base, p in raised if abs(p) > _NEGLIGIBLE_EXPONENTS[0]]
                yield multiply([*growth, *real], signless=True)
