"""A seeder for powers whose exponent holds a variable, such as x^(y·z) or 1/(1 + x^y).

The logarithm of such a power is a sum of monomials times log(base), which sparse regression can find.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from ...grammar.algebra import ONE, add, apply, multiply, power, scale, variable
from ...grammar.operators import Array
from ...grammar.program import Program
from ..basis.compounds import monomial
from ..basis.sparse_regression import beam_search, least_squares
from ..context import SearchContext
from .logarithms import TRUSTED_QUANTILE
from .power_law import leading_powers

_EXPONENTS = 30  # how many of the cheapest monomials may appear in the exponent
_SCREENED = 16  # how many of those are fitted together to choose the base
_BRACKETS = 10  # how many monomials u are tried in a base 1 ± u
_COLUMNS_IN_RATIOS = 5  # how many columns are paired in a base x/y
_COLUMNS_IN_FRONT = 3  # how many random columns are tried as a further factor in front
_CONTENDERS = 4  # how many of the best pairs of a form and a base get a sparse regression
_MOST_TERMS = 3  # the most monomials in the exponent
# Each unit of a term's complexity cost has to lower the log of the residual sum of squares by this much.
_PARSIMONY = 0.2
_LUCK = 1.2  # a random amount up to this is added to each monomial's complexity cost, so that calls differ
_USABLE_ROWS = 0.9  # a form is ruled out unless the power that it implies is positive on this share of the rows
# Triples (offset, sign, exponent) for y = m·(offset + sign·power)^exponent: the power alone, 1 ± power, and their
# reciprocals.
_FORMS = ((0, 1, 1), *itertools.product([1], (-1, 1), (1, -1)))


def _cheapest_monomials(context: SearchContext, count: int) -> list[tuple[Program, float]]:
    terms = context.library.monomials
    order = sorted(range(len(terms)), key=lambda index: terms.costs[index] + _LUCK * context.rng.random())
    return [(terms.program(index), float(terms.costs[index])) for index in order[:count]]


def _bases(context: SearchContext) -> list[Program]:
    inner = [term for term, _ in _cheapest_monomials(context, _BRACKETS) if term != ONE]
    columns = [variable(column) for column in context.space.columns if context.space.positive[column]]
    ratios = [multiply([a, power(b, -1)]) for a, b in itertools.combinations(columns[:_COLUMNS_IN_RATIOS], 2)]
    return columns + ratios + [add([ONE, scale(term, sign)]) for term in inner for sign in (1, -1)]


def _outsides(context: SearchContext) -> list[Program]:
    """List the candidates for the monomial m in front."""
    whole = monomial([(column, round(exponent)) for column, exponent in leading_powers(context)])
    apart = monomial(context.separable_powers)
    drawn = context.rng.sample(context.space.columns, min(len(context.space.columns), _COLUMNS_IN_FRONT))
    return list(dict.fromkeys([ONE, apart, whole, *(multiply([apart, variable(column)]) for column in drawn)]))


def _unexplained_shares(blocks: Array, target: Array, weights: Array) -> Array:
    """Regress the target on each block of rows and a constant, and return 1 - R² for each block."""
    unit = weights / np.linalg.norm(weights)
    rows = blocks * weights
    target = target * weights
    rows = rows - (rows @ unit)[..., None] * unit
    target = target - (target @ unit) * unit
    bases = np.linalg.qr(rows.transpose(0, 2, 1))[0]
    return np.nan_to_num(1 - np.sum((target @ bases) ** 2, axis=1) / (target @ target), nan=np.inf)


def variable_powers(context: SearchContext) -> Iterator[Program]:
    """Propose powers whose exponent is itself a formula.

    Terms with different bases mimic each other, so the base is chosen first, and then the terms of the exponent.
    """
    exp = context.space.operator("exp")
    log = context.space.operator("log")
    task = context.task
    if not (exp and log and context.is_narrow and len(task) >= 2 * _SCREENED):
        return
    logs = [apply(log, [base]) for base in _bases(context)]
    exponents, costs = zip(*_cheapest_monomials(context, _EXPONENTS))
    left, right = (task.values(side) for side in (logs, exponents))
    forms = list(itertools.product(_outsides(context), _FORMS))
    with np.errstate(all="ignore"):
        blocks = np.nan_to_num(left[:, None] * right, nan=0, posinf=0, neginf=0)
        problems = [
            (form, problem) for form in forms if (problem := _logarithm_of_the_power(context, form[0], *form[1]))
        ]
        unexplained = np.array([_unexplained_shares(blocks[:, :_SCREENED], *problem) for _, problem in problems])
    for best in np.argsort(unexplained, axis=None, kind="stable")[:_CONTENDERS].tolist():
        ((outside, (offset, sign, exponent)), (target, weights)) = problems[best // len(logs)]
        base = best % len(logs)
        rows = blocks[base] * weights
        for subset in beam_search(
            rows, np.array(costs), target * weights, weights[None], _MOST_TERMS, _EXPONENTS, _PARSIMONY
        )[::2]:
            first, *rest = least_squares(np.vstack([weights, rows[subset]]), target * weights).tolist()
            terms = [scale(multiply([logs[base], exponents[index]]), c) for index, c in zip(subset, rest)]
            raised = scale(apply(exp, terms), sign * float(np.exp(np.clip(first, -300, 300))))
            yield multiply([outside, power(add([scale(ONE, offset), raised]), exponent)], signless=True)


def _logarithm_of_the_power(
    context: SearchContext, outside: Program, offset: int, sign: int, exponent: int
) -> tuple[Array, Array] | None:
    """Solve y = outside·(offset + sign·power)^exponent for log(power), and return it with a weight for each row.

    The result is None if the power would be negative on too many rows.
    """
    task = context.task
    view = context.view
    with np.errstate(all="ignore"):
        bracket = (view.response / task.values([outside])[0]) ** exponent
        raised = sign * (bracket - offset) if offset else np.abs(bracket)
        target = np.log(raised)
        weights = view.root_weights * np.abs(view.response * raised / bracket)
    usable = np.isfinite(target) & np.isfinite(weights)
    if usable.mean() < _USABLE_ROWS:
        return None
    weights = np.minimum(weights, np.quantile(weights[usable], TRUSTED_QUANTILE))
    return np.where(usable, target, 0), np.where(usable, weights, 0)
