"""Sparse sums of the library's terms, fitted to the target or to a transformation of it."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from ...grammar.algebra import ONE, add, apply, multiply, power, scale, variable
from ...grammar.operators import Array
from ...grammar.program import Program
from ...numeric.tape import Tapes
from ..compounds import monomial
from ..screening import beam_search, best_products, least_squares
from ..terms import Terms
from ..workshop import Workshop
from .products import leading_powers


def straight_lines(shop: Workshop) -> Iterator[Program]:
    """On plain axes, and on a logarithmic one."""
    columns = [variable(column) for column in shop.problem.columns]
    yield ONE
    for column in columns[:25]:
        yield column
        yield add([column, ONE])
    yield add(columns)
    yield add([*columns, ONE])
    if log := shop.problem.operator("log"):
        positive = [variable(column) for column in shop.problem.columns if shop.sample.positive[column]]
        yield from (add([apply(log, [column]), ONE]) for column in positive[:8])


def _sparse_sums(
    shop: Workshop,
    terms: Terms,
    target: Array,
    weights: Array,
    given: list[Program],
    finish: Callable[[Program], Program],
) -> Iterator[Program]:
    span = shop.sample.fitter.predict(Tapes.of(given)) * weights
    steps = min(shop.rng.choice((3, 5, 7)), len(target) // 2 - len(given))
    columns, target = terms.values * weights, target * weights
    for subset in beam_search(columns, terms.costs, target, span, steps, 10, shop.rng.choice((0.05, 0.2))):
        solution = least_squares(np.vstack([span, columns[subset]]), target).tolist()
        chosen = [terms.term(index, coefficient) for index, coefficient in zip(subset, solution[len(given) :])]
        yield finish(add([*map(scale, given, solution), *chosen]))


def plain_sum(shop: Workshop) -> Iterator[Program]:
    """Sometimes beside a whole polynomial, which hides the smooth part that would mislead a greedy choice."""
    columns, degree = shop.problem.columns, shop.rng.choice((-1, 0, 0, 1, 3))
    given = [ONE] * (degree >= 0) + [variable(c, p) for c in columns for p in range(1, degree + 1)]
    given = given if 3 * len(given) < len(shop.sample) else [ONE]
    terms = shop.library.monomials if shop.rng.random() < 0.25 else shop.library.everything
    return _sparse_sums(shop, terms, shop.sample.y, shop.sample.fitter.root_weights, given, lambda total: total)


def family_sum(shop: Workshop) -> Iterator[Program]:
    """A few of one function in one variable, at different rates: decays, say, which no greedy choice separates."""
    if not shop.functions:
        return
    column = shop.sampler.column(shop.rng)
    span = float(np.ptp(shop.sample.X[:, column])) or 1.0
    operators = shop.functions[:8] if len(shop.problem.columns) == 1 else [shop.sampler.operator(shop.rng)]
    for operator, count in itertools.product(operators, (2, 2, 3)):
        for sign in (-1, 1):
            slowest = shop.rng.lognormvariate(0.8, 0.9) / span
            rates = [slowest * (-sign * 2.5) ** k * shop.rng.uniform(-1.3, -0.7) for k in range(count)]
            offset = [ONE] * (operator.name == "log")
            terms = [apply(operator, [scale(variable(column), rate), *offset]) for rate in rates]
            yield add([*terms, *[ONE] * (shop.rng.random() < 0.5)])


def pair_product(shop: Workshop) -> Iterator[Program]:
    """A constant plus the product of any two simple terms."""
    simple, weights = shop.library.simple, shop.sample.fitter.root_weights
    picks = best_products(simple.values * weights, simple.costs, simple, weights[None], shop.sample.y * weights, 8, 0.2)
    for first, second, coefficient in picks:
        yield add([ONE, multiply([simple.term(first, coefficient), simple.term(second, 1.0)])])


def transformed_sum(shop: Workshop) -> Iterator[Program]:
    """y = m·(sum)^P or m·exp(sum), where m is part of the nearest power law."""
    rng, sample = shop.rng, shop.sample
    tolerance = rng.choice((0.0, 0.06, 0.15, 0.5))
    powers = [(c, round(p)) for c, p in leading_powers(shop) if abs(p - round(p)) < tolerance and rng.random() < 0.9]
    outside = monomial(shop.separable_powers if shop.separable_powers and rng.random() < 0.5 else powers)
    exponent = rng.choice((1, -1, -1, 0.5, -0.5, 0) if shop.real_exponents else (1, -1, 0))
    exp = shop.problem.operator("exp")
    if exponent == 0 and not exp:
        return
    with np.errstate(all="ignore"):
        ratio = sample.y / sample.fitter.predict(Tapes.of([outside]))[0]
        target = ratio ** (1 / exponent) if exponent else np.log(np.abs(ratio))
        weights = sample.fitter.root_weights * np.abs(sample.y / (target if exponent else 1))
    usable = np.isfinite(target) & np.isfinite(weights)

    def finish(total: Program) -> Program:
        inverted = apply(exp, [total]) if exp and not exponent else power(total, exponent, signless=True)
        return multiply([outside, inverted], signless=True)

    terms = shop.library.monomials if rng.random() < 0.4 else shop.library.everything
    given = [ONE] * (rng.random() < 0.4)
    yield from _sparse_sums(shop, terms, np.where(usable, target, 0), np.where(usable, weights, 0), given, finish)
