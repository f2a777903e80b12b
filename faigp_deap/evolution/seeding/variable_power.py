"""Powers with a variable in the exponent, alone or beside a 1: their logarithm is a sparse sum of g·log u."""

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

# How many monomials may be in the exponent, how many of those settle the base, and how many may be beside 1 in it.
_EXPONENTS, _SCREENED, _BRACKETS = 30, 16, 10
_COLUMNS_IN_RATIOS, _COLUMNS_IN_FRONT = 5, 3
_CONTENDERS = 4  # pairs of a form and a base
_MOST_TERMS, _PARSIMONY = 3, 0.2
_LUCK = 1.2  # the most that chance adds to a monomial's cost
_USABLE_ROWS = 0.9  # a form must give a logarithm on this share of the rows
# y = m·(offset + sign·power)^exponent: the power alone, and every way to put it beside 1 above or below the line.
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
    whole = monomial([(column, round(exponent)) for column, exponent in leading_powers(context)])
    apart = monomial(context.separable_powers)
    drawn = context.rng.sample(context.space.columns, min(len(context.space.columns), _COLUMNS_IN_FRONT))
    return list(dict.fromkeys([ONE, apart, whole, *(multiply([apart, variable(column)]) for column in drawn)]))


def _misfits(blocks: Array, target: Array, weights: Array) -> Array:
    """The share of the target that each block of rows, with a constant, leaves unexplained."""
    unit = weights / np.linalg.norm(weights)
    rows, target = blocks * weights, target * weights
    rows, target = rows - (rows @ unit)[..., None] * unit, target - (target @ unit) * unit
    bases = np.linalg.qr(rows.transpose(0, 2, 1))[0]
    return np.nan_to_num(1 - np.sum((target @ bases) ** 2, axis=1) / (target @ target), nan=np.inf)


def variable_powers(context: SearchContext) -> Iterator[Program]:
    """Propose powers whose exponent is itself a formula.

    Terms with different bases mimic each other, so the base is settled before the exponent's terms are picked.
    """
    exp, log = context.space.operator("exp"), context.space.operator("log")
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
        misfits = np.array([_misfits(blocks[:, :_SCREENED], *problem) for _, problem in problems])
    for best in np.argsort(misfits, axis=None, kind="stable")[:_CONTENDERS].tolist():
        ((outside, (offset, sign, exponent)), (target, weights)), base = problems[best // len(logs)], best % len(logs)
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
    """The logarithm of the power under this form, with its row weights, or None if the table rules the form out."""
    task, view = context.task, context.view
    with np.errstate(all="ignore"):
        bracket = (view.response / task.values([outside])[0]) ** exponent
        raised = sign * (bracket - offset) if offset else np.abs(bracket)
        target, weights = np.log(raised), view.root_weights * np.abs(view.response * raised / bracket)
    usable = np.isfinite(target) & np.isfinite(weights)
    if usable.mean() < _USABLE_ROWS:
        return None
    weights = np.minimum(weights, np.quantile(weights[usable], TRUSTED_QUANTILE))
    return np.where(usable, target, 0), np.where(usable, weights, 0)
