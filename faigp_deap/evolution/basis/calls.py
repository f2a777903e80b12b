"""Library terms for operators of several arguments, such as max. There are too many to list, so they are drawn."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...grammar.algebra import add, apply, constant, scale, variable
from ...grammar.interval_arithmetic import ANYTHING, Interval
from ...grammar.operators import Array, Operator
from ...grammar.program import Program
from ...numeric.fitter import values_at
from .terms import RawTerms, Terms

# Simple terms are drawn as arguments more often: each unit of a term's complexity cost lowers its log probability by
# this much.
_PREFERENCE_FOR_CHEAP_ARGUMENTS = 2.5
# Simpler terms are drawn more often, but a term whose complexity cost is below a variable's is drawn as if it had this
# cost. Otherwise the constant term would be drawn most of the time.
_COST_OF_A_VARIABLE = 1.0
_SPREAD_OF_SIZES = 0.6  # the standard deviation of the logarithm of an argument's magnitude
_NEGATED = 0.35  # the probability that an argument gets a minus sign
_LOCATED = 0.3  # the probability that an argument is shifted to be 0 at a random row
# Shifting an argument by a constant, as in x - c, adds this much to a term's complexity cost. A variable costs 1.
_COST_OF_A_LOCATION = 0.5
_MARGIN = 0.05  # the fraction of an argument's range that is kept clear of the edge of the operator's domain


def drawn_arguments(terms: Terms, count: int, random: np.random.Generator, domain: Interval) -> RawTerms:
    """Draw `count` arguments a·term + b, favouring cheap terms, with magnitudes near 1 and values inside `domain`."""
    odds = np.exp(-_PREFERENCE_FOR_CHEAP_ARGUMENTS * np.maximum(terms.costs, _COST_OF_A_VARIABLE))
    indices = random.choice(len(terms), count, p=odds / odds.sum())
    factors = np.where(random.random(count) < _NEGATED, -1, 1) * random.lognormal(0, _SPREAD_OF_SIZES, count)
    values = terms.values[indices]
    is_located = random.random(count) < _LOCATED
    offsets = -factors * values[np.arange(count), random.integers(0, values.shape[1], count)] * is_located
    factors, offsets = within(domain, values, factors, offsets)

    def build(index: int, factor: float, offset: float) -> Program:
        return add([terms.term(index, factor), constant(offset)])

    builders = [partial(build, *each) for each in zip(indices.tolist(), factors.tolist(), offsets.tolist())]
    costs = terms.costs[indices] + _COST_OF_A_LOCATION * is_located
    return values * factors[:, None] + offsets[:, None], costs, builders


def within(domain: Interval, values: Array, factors: Array, offsets: Array) -> tuple[Array, Array]:
    """Adjust the factors and offsets so that each row of factor·values + offset lies inside `domain`."""
    if domain == ANYTHING:
        return factors, offsets
    (low, high) = domain
    moved = values * factors[:, None] + offsets[:, None]
    least = moved.min(axis=1)
    most = moved.max(axis=1)
    if low < 0 < high:  # scaling towards 0 is enough here, and needs no further constant
        shrinkage = 1 / np.maximum(np.maximum(least / low, most / high) / (1 - _MARGIN), 1)
        return factors * shrinkage, offsets * shrinkage
    shrinkage = 1 / np.maximum((1 + 2 * _MARGIN) * (most - least) / (high - low), 1)
    margin = _MARGIN * (most - least)
    shift = np.maximum(low - shrinkage * (least - margin), 0) + np.minimum(high - shrinkage * (most + margin), 0)
    return factors * shrinkage, offsets * shrinkage + shift


def signed_copies(part: Program, values: Array, count: int, random: np.random.Generator) -> RawTerms:
    """Return `count` copies of the sub-expression `part`, each with a random sign and a complexity cost of 0.

    `values` are the sub-expression's values on the data.
    """
    signs = np.where(random.random(count) < _NEGATED, -1.0, 1.0)
    return signs[:, None] * values, np.zeros(count), [partial(scale, part, sign) for sign in signs.tolist()]


def calls(operator: Operator, arguments: Sequence[RawTerms]) -> RawTerms:
    """Apply the operator to the i-th term of each set in `arguments`, for every i, and return the results as terms."""
    values, costs, builders = zip(*arguments)
    points = np.column_stack([each.ravel() for each in values])
    results = values_at(points, [apply(operator, map(variable, range(operator.arity)))], [operator])

    def build(index: int) -> Program:
        return apply(operator, [each[index]() for each in builders])

    count, rows = values[0].shape
    return results.reshape(count, rows), np.sum(costs, axis=0), [partial(build, index) for index in range(count)]
