"""Powers with a variable in the exponent, alone or beside a 1: their logarithm is a sparse sum of g·log u."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from ...grammar.algebra import ONE, add, apply, multiply, power, scale, variable
from ...grammar.operators import Array
from ...grammar.program import Program
from ...numeric.tape import Tapes
from ..compounds import monomial
from ..screening import beam_search, least_squares
from ..workshop import Workshop
from .products import leading_powers

_EXPONENTS, _BRACKETS = 30, 8
# y = m·(offset + sign·power)^exponent, as (offset, sign, exponent)
_FORMS = ((0, 1, 1), (1, -1, 1), (1, 1, 1), (1, -1, -1), (1, 1, -1))


def _cheapest_monomials(shop: Workshop, count: int) -> list[tuple[Program, float]]:
    terms = shop.library.monomials
    order = sorted(range(len(terms)), key=lambda index: terms.costs[index] + 1.2 * shop.rng.random())
    return [(terms.program(index), float(terms.costs[index])) for index in order[:count]]


def _bases(shop: Workshop) -> list[tuple[Program, float]]:
    plain = [(variable(column), 1.0) for column in shop.problem.columns if shop.sample.positive[column]]
    inner = [each for each in _cheapest_monomials(shop, _BRACKETS) if each[0] != ONE]
    return plain + [(add([ONE, scale(term, sign)]), cost + 1) for term, cost in inner for sign in (1, -1)]


def _outsides(shop: Workshop) -> list[Program]:
    whole = monomial([(column, round(exponent)) for column, exponent in leading_powers(shop)])
    drawn = shop.rng.choice(_cheapest_monomials(shop, 3 * _EXPONENTS))[0]
    return list(dict.fromkeys([ONE, monomial(shop.separable_powers), shop.rng.choice((whole, drawn))]))


def variable_powers(shop: Workshop) -> Iterator[Program]:
    exp, log = shop.problem.operator("exp"), shop.problem.operator("log")
    if not (exp and log and len(shop.problem.columns) <= 12):
        return
    sample = shop.sample
    factors = [(ONE, 0.0), *((apply(log, [base]), cost) for base, cost in _bases(shop))]
    exponents = _cheapest_monomials(shop, _EXPONENTS)
    left, right = (sample.fitter.predict(Tapes.of([each for each, _ in side])) for side in (factors, exponents))
    with np.errstate(all="ignore"):
        values = np.nan_to_num((left[:, None] * right).reshape(-1, len(sample)), nan=0, posinf=0, neginf=0)
    costs = np.add.outer([cost for _, cost in factors], [cost for _, cost in exponents]).ravel()
    for outside, (offset, sign, exponent) in itertools.product(_outsides(shop), _FORMS):
        if not (problem := _logarithm_of_the_power(shop, outside, offset, sign, exponent)):
            continue
        target, weights = problem
        steps = min(4, len(sample) // 4)
        for subset in beam_search(values * weights, costs, target * weights, weights[None], steps, 6, 0.2)[::2]:
            first, *rest = least_squares(np.vstack([weights, values[subset] * weights]), target * weights).tolist()
            pairs = (divmod(index, len(exponents)) for index in subset)
            terms = [scale(multiply([factors[a][0], exponents[b][0]]), c) for (a, b), c in zip(pairs, rest)]
            raised = scale(apply(exp, terms), sign * float(np.exp(np.clip(first, -300, 300))))
            yield multiply([outside, power(add([scale(ONE, offset), raised]), exponent)], signless=True)


def _logarithm_of_the_power(
    shop: Workshop, outside: Program, offset: int, sign: int, exponent: int
) -> tuple[Array, Array] | None:
    """With its row weights, or None if the table does not have this form."""
    sample = shop.sample
    with np.errstate(all="ignore"):
        bracket = (sample.y / sample.fitter.predict(Tapes.of([outside]))[0]) ** exponent
        raised = sign * (bracket - offset) if offset else np.abs(bracket)
        target, weights = np.log(raised), sample.fitter.root_weights * np.abs(sample.y * raised / bracket)
    usable = np.isfinite(target) & np.isfinite(weights)
    if usable.mean() < 0.9:
        return None
    return np.where(usable, target, 0), np.where(usable, np.minimum(weights, np.quantile(weights[usable], 0.6)), 0)
