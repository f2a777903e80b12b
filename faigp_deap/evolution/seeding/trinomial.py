"""An exhaustive search in a few columns for y = m·(a + b·s + c·t)^P and y = m·(a + b·s)/(1 + c·t).

Here m and s are monomials, and t is a monomial that may have a function as a factor. Laws in dimensionless groups often
have these forms, and s and t may help only together, so no greedy choice would take either. For each m and P the
constants are linear, and all pairs of s and t are solved in one product of matrices.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ...grammar.algebra import ONE, add, apply, multiply, power, scale
from ...grammar.operators import Array
from ...grammar.program import Program
from ...numeric.compiled.projection import INDEPENDENT
from ...task.base import Task
from ..basis.compounds import differences, monomial, monomials
from ..basis.functions import basis_functions
from ..basis.sparse_regression import least_squares
from ..basis.terms import Terms
from ..context import SearchContext
from .power_law import leading_powers

Costed = list[tuple[Program, float]]

_ROWS = 64
# So many of the simplest monomials stand before the bracket, in a function, and as terms.
_IN_FRONT, _ARGUMENTS, _MONOMIALS, _DIFFERENCES = 5, 10, 30, 6
_REACHES = (1.0, 4.0)  # the largest value of a scaled argument: a gentle curve, and a steep one
# Costs are on the library's scale, where a variable counts 1.
_COST_OF_A_TERM, _COST_OF_A_RATIO = 1.25, 0.6
_COSTS_OF_EXPONENTS = {1: 0.0, -1: 0.3, 0.5: 0.8, -0.5: 1.0, 2: 0.6, -2: 0.8}
_PRICE_OF_COST = 2.0  # in nats
_KEPT_FOR_EACH_FORM, _KEPT = 4, 60
# A row whose y is under this share of the median weighs no more than one at that share, since noise may dominate it.
_SMALLEST_SHARE = 0.2
_EXACT = 1e-13  # of the target's sum of squares: about as little as a product of matrices can resolve
_SMALLEST_DENOMINATOR = 1e-3  # the mean square of 1 + c·t, below which t is only imitating a constant


class _Form(NamedTuple):
    """One m and P as weighted least squares. A ratio is y = a + b·s - c·t·y, with y/m as the target."""

    front: Program
    exponent: float
    is_ratio: bool
    cost: float
    target: Array
    weights: Array


class _Find(NamedTuple):
    """A form with its s and t."""

    score: float
    is_exact: bool
    program: Callable[[], Program]


def trinomials(context: SearchContext) -> Iterator[Program]:
    """The best formulas of these forms. An exact one ends the search.

    The linear problem is distorted by noise where y is small, and cannot move a rate inside a function. So each form's
    best binomials, with a monomial and with a lone function, are given however they rank there.
    """
    task, one = context.task.head(_ROWS), [(ONE, 0.0)]
    drawn = monomials(context.sampler, context.rng, context.space.real_exponents, 2 * _MONOMIALS)
    simple = sorted(drawn, key=lambda each: each[1])[:_MONOMIALS]
    natural = simple[:_ARGUMENTS] + differences(context.space.columns, context.rng, _DIFFERENCES)
    sizes = np.abs(task.values([each for each, _ in simple[:_ARGUMENTS]])).max(axis=1).tolist()
    scaled = [(scale(u, reach / size), cost) for (u, cost), size in zip(simple, sizes) if size for reach in _REACHES]
    terms = _products(task, one + _functions(context, "natural", natural), one + simple)
    alone = [_products(task, one, one + each) for each in (simple, _functions(context, "scaled", scaled))]
    found, binomials = list[_Find](), list[_Find]()
    for form in _forms(context, (one + simple)[:_IN_FRONT]):
        finds = _best_pairs(form, terms, len(alone[0]))
        if finds and finds[0].is_exact:
            return iter([finds[0].program()])
        found += finds
        binomials += [find for each in alone for find in _best_pairs(form, each, 1)[:1]]
    return (each.program() for each in (*sorted(found, key=lambda each: each.score)[:_KEPT], *binomials))


def _functions(context: SearchContext, kind: str, arguments: Costed) -> Costed:
    """Each operator that takes this kind of argument, on each of these."""
    functions = [each for each in basis_functions(context.space, ()) if each.argument == kind]
    return [(apply(each.formula.operator, [u]), cost + each.cost) for each in functions for u, cost in arguments]


def _products(task: Task, first: Costed, second: Costed) -> Terms:
    """Make all products of the two lists. Both start with 1, so the first products are the terms of `second`."""
    (left, left_costs), (right, right_costs) = zip(*first), zip(*second)
    values, costs = task.values(left)[:, None] * task.values(right), np.add.outer(left_costs, right_costs).ravel()
    builders = [partial(multiply, pair) for pair in itertools.product(left, right)]
    return Terms(values.reshape(len(builders), -1), costs + _COST_OF_A_TERM * (costs > 0), builders)


def _forms(context: SearchContext, simplest: Costed) -> Iterator[_Form]:
    """Yield the forms to try, each with weights that turn its residuals into those of y, so that they compare."""
    task, law = context.task.head(_ROWS), monomial([(column, round(p)) for column, p in leading_powers(context)])
    fronts = dict(simplest)
    for each, cost in simplest:
        fronts.setdefault(multiply([law, each]), cost + 1)
    y, root_weights = task.view.response, task.view.root_weights
    sizes = np.maximum(np.abs(y), _SMALLEST_SHARE * np.median(np.abs(y)))
    for (front, cost), values in zip(fronts.items(), task.values(list(fronts))):
        for exponent, more in _COSTS_OF_EXPONENTS.items():
            if context.space.real_exponents or not exponent % 1:
                target = (y / values if abs(exponent) == 1 else np.abs(y / values)) ** (1 / exponent)
                weights = root_weights * abs(exponent) * sizes * np.abs(sizes / values) ** (-1 / exponent)
                yield _Form(front, exponent, False, cost + more, target, weights)
        yield _Form(front, 1, True, cost + _COST_OF_A_RATIO, y / values, root_weights * np.abs(values))


def _best_pairs(form: _Form, terms: Terms, count: int) -> list[_Find]:
    """Find the pairs of terms s and t that fit a form, the best first.

    Term 0 is the constant, and s is one of the first `count`.
    """
    weights, target = form.weights, form.target * form.weights
    if not math.isfinite(weights @ weights + (total := target @ target)):
        return []
    unit = weights / np.linalg.norm(weights)
    rows = np.vstack([terms.values[:count] * weights, terms.values * (target if form.is_ratio else weights)])
    rows, target = rows - np.outer(rows @ unit, unit), target - (target @ unit) * unit
    norms = np.sqrt(np.einsum("ij,ij->i", rows, rows))
    rows /= norms[:, None]
    rows[0] = 0
    firsts, seconds = rows[:count], rows[count:]
    overlaps, along = firsts @ seconds.T, firsts @ target
    apart, beside = 1 - overlaps**2, seconds @ target - overlaps * along[:, None]
    left = np.maximum((target @ target - along**2)[:, None] - beside**2 / apart, _EXACT * total)
    # In proportion to exp(score), since the logarithm of every pair would take longer than all the rest.
    prices = terms.prices(2 * _PRICE_OF_COST / len(target))
    penalty_of = left * prices[:count, None] * prices
    if form.is_ratio:  # each residual is multiplied by 1 + c·t, so a t that makes this small must not gain by it
        slopes = beside / apart / norms[count:]
        squares = 1 - 2 * slopes * (terms.values @ unit**2) + slopes**2 * (terms.values**2 @ unit**2)
        penalty_of = np.where(squares > _SMALLEST_DENOMINATOR, penalty_of / squares, np.inf)
    else:
        penalty_of[np.tril_indices(count)] = np.inf
    penalty_of[~((apart > INDEPENDENT) & (penalty_of > 0))] = penalty_of[:, 0] = np.inf
    best = np.argpartition(penalty_of, min(_KEPT_FOR_EACH_FORM, penalty_of.size - 1), axis=None)[:_KEPT_FOR_EACH_FORM]
    return [
        _Find(
            len(target) / 2 * math.log(penalty_of.flat[at]) + _PRICE_OF_COST * form.cost,
            left.flat[at] <= _EXACT * total,
            partial(_program, form, terms, *divmod(at, len(terms))),
        )
        for at in sorted(best.tolist(), key=lambda at: penalty_of.flat[at])
        if penalty_of.flat[at] < np.inf
    ]


def _program(form: _Form, terms: Terms, first: int, second: int) -> Program:
    above = sorted({0, first})
    rows = np.vstack([terms.values[above], terms.values[second] * (-form.target if form.is_ratio else 1)])
    *leading, last = map(terms.term, [*above, second], least_squares(rows * form.weights, form.target * form.weights))
    if form.is_ratio:
        return multiply([form.front, add(leading), power(add([ONE, last]), -1)], signless=True)
    return multiply([form.front, power(add([*leading, last]), form.exponent, signless=True)], signless=True)
