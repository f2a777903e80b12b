"""Candidate terms for an operator of several arguments. There are too many to list, so they are drawn."""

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

_PREFERENCE_FOR_CHEAP_ARGUMENTS = 2.5  # in nats for each unit of cost
_COST_OF_A_VARIABLE = 1.0
_SPREAD_OF_SIZES = 0.6  # the deviation of the logarithm of an argument's size
_NEGATED, _LOCATED = 0.35, 0.3  # the share of arguments with a minus, and of those that count from one of the rows
_COST_OF_A_LOCATION = 0.5
_MARGIN = 0.05  # the share of an argument's range that is kept clear of the edge of a domain


def drawn_arguments(terms: Terms, count: int, random: np.random.Generator, domain: Interval) -> RawTerms:
    """Cheap terms of either sign and of a size near 1, some of them with an offset."""
    odds = np.exp(-_PREFERENCE_FOR_CHEAP_ARGUMENTS * np.maximum(terms.costs, _COST_OF_A_VARIABLE))
    indices = random.choice(len(terms), count, p=odds / odds.sum())
    factors = np.where(random.random(count) < _NEGATED, -1, 1) * random.lognormal(0, _SPREAD_OF_SIZES, count)
    values, is_located = terms.values[indices], random.random(count) < _LOCATED
    offsets = -factors * values[np.arange(count), random.integers(0, values.shape[1], count)] * is_located
    factors, offsets = within(domain, values, factors, offsets)

    def build(index: int, factor: float, offset: float) -> Program:
        return add([terms.term(index, factor), constant(offset)])

    builders = [partial(build, *each) for each in zip(indices.tolist(), factors.tolist(), offsets.tolist())]
    costs = terms.costs[indices] + _COST_OF_A_LOCATION * is_located
    return values * factors[:, None] + offsets[:, None], costs, builders


def within(domain: Interval, values: Array, factors: Array, offsets: Array) -> tuple[Array, Array]:
    """The factors and offsets for each row of `values`, changed where the result would leave the domain."""
    if domain == ANYTHING:
        return factors, offsets
    (low, high), moved = domain, values * factors[:, None] + offsets[:, None]
    least, most = moved.min(axis=1), moved.max(axis=1)
    if low < 0 < high:  # shrinking is enough, and adds no constant
        shrinkage = 1 / np.maximum(np.maximum(least / low, most / high) / (1 - _MARGIN), 1)
        return factors * shrinkage, offsets * shrinkage
    shrinkage = 1 / np.maximum((1 + 2 * _MARGIN) * (most - least) / (high - low), 1)
    margin = _MARGIN * (most - least)
    shift = np.maximum(low - shrinkage * (least - margin), 0) + np.minimum(high - shrinkage * (most + margin), 0)
    return factors * shrinkage, offsets * shrinkage + shift


def signed_copies(part: Program, values: Array, count: int, random: np.random.Generator) -> RawTerms:
    """One argument for every draw, with either sign."""
    signs = np.where(random.random(count) < _NEGATED, -1.0, 1.0)
    return signs[:, None] * values, np.zeros(count), [partial(scale, part, sign) for sign in signs.tolist()]


def calls(operator: Operator, arguments: Sequence[RawTerms]) -> RawTerms:
    """The operator on the first of each of the `arguments`, on the second of each, and so on."""
    values, costs, builders = zip(*arguments)
    points = np.column_stack([each.ravel() for each in values])
    results = values_at(points, [apply(operator, map(variable, range(operator.arity)))], [operator])

    def build(index: int) -> Program:
        return apply(operator, [each[index]() for each in builders])

    count, rows = values[0].shape
    return results.reshape(count, rows), np.sum(costs, axis=0), [partial(build, index) for index in range(count)]
