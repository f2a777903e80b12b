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

_EXPONENTS, _SCREENED, _BRACKETS, _CONTENDERS = 30, 16, 10, 4
# y = m·(offset + sign·power)^exponent, as (offset, sign, exponent)
_FORMS = ((0, 1, 1), (1, -1, 1), (1, 1, 1), (1, -1, -1), (1, 1, -1))


def _cheapest_monomials(shop: Workshop, count: int) -> list[tuple[Program, float]]:
    terms = shop.library.monomials
    order = sorted(range(len(terms)), key=lambda index: terms.costs[index] + 1.2 * shop.rng.random())
    return [(terms.program(index), float(terms.costs[index])) for index in order[:count]]


def _bases(shop: Workshop) -> list[Program]:
    inner = [term for term, _ in _cheapest_monomials(shop, _BRACKETS) if term != ONE]
    columns = [variable(column) for column in shop.problem.columns if shop.sample.positive[column]]
    ratios = [multiply([a, power(b, -1)]) for a, b in itertools.combinations(columns[:5], 2)]
    return columns + ratios + [add([ONE, scale(term, sign)]) for term in inner for sign in (1, -1)]


def _outsides(shop: Workshop) -> list[Program]:
    whole = monomial([(column, round(exponent)) for column, exponent in leading_powers(shop)])
    apart = monomial(shop.separable_powers)
    drawn = shop.rng.sample(shop.problem.columns, min(len(shop.problem.columns), 3))
    return list(dict.fromkeys([ONE, apart, whole, *(multiply([apart, variable(column)]) for column in drawn)]))


def _misfits(blocks: Array, target: Array, weights: Array) -> Array:
    """The share of the target that each block of rows, with a constant, leaves unexplained."""
    unit = weights / np.linalg.norm(weights)
    rows, target = blocks * weights, target * weights
    rows, target = rows - (rows @ unit)[..., None] * unit, target - (target @ unit) * unit
    bases = np.linalg.qr(rows.transpose(0, 2, 1))[0]
    return np.nan_to_num(1 - np.sum((target @ bases) ** 2, axis=1) / (target @ target), nan=np.inf)


def variable_powers(shop: Workshop) -> Iterator[Program]:
    """Terms with different bases mimic each other, so the base is settled before the exponent's terms are picked."""
    exp, log = shop.problem.operator("exp"), shop.problem.operator("log")
    sample = shop.sample
    if not (exp and log and 1 < len(shop.problem.columns) <= 12 and len(sample) >= 2 * _SCREENED):
        return
    logs = [apply(log, [base]) for base in _bases(shop)]
    exponents, costs = zip(*_cheapest_monomials(shop, _EXPONENTS))
    left, right = (sample.fitter.predict(Tapes.of(side)) for side in (logs, exponents))
    forms = list(itertools.product(_outsides(shop), _FORMS))
    with np.errstate(all="ignore"):
        blocks = np.nan_to_num(left[:, None] * right, nan=0, posinf=0, neginf=0)
        problems = [(form, problem) for form in forms if (problem := _logarithm_of_the_power(shop, form[0], *form[1]))]
        misfits = np.array([_misfits(blocks[:, :_SCREENED], *problem) for _, problem in problems])
    for best in np.argsort(misfits, axis=None, kind="stable")[:_CONTENDERS].tolist():
        ((outside, (offset, sign, exponent)), (target, weights)), base = problems[best // len(logs)], best % len(logs)
        rows = blocks[base] * weights
        for subset in beam_search(rows, np.array(costs), target * weights, weights[None], 3, _EXPONENTS, 0.2)[::2]:
            first, *rest = least_squares(np.vstack([weights, rows[subset]]), target * weights).tolist()
            terms = [scale(multiply([logs[base], exponents[index]]), c) for index, c in zip(subset, rest)]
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
