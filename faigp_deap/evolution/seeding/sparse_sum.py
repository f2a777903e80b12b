"""Sparse sums of the library's terms, fitted to the target or to a transformation of it."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from ...grammar.algebra import ONE, add, apply, multiply, power, scale, variable
from ...grammar.operators import Array
from ...grammar.program import Program
from ..basis.compounds import monomial
from ..basis.sparse_regression import beam_search, best_products, least_squares
from ..basis.terms import Terms
from ..context import SearchContext
from .power_law import leading_powers

_MOST_LINES, _MOST_LOGARITHMS, _MOST_FAMILIES = 25, 8, 8
_BEAM_WIDTH = 10
_ROWS_FOR_EACH_GIVEN_TERM = 3
_PRODUCTS, _PARSIMONY_OF_PRODUCTS = 8, 0.2
# Each call draws from these.
_TERM_COUNTS = (3, 5, 7)
_PARSIMONIES = (0.05, 0.2)
_GIVEN_DEGREES = (-1, 0, 0, 1, 3)  # of the polynomial beside a sum, where -1 is none
_FAMILY_SIZES = (2, 2, 3)
_TOLERANCES = (0.0, 0.06, 0.15, 0.5)  # how near to whole an exponent must be, to be taken out in front
_OUTER_EXPONENTS, _WHOLE_OUTER_EXPONENTS = (1, -1, -1, 0.5, -0.5, 0), (1, -1, 0)  # 0 stands for exp
# A family's slowest rate over the table is log-normal, and each further one is about this much faster.
_LOG_SLOWEST_RATE, _RATE_RATIO, _RATE_JITTER = (0.8, 0.9), 2.5, 0.3
# The share of calls that take each way.
_PLAIN_FROM_MONOMIALS, _TRANSFORMED_FROM_MONOMIALS = 0.25, 0.4
_FAMILY_WITH_AN_OFFSET, _TRANSFORMED_WITH_AN_OFFSET = 0.5, 0.4
_EACH_POWER_IN_FRONT, _SEPARABLE_IN_FRONT = 0.9, 0.5


def straight_lines(context: SearchContext) -> Iterator[Program]:
    """A constant, and straight lines on plain axes and on a logarithmic one."""
    columns = [variable(column) for column in context.space.columns]
    yield ONE
    for column in columns[:_MOST_LINES]:
        yield column
        yield add([column, ONE])
    yield add(columns)
    yield add([*columns, ONE])
    if log := context.space.operator("log"):
        positive = [variable(column) for column in context.space.columns if context.space.positive[column]]
        yield from (add([apply(log, [column]), ONE]) for column in positive[:_MOST_LOGARITHMS])


def sparse_sums(
    context: SearchContext,
    terms: Terms,
    target: Array,
    weights: Array,
    given: list[Program],
    finish: Callable[[Program], Program],
) -> Iterator[Program]:
    span = context.task.values(given) * weights
    steps = min(context.rng.choice(_TERM_COUNTS), len(target) // 2 - len(given))
    columns, target = terms.values * weights, target * weights
    for subset in beam_search(columns, terms.costs, target, span, steps, _BEAM_WIDTH, context.rng.choice(_PARSIMONIES)):
        solution = least_squares(np.vstack([span, columns[subset]]), target).tolist()
        chosen = [terms.term(index, coefficient) for index, coefficient in zip(subset, solution[len(given) :])]
        yield finish(add([*map(scale, given, solution), *chosen]))


def plain_sum(context: SearchContext) -> Iterator[Program]:
    """Sparse sums, sometimes beside a polynomial that hides the smooth part, which would mislead a greedy choice."""
    columns, degree = context.space.columns, context.rng.choice(_GIVEN_DEGREES)
    given = [ONE] * (degree >= 0) + [variable(c, p) for c in columns for p in range(1, degree + 1)]
    given = given if _ROWS_FOR_EACH_GIVEN_TERM * len(given) < len(context.task) else [ONE]
    terms = context.library.monomials if context.chance(_PLAIN_FROM_MONOMIALS) else context.library.everything
    return sparse_sums(context, terms, context.view.response, context.view.root_weights, given, lambda total: total)


def family_sum(context: SearchContext) -> Iterator[Program]:
    """A few of one function in one variable, at different rates: decays, say, which no greedy choice separates."""
    if not context.space.functions:
        return
    column = context.sampler.column(context.rng)
    span = float(np.ptp(context.X[:, column])) or 1.0
    operators = (
        context.space.functions[:_MOST_FAMILIES]
        if len(context.space.columns) == 1
        else [context.sampler.operator(context.rng)]
    )
    for operator, count in itertools.product(operators, _FAMILY_SIZES):
        for sign in (-1, 1):
            slowest = context.rng.lognormvariate(*_LOG_SLOWEST_RATE) / span
            jitters = [1 + context.rng.uniform(-_RATE_JITTER, _RATE_JITTER) for _ in range(count)]
            rates = [-slowest * (-sign * _RATE_RATIO) ** k * jitter for k, jitter in enumerate(jitters)]
            offset = [ONE] * (operator.name == "log")
            terms = [apply(operator, [scale(variable(column), rate), *offset]) for rate in rates]
            yield add([*terms, *[ONE] * context.chance(_FAMILY_WITH_AN_OFFSET)])


def pair_product(context: SearchContext) -> Iterator[Program]:
    """A constant plus the product of any two simple terms."""
    simple, weights = context.library.simple, context.view.root_weights
    left, target = simple.values * weights, context.view.response * weights
    picks = best_products(left, simple.costs, simple, weights[None], target, _PRODUCTS, _PARSIMONY_OF_PRODUCTS)
    for first, second, coefficient in picks:
        yield add([ONE, multiply([simple.term(first, coefficient), simple.term(second, 1.0)])])


def transformed_sum(context: SearchContext) -> Iterator[Program]:
    """Sparse sums for y = m·(sum)^P or m·exp(sum), where m is part of the nearest power law."""
    rng, task, view = context.rng, context.task, context.view
    tolerance = rng.choice(_TOLERANCES)
    whole = [(c, round(p)) for c, p in leading_powers(context) if abs(p - round(p)) < tolerance]
    powers = [each for each in whole if context.chance(_EACH_POWER_IN_FRONT)]
    outside = monomial(
        context.separable_powers if context.separable_powers and context.chance(_SEPARABLE_IN_FRONT) else powers
    )
    exponent = rng.choice(_OUTER_EXPONENTS if context.space.real_exponents else _WHOLE_OUTER_EXPONENTS)
    exp = context.space.operator("exp")
    if exponent == 0 and not exp:
        return
    with np.errstate(all="ignore"):
        ratio = view.response / task.values([outside])[0]
        target = ratio ** (1 / exponent) if exponent else np.log(np.abs(ratio))
        weights = view.root_weights * np.abs(view.response / (target if exponent else 1))
    usable = np.isfinite(target) & np.isfinite(weights)

    def finish(total: Program) -> Program:
        inverted = apply(exp, [total]) if exp and not exponent else power(total, exponent, signless=True)
        return multiply([outside, inverted], signless=True)

    terms = context.library.monomials if context.chance(_TRANSFORMED_FROM_MONOMIALS) else context.library.everything
    given = [ONE] * context.chance(_TRANSFORMED_WITH_AN_OFFSET)
    yield from sparse_sums(context, terms, np.where(usable, target, 0), np.where(usable, weights, 0), given, finish)
