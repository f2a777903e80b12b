"""Products of powers, found as sums in the logarithm of the target."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...grammar.algebra import ONE, add, apply, multiply, power, variable
from ...grammar.program import Program
from ..compounds import monomial
from ..logarithms import log_problem
from ..screening import beam_search, least_squares
from ..workshop import Workshop


def _rounded(exponent: float, shop: Workshop) -> float:
    whole = round(exponent)
    return round(2 * exponent) / 2 if shop.real_exponents and abs(exponent - whole) > 0.36 else whole


def leading_powers(shop: Workshop) -> list[tuple[int, float]]:
    """The exponents of the power law that is nearest the data."""
    weights, target, span, columns = log_problem(shop.sample)
    return list(zip(columns, np.clip(least_squares(span * weights, target * weights)[1:], -12, 12).tolist()))


def power_law(shop: Workshop) -> Iterator[Program]:
    powers = leading_powers(shop)
    laws = [monomial([(column, _rounded(exponent, shop)) for column, exponent in powers])]
    if shop.real_exponents:
        laws += [monomial([(c, p) for c, p in powers if abs(p) > least]) for least in (0.05, 0.2)]
    for law in laws:
        yield law
        yield add([law, ONE])


def product_of_factors(shop: Workshop) -> Iterator[Program]:
    """A power law times a few of the library's terms, each to a power, and exponentials of monomials."""
    weights, target, span, columns = log_problem(shop.sample)
    if shop.rng.random() < 0.25:  # with no power law beside them, which would share in what they explain
        span, columns = span[:1], []
    factors, monomials, exp = shop.library.logarithms, shop.library.monomials, shop.problem.operator("exp")
    values = np.vstack([factors.values, monomials.values if exp else monomials.values[:0]])
    costs = np.append(factors.costs, monomials.costs + 1)[: len(values)]
    steps = min(4, (len(target) - len(span)) // 3)
    thrift = shop.rng.choice((0.1, 0.3))
    for subset in beam_search(values * weights, costs, target * weights, span * weights, steps, 12, thrift):
        solution = least_squares(np.vstack([span, values[subset]]) * weights, target * weights).tolist()
        raised = [(variable(column), exponent) for column, exponent in zip(columns, solution[1:])]
        growth = []
        for index, coefficient in zip(subset, solution[len(span) :]):
            if index < len(factors):
                raised.append((factors.program(index), coefficient / factors.sizes[index]))
            elif exp:
                growth.append(apply(exp, [monomials.term(index - len(factors), coefficient)]))
        if all(abs(exponent) < 12 for _, exponent in raised):
            yield multiply([*growth, *(power(base, _rounded(p, shop), True) for base, p in raised)], signless=True)
            if shop.real_exponents:
                yield multiply([*growth, *(power(base, p, True) for base, p in raised if abs(p) > 0.05)], True)
