"""Seeders for sums of a few library terms, fitted to the target or to a transformation of it."""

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

_MOST_LINES = 25  # how many columns get a straight line of their own; the rest of a wide table would take too long
_MOST_LOGARITHMS = 8  # how many columns get a line in their logarithm
_MOST_FAMILIES = 8  # how many operators `family_sum` tries on a single column
_BEAM_WIDTH = 10  # how many subsets of terms the forward selection keeps at each step
_ROWS_FOR_EACH_GIVEN_TERM = 3  # a polynomial is included only if there are this many rows for each of its terms
_PRODUCTS = 8  # how many products `pair_product` proposes
# Each unit of a product's complexity cost has to lower the log of the residual sum of squares by this much.
_PARSIMONY_OF_PRODUCTS = 0.2
# Each call draws one of these as the most terms that a sum may have, so that repeated calls propose different sums.
_TERM_COUNTS = (3, 5, 7)
# Each unit of a term's complexity cost has to lower the log of the residual sum of squares by one of these amounts,
# drawn at random.
_PARSIMONIES = (0.05, 0.2)
_GIVEN_DEGREES = (-1, 0, 0, 1, 3)  # the degree of a polynomial that is fitted along with the sum, where -1 means none
# `family_sum` proposes sums such as exp(k₁·x) + exp(k₂·x). It tries each of these numbers of terms, with new random
# starting values of k each time.
_FAMILY_SIZES = (2, 2, 3)
# `transformed_sum` may divide y by x^p, for a whole number p, if x's exponent in the best-fitting power law is within a
# tolerance of p. Each call draws that tolerance from these values.
_TOLERANCES = (0.0, 0.06, 0.15, 0.5)
_OUTER_EXPONENTS = (1, -1, -1, 0.5, -0.5, 0)  # the exponent P of the whole sum, where 0 stands for exp(sum)
# The outer exponent is drawn from these instead if the search allows only whole exponents.
_WHOLE_OUTER_EXPONENTS = (1, -1, 0)
# `family_sum` proposes sums of f(k·x) for several rates k. The smallest |k| times the range of x is drawn from a
# log-normal distribution with this mean and standard deviation of its logarithm.
_LOG_SLOWEST_RATE = (0.8, 0.9)
# In a sum f(k₁·x) + f(k₂·x) + ..., each k starts this many times larger than the one before, so that the fit can tell
# the terms apart.
_RATE_RATIO = 2.5
_RATE_JITTER = 0.3  # each starting rate is also changed at random by up to this fraction
_PLAIN_FROM_MONOMIALS = 0.25  # the probability that `plain_sum` uses monomials only
# `transformed_sum` picks its terms from the monomials alone with this probability.
_TRANSFORMED_FROM_MONOMIALS = 0.4
_FAMILY_WITH_AN_OFFSET = 0.5  # the probability that `family_sum` adds a constant
# `transformed_sum` starts with a constant term with this probability.
_TRANSFORMED_WITH_AN_OFFSET = 0.4
_EACH_POWER_IN_FRONT = 0.9  # the probability that each nearly whole power is divided out
# The probability that `transformed_sum` instead divides y by the powers x^p that `separable_powers` finds to be plain
# factors.
_SEPARABLE_IN_FRONT = 0.5


def straight_lines(context: SearchContext) -> Iterator[Program]:
    """Propose a constant, lines in each column and in all columns, and lines in each positive column's logarithm."""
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
    """Yield sums of a few of `terms` that fit `target`, found by forward selection.

    `weights` multiply the residuals. Every sum includes the `given` terms, and is passed through `finish`, which turns
    it into a formula for the original target.
    """
    span = context.task.values(given) * weights
    steps = min(context.rng.choice(_TERM_COUNTS), len(target) // 2 - len(given))
    columns = terms.values * weights
    target = target * weights
    for subset in beam_search(columns, terms.costs, target, span, steps, _BEAM_WIDTH, context.rng.choice(_PARSIMONIES)):
        solution = least_squares(np.vstack([span, columns[subset]]), target).tolist()
        chosen = [terms.term(index, coefficient) for index, coefficient in zip(subset, solution[len(given) :])]
        yield finish(add([*map(scale, given, solution), *chosen]))


def plain_sum(context: SearchContext) -> Iterator[Program]:
    """Propose sums of a few library terms.

    Some calls include a polynomial. It absorbs the smooth trend, which could otherwise mislead the greedy choice of
    terms.
    """
    columns = context.space.columns
    degree = context.rng.choice(_GIVEN_DEGREES)
    given = [ONE] * (degree >= 0) + [variable(c, p) for c in columns for p in range(1, degree + 1)]
    given = given if _ROWS_FOR_EACH_GIVEN_TERM * len(given) < len(context.task) else [ONE]
    terms = context.library.monomials if context.chance(_PLAIN_FROM_MONOMIALS) else context.library.everything
    return sparse_sums(context, terms, context.view.response, context.view.root_weights, given, lambda total: total)


def family_sum(context: SearchContext) -> Iterator[Program]:
    """Propose sums of one function of one variable at two or three rates, such as a sum of decays.

    Such terms are so alike that choosing them one at a time would fail.
    """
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
    """Propose a constant plus a product of two simple library terms, for the pairs that fit best."""
    simple = context.library.simple
    weights = context.view.root_weights
    left = simple.values * weights
    target = context.view.response * weights
    picks = best_products(left, simple.costs, simple, weights[None], target, _PRODUCTS, _PARSIMONY_OF_PRODUCTS)
    for first, second, coefficient in picks:
        yield add([ONE, multiply([simple.term(first, coefficient), simple.term(second, 1.0)])])


def transformed_sum(context: SearchContext) -> Iterator[Program]:
    """Propose y = m·(sum)^P or y = m·exp(sum), where m has some of the factors of the best-fitting power law.

    The outer function is inverted on y/m, and the sum is found by sparse regression.
    """
    rng = context.rng
    task = context.task
    view = context.view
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
