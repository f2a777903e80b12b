"""An exhaustive search for y = m·(1 + a·s + b·t)^P in a few columns, with monomials m and s, and a function in t.

Laws in dimensionless groups often have this form, and its two terms may help only together, so no greedy choice would
take either. For each m and P the bracket is linear in (y/m)^(1/P), and all pairs are solved in one product of matrices.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ...grammar.algebra import ONE, add, apply, multiply, power
from ...grammar.operators import Array
from ...grammar.program import Program
from ...numeric.projection import INDEPENDENT
from ..basis.compounds import differences, monomial
from ..basis.sparse_regression import least_squares
from ..basis.terms import Terms
from ..context import SearchContext
from .power_law import leading_powers

_ROWS = 64
# So many of the simplest monomials stand before the bracket, in a function, and as terms.
_IN_FRONT, _ARGUMENTS, _MONOMIALS, _DIFFERENCES = 5, 10, 30, 6
# Costs are on the library's scale, where a variable counts 1.
_COST_OF_A_FUNCTION, _COST_OF_A_TERM = 1.25, 1.25
_COSTS_OF_EXPONENTS = {1: 0.0, -1: 0.3, 2: 0.6, -2: 0.8, 0.5: 0.8, -0.5: 1.0}
_PRICE_OF_COST = 2.0  # in nats
_KEPT_FOR_EACH_BRACKET, _KEPT = 4, 60
# A row whose y is under this share of the median weighs no more than one at that share, since noise may dominate it.
_SMALLEST_SHARE = 0.2


def trinomials(context: SearchContext) -> Iterator[Program]:
    """The best formulas of this form, and of the form without s."""
    task, library = context.task.head(_ROWS), context.library.monomials
    order = np.argsort(library.costs, kind="stable")[:_MONOMIALS].tolist()
    monomials = [(library.program(index), float(library.costs[index]) * bool(index)) for index in order]
    terms, view = _terms(context, monomials), task.view
    law = monomial([(column, round(exponent)) for column, exponent in leading_powers(context)])
    fronts = {multiply([law, each]): cost + bool(law.variables()) for each, cost in monomials[:_IN_FRONT]}
    fronts |= dict(monomials[:_IN_FRONT])
    sizes = np.maximum(np.abs(view.response), _SMALLEST_SHARE * np.median(np.abs(view.response)))
    found = []
    for (front, cost), values in zip(fronts.items(), task.values(list(fronts))):
        for exponent, more in _COSTS_OF_EXPONENTS.items():
            if exponent % 1 and not context.space.real_exponents:
                continue
            target = np.abs(view.response / values) ** (1 / exponent)
            target *= np.sign(view.response / values) if abs(exponent) == 1 else 1
            weights = view.root_weights * abs(exponent) * sizes * np.abs(sizes / values) ** (-1 / exponent)
            for score, pair in _best_pairs(terms, len(monomials), target, weights):
                found.append((score + _PRICE_OF_COST * (cost + more), pair, front, exponent, target, weights))
    for _, pair, front, exponent, target, weights in sorted(found, key=lambda each: each[0])[:_KEPT]:
        chosen = sorted({0, *pair})
        solution = least_squares(terms.values[chosen] * weights, target * weights)
        bracket = add(map(terms.term, chosen, solution.tolist()))
        yield multiply([front, power(bracket, exponent, signless=True)], signless=True)


def _terms(context: SearchContext, monomials: list[tuple[Program, float]]) -> Terms:
    """The monomials, of which the first is 1, and then each of them times each function of a simple argument."""
    arguments = monomials[1 : _ARGUMENTS + 1] + differences(context.space.columns, context.rng, _DIFFERENCES)
    functions = [(ONE, 0.0)] + [
        (apply(operator, [argument]), cost + _COST_OF_A_FUNCTION)
        for operator in context.space.functions
        for argument, cost in arguments
        if operator.arity == 1
    ]
    task, (left, left_costs), (right, right_costs) = context.task.head(_ROWS), zip(*functions), zip(*monomials)
    values, costs = task.values(left)[:, None] * task.values(right), np.add.outer(left_costs, right_costs).ravel()
    builders = [partial(multiply, pair) for pair in itertools.product(left, right)]
    return Terms(values.reshape(len(builders), -1), costs + _COST_OF_A_TERM * (costs > 0), builders)


def _best_pairs(terms: Terms, count: int, target: Array, weights: Array) -> list[tuple[float, tuple[int, int]]]:
    """Beside the constant, which is term 0: one of the first `count` terms and any later one, with their score."""
    if not math.isfinite(weights @ weights + (weights * target) @ (weights * target)):
        return []
    unit, rows, target = weights / np.linalg.norm(weights), terms.values * weights, target * weights
    rows, target = rows - np.outer(rows @ unit, unit), target - (target @ unit) * unit
    rows[0] = 0
    rows[1:] /= np.linalg.norm(rows[1:], axis=1, keepdims=True)
    along, overlaps = rows @ target, rows[:count] @ rows.T
    apart = 1 - overlaps**2
    left = target @ target - along[:count, None] ** 2 - (along - overlaps * along[:count, None]) ** 2 / apart
    # In proportion to exp(score), since the logarithm of every pair would take longer than all the rest.
    prices = terms.prices(2 * _PRICE_OF_COST / len(target))
    left = np.maximum(left, 1e-14 * (target @ target)) * prices[:count, None] * prices
    left[~np.triu(apart > INDEPENDENT, 1) | np.isnan(left)] = np.inf
    best = np.argpartition(left, min(_KEPT_FOR_EACH_BRACKET, left.size - 1), axis=None)[:_KEPT_FOR_EACH_BRACKET]
    scores = len(target) / 2 * np.log(left.flat[best])
    return [(score, divmod(at, len(terms))) for score, at in zip(scores.tolist(), best.tolist()) if score < np.inf]
