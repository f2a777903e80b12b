"""Weighs the evidence that a fitted constant is an exact number, such as 2, 1/3 or π."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np

from ..grammar.numbers import exact_between, to_digits
from ..grammar.operators import EXP, LOG, SQRT, SUM, Operator
from ..grammar.program import Program
from ..numeric.tape import COEFFICIENT, EXPONENT, KIND, Tapes
from ..task.base import Task
from .penalties import MOST_CREDIT_FOR_EXACTNESS, ODDS_OF_A_DECIMAL, ODDS_OF_AN_EXACT_EXPONENT
from .unit_penalties import extremes_penalty, odds_of_exactness

# The place of a constant on a tape (a formula as an array with a row for each node): its row, and whether it is that
# row's coefficient or exponent.
Slot = tuple[int, int]
# An exact number is considered if it lies within this many standard errors of the fitted constant.
_REACH = 3
# A fitted constant is compared with at most this many nearby exact numbers, the simplest first.
_MOST_RIVALS = 12
# A constant counts as a short decimal, such as 12.7, only if this many further significant digits are zero.
_CONFIRMING_DIGITS = 5
# A constant is taken for a short decimal, such as 12.7, only if log(absolute value / standard error) exceeds this. That
# is a precision of about 1 part in 1e7.
_PRECISION_OF_A_DECIMAL = 16


def fix_scales(tapes: Tapes, operators: Iterable[Operator] = ()) -> None:
    """Fix one coefficient of ±1 in each inner sum, in place, so that the remaining free constants are identifiable.

    In a·(b·x + c·y) only the products a·b and a·c are determined. The same holds for a homogeneous function among the
    `operators`, so one coefficient of ±1 in or before each of those is fixed too.
    """
    rows = tapes.rows
    for node in np.flatnonzero((rows[:, KIND] == SUM) | (rows[:, KIND] == SQRT) | (rows[:, KIND] == LOG)).tolist():
        if not (node == len(rows) - 1 and rows[node, KIND] == SUM and rows[node, EXPONENT] == 1):
            units = np.flatnonzero((tapes.parents == node) & (np.abs(rows[:, COEFFICIENT]) == 1))
            tapes.free[units[:1], COEFFICIENT] = False
    homogeneous = [each.kind for each in operators if each.kind > EXP and each.degree is not None]
    if homogeneous:
        for node in np.flatnonzero(np.isin(rows[:, KIND], homogeneous)).tolist():
            around = np.append(node, np.flatnonzero(tapes.parents == node))
            units = around[tapes.free[around, COEFFICIENT] & (np.abs(rows[around, COEFFICIENT]) == 1)]
            tapes.free[units[:1], COEFFICIENT] = False


def exact_values(tapes: Tapes, task: Task) -> Iterator[tuple[float, Slot, float]]:
    """Find the free constants of one formula that are near an exact number, such as 2 or π.

    For each, yield the log odds that it is that number, its place in `tapes.rows`, and the number.

    The odds rise with the constant's precision, and fall with the number's complexity and its distance in standard
    errors.
    """
    if not tapes.free.any():
        return
    deviations = np.linalg.norm(task.covariance_factor(tapes), axis=0)
    units = task.space.units
    conversions = np.nan_to_num(units.conversions(tapes), nan=1.0) if units else np.ones(len(tapes.rows))
    for (row, field), deviation in zip(np.argwhere(tapes.free).tolist(), deviations.tolist()):
        # If the columns mix units, such as m and km, it is the constant after their conversion that may be exact.
        value = float(tapes.rows[row, field])
        factor = float(conversions[row]) if field == COEFFICIENT else 1.0
        size = factor * abs(value)
        deviation = factor * max(deviation, 1e-15 * abs(value))
        if not 0 < deviation < size:
            continue
        precision = math.log(size / deviation) + (ODDS_OF_AN_EXACT_EXPONENT if field == EXPONENT else 0.0)
        offers = [
            (precision - exact.cost - ((exact.value - size) / deviation) ** 2 / 2, exact.value)
            for exact in exact_between(size - _REACH * deviation, size + _REACH * deviation)[:_MOST_RIVALS]
            if field == COEFFICIENT or not (exact.pi_power or exact.root)
        ]
        digits = max(int(precision / math.log(10)) - _CONFIRMING_DIGITS, 1)
        decimal = to_digits(size, digits)
        if abs(decimal - size) < _REACH * deviation and precision > _PRECISION_OF_A_DECIMAL:
            offers.append((ODDS_OF_A_DECIMAL, decimal))
        if offers:
            odds, exact_value = max(offers)
            yield odds, (row, field), math.copysign(exact_value / factor, value)


def _offers(program: Program, task: Task) -> tuple[int, list[tuple[float, Slot, float]]]:
    """Give the number of a program's identifiable constants, and the `exact_values` among them."""
    tapes = Tapes.of([program])
    fix_scales(tapes, task.space.operators)
    return int(tapes.free.sum()), list(exact_values(tapes, task))


def count_inexact(program: Program, task: Task) -> int:
    """Count the constants of a normalised program that are not convincingly exact numbers."""
    count, offers = _offers(program, task)
    return count - sum(odds > MOST_CREDIT_FOR_EXACTNESS for odds, _, _ in offers)


def credit(program: Program, task: Task) -> float:
    """Give the nats by which exact constants shorten a normalised program's description.

    The prior is that about half of all constants are exact. The penalty for extreme dimensionless constants is taken
    off the result.
    """
    # An exponent near a multiple of 1/2 earns nothing here, since the formula with that fixed exponent is scored by
    # itself.
    tapes = Tapes.of([program])
    leanings = odds_of_exactness(tapes, task)
    offers = [
        odds + (leanings[row] if field == COEFFICIENT else 0.0)
        for odds, (row, field), value in _offers(program, task)[1]
        if field == COEFFICIENT or value % 0.5
    ]
    return float(np.clip(np.array(offers) - 1, 0, MOST_CREDIT_FOR_EXACTNESS).sum()) - extremes_penalty(tapes, task)
