"""An exhaustive search in a few columns for y = m·(a + b·s + c·t)^P and y = m·(a + b·s)/(1 + c·t).

Here m and s are monomials, and t is a monomial that may have a function as a factor. Laws in dimensionless groups often
have these forms. The terms s and t may help only together, so a greedy choice would take neither. For each m and P the
problem is linear in a, b and c, and one matrix product solves it for all pairs of s and t.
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

# The seeder uses this many rows, which is plenty for three constants.
_ROWS = 64
_IN_FRONT = 5  # how many of the simplest monomials are tried as m
_ARGUMENTS = 10  # how many are tried as a function's argument
_MONOMIALS = 30  # how many are tried as s and t
_DIFFERENCES = 6  # how many pairs of columns are tried as an argument x ± y
_REACHES = (1.0, 4.0)  # the largest value of a scaled argument, once for a gentle curve and once for a steep one
_COST_OF_A_TERM = 1.25  # the cost of having a term s or t at all, on the library's scale, where a variable costs 1
_COST_OF_A_RATIO = 0.6  # the extra complexity cost of the ratio y = m·(a + b·s)/(1 + c·t)
# The complexity cost of each outer exponent P in y = m·(a + b·s + c·t)^P. Rarer ones cost more.
_COSTS_OF_EXPONENTS = {1: 0.0, -1: 0.3, 0.5: 0.8, -0.5: 1.0, 2: 0.6, -2: 0.8}
_PENALTY_OF_COST = 2.0  # the penalty on a formula's score for each unit of complexity cost, in nats
_KEPT_FOR_EACH_FORM = 4  # how many pairs are kept for each m and P
_KEPT = 60  # how many are proposed in all
# In the weights, |y| is raised to at least this fraction of its median, since noise may dominate a smaller value.
_SMALLEST_SHARE = 0.2
# A residual sum of squares below this fraction of the target's counts as exact. The matrix product cannot resolve less.
_EXACT = 1e-13
# If the mean square of 1 + c·t is below this, t is only imitating a constant, and the pair is rejected.
_SMALLEST_DENOMINATOR = 1e-3


class _Form(NamedTuple):
    """One choice of m (`front`) and P, as a weighted linear regression.

    The target is (y/m)^(1/P). For a ratio it is z = y/m, and the regression is z = a + b·s - c·t·z.
    """

    front: Program
    exponent: float
    is_ratio: bool
    cost: float
    target: Array
    weights: Array


class _Find(NamedTuple):
    """A fitted candidate such as m·(a + b·s + c·t)^P: its score in nats, and a function that builds its program."""

    score: float
    is_exact: bool
    program: Callable[[], Program]


def trinomials(context: SearchContext) -> Iterator[Program]:
    """Propose the best formulas y = m·(a + b·s + c·t)^P and y = m·(a + b·s)/(1 + c·t), or only one if it is exact.

    Here m and s are monomials, and t is a monomial that may have a function as a factor. The formulas are ranked by a
    linear regression, which is unreliable where y is small and noisy, and cannot fit a constant inside a function. So
    for each m and P, two short formulas with b = 0 are proposed whatever their rank: the best in which t is a monomial,
    and the best in which t is a function.
    """
    task = context.task.head(_ROWS)
    one = [(ONE, 0.0)]
    drawn = monomials(context.sampler, context.rng, context.space.real_exponents, 2 * _MONOMIALS)
    simple = sorted(drawn, key=lambda each: each[1])[:_MONOMIALS]
    natural = simple[:_ARGUMENTS] + differences(context.space.columns, context.rng, _DIFFERENCES)
    sizes = np.abs(task.values([each for each, _ in simple[:_ARGUMENTS]])).max(axis=1).tolist()
    scaled = [(scale(u, reach / size), cost) for (u, cost), size in zip(simple, sizes) if size for reach in _REACHES]
    terms = _products(task, one + _functions(context, "natural", natural), one + simple)
    alone = [_products(task, one, one + each) for each in (simple, _functions(context, "scaled", scaled))]
    found = list[_Find]()
    binomials = list[_Find]()
    for form in _forms(context, (one + simple)[:_IN_FRONT]):
        finds = _best_pairs(form, terms, len(alone[0]))
        if finds and finds[0].is_exact:
            return iter([finds[0].program()])
        found += finds
        binomials += [find for each in alone for find in _best_pairs(form, each, 1)[:1]]
    return (each.program() for each in (*sorted(found, key=lambda each: each.score)[:_KEPT], *binomials))


def _functions(context: SearchContext, kind: str, arguments: Costed) -> Costed:
    """Apply each operator that takes this kind of argument to each of `arguments`, and add up the costs."""
    functions = [each for each in basis_functions(context.space, ()) if each.argument == kind]
    return [(apply(each.formula.operator, [u]), cost + each.cost) for each in functions for u, cost in arguments]


def _products(task: Task, first: Costed, second: Costed) -> Terms:
    """Return all products of a term of `first` and a term of `second`.

    Both lists start with the constant 1, so the result starts with the terms of `second`.
    """
    (left, left_costs) = zip(*first)
    (right, right_costs) = zip(*second)
    values = task.values(left)[:, None] * task.values(right)
    costs = np.add.outer(left_costs, right_costs).ravel()
    builders = [partial(multiply, pair) for pair in itertools.product(left, right)]
    return Terms(values.reshape(len(builders), -1), costs + _COST_OF_A_TERM * (costs > 0), builders)


def _forms(context: SearchContext, simplest: Costed) -> Iterator[_Form]:
    """Yield a linear regression for each m and P in y = m·(sum)^P, and for each m in y = m·(a + b·s)/(1 + c·t).

    The monomials m are those in `simplest`, alone and times the best-fitting power law. Each regression's weights
    convert its residuals to the scale of y, so that the scores of different regressions can be compared.
    """
    task = context.task.head(_ROWS)
    law = monomial([(column, round(p)) for column, p in leading_powers(context)])
    fronts = dict(simplest)
    for each, cost in simplest:
        fronts.setdefault(multiply([law, each]), cost + 1)
    y = task.view.response
    root_weights = task.view.root_weights
    sizes = np.maximum(np.abs(y), _SMALLEST_SHARE * np.median(np.abs(y)))
    for (front, cost), values in zip(fronts.items(), task.values(list(fronts))):
        for exponent, more in _COSTS_OF_EXPONENTS.items():
            if context.space.real_exponents or not exponent % 1:
                target = (y / values if abs(exponent) == 1 else np.abs(y / values)) ** (1 / exponent)
                weights = root_weights * abs(exponent) * sizes * np.abs(sizes / values) ** (-1 / exponent)
                yield _Form(front, exponent, False, cost + more, target, weights)
        yield _Form(front, 1, True, cost + _COST_OF_A_RATIO, y / values, root_weights * np.abs(values))


def _best_pairs(form: _Form, terms: Terms, count: int) -> list[_Find]:
    """Find the pairs of terms s and t that fit a form best, the best first.

    Term 0 is the constant. The term s is one of the first `count` terms, and t is any term.
    """
    weights = form.weights
    target = form.target * form.weights
    if not math.isfinite(weights @ weights + (total := target @ target)):
        return []
    unit = weights / np.linalg.norm(weights)
    rows = np.vstack([terms.values[:count] * weights, terms.values * (target if form.is_ratio else weights)])
    rows = rows - np.outer(rows @ unit, unit)
    target = target - (target @ unit) * unit
    norms = np.sqrt(np.einsum("ij,ij->i", rows, rows))
    rows /= norms[:, None]
    rows[0] = 0
    firsts = rows[:count]
    seconds = rows[count:]
    overlaps = firsts @ seconds.T
    along = firsts @ target
    apart = 1 - overlaps**2
    beside = seconds @ target - overlaps * along[:, None]
    left = np.maximum((target @ target - along**2)[:, None] - beside**2 / apart, _EXACT * total)
    # Pairs are ranked by their residual sum times penalty factors. That gives the same order as their scores, and
    # avoids a logarithm for every pair, which would take longer than all the rest.
    factors = terms.penalty_factors(2 * _PENALTY_OF_COST / len(target))
    penalised = left * factors[:count, None] * factors
    if form.is_ratio:
        # The regression multiplies each residual by 1 + c·t. That is divided out, or a small 1 + c·t would look good.
        slopes = beside / apart / norms[count:]
        squares = 1 - 2 * slopes * (terms.values @ unit**2) + slopes**2 * (terms.values**2 @ unit**2)
        penalised = np.where(squares > _SMALLEST_DENOMINATOR, penalised / squares, np.inf)
    else:
        penalised[np.tril_indices(count)] = np.inf
    penalised[~((apart > INDEPENDENT) & (penalised > 0))] = penalised[:, 0] = np.inf
    best = np.argpartition(penalised, min(_KEPT_FOR_EACH_FORM, penalised.size - 1), axis=None)[:_KEPT_FOR_EACH_FORM]
    return [
        _Find(
            len(target) / 2 * math.log(penalised.flat[at]) + _PENALTY_OF_COST * form.cost,
            left.flat[at] <= _EXACT * total,
            partial(_program, form, terms, *divmod(at, len(terms))),
        )
        for at in sorted(best.tolist(), key=lambda at: penalised.flat[at])
        if penalised.flat[at] < np.inf
    ]


def _program(form: _Form, terms: Terms, first: int, second: int) -> Program:
    """Fit the form with the terms at these two indices as s and t, and return its formula."""
    above = sorted({0, first})
    rows = np.vstack([terms.values[above], terms.values[second] * (-form.target if form.is_ratio else 1)])
    *leading, last = map(terms.term, [*above, second], least_squares(rows * form.weights, form.target * form.weights))
    if form.is_ratio:
        return multiply([form.front, add(leading), power(add([ONE, last]), -1)], signless=True)
    return multiply([form.front, power(add([*leading, last]), form.exponent, signless=True)], signless=True)
