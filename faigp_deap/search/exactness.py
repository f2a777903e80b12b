"""How strongly the data suggests that a fitted constant is an exact number."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ..evolution.sample import Sample
from ..grammar.numbers import exact_between
from ..grammar.operators import LOG, SQRT, SUM, Array
from ..numeric.tape import COEFFICIENT, EXPONENT, KIND, Tapes

Slot = tuple[int, int]
_MOST_CREDIT = 4.0  # in nats, for one constant
_ODDS_OF_A_DECIMAL = 6.0


def fix_scales(tapes: Tapes) -> None:
    """A sum's scale trades with the coefficient outside it, so its term with coefficient ±1 keeps that."""
    rows = tapes.rows
    for node in np.flatnonzero((rows[:, KIND] == SUM) | (rows[:, KIND] == SQRT) | (rows[:, KIND] == LOG)).tolist():
        if not (node == len(rows) - 1 and rows[node, KIND] == SUM and rows[node, EXPONENT] == 1):
            units = np.flatnonzero((tapes.parents == node) & (np.abs(rows[:, COEFFICIENT]) == 1))
            tapes.free[units[:1], COEFFICIENT] = False


def _deviations(tapes: Tapes, sample: Sample, error: float) -> Array:
    jacobian = sample.fitter.linearise(tapes).jacobian
    with np.errstate(all="ignore"):
        norms = np.linalg.norm(jacobian, axis=1) + 1e-300
        unit = np.nan_to_num(jacobian / norms[:, None])
        _, strengths, directions = np.linalg.svd(unit.T, full_matrices=False)
        variance = error * len(sample) / max(len(sample) - len(jacobian), 1)
        return np.sqrt(variance * ((directions / np.maximum(strengths, 1e-15)[:, None]) ** 2).sum(axis=0)) / norms


def exact_values(tapes: Tapes, sample: Sample, error: float) -> Iterator[tuple[float, Slot, float]]:
    """For each free constant of one tape that has one: the log odds for its best exact value, its slot, that value."""
    if tapes.free.any():
        yield from exact_values_within(tapes, _deviations(tapes, sample, error))


def exact_values_within(tapes: Tapes, deviations: Array) -> Iterator[tuple[float, Slot, float]]:
    """The same, given the free constants' standard errors."""
    for (row, field), deviation in zip(np.argwhere(tapes.free).tolist(), deviations.tolist()):
        value = float(tapes.rows[row, field])
        size, deviation = abs(value), max(deviation, 1e-15 * abs(value))
        if not 0 < deviation < size:
            continue
        precision = math.log(size / deviation) + (2.0 if field == EXPONENT else 0.0)
        offers = [
            (precision - exact.cost - ((exact.value - size) / deviation) ** 2 / 2, exact.value)
            for exact in exact_between(size - 3 * deviation, size + 3 * deviation)[:12]
            if field == COEFFICIENT or not (exact.pi_power or exact.root)
        ]
        digits = max(int(precision / math.log(10)) - 5, 1)
        decimal = float(f"{size:.{digits}g}")  # 12.7 for 12.699999999, where five more digits bear it out
        if abs(decimal - size) < 3 * deviation and precision > 16:
            offers.append((_ODDS_OF_A_DECIMAL, decimal))
        if offers:
            odds, exact_value = max(offers)
            yield odds, (row, field), math.copysign(exact_value, value)


def count_inexact(tapes: Tapes, sample: Sample, error: float) -> int:
    fix_scales(tapes)
    return int(tapes.free.sum()) - sum(odds > _MOST_CREDIT for odds, _, _ in exact_values(tapes, sample, error))


def credit(tapes: Tapes, sample: Sample, error: float) -> float:
    """In nats: how much less it takes to describe the constants, if about half of all constants are exact."""
    fix_scales(tapes)
    # An exponent that is a multiple of 1/2 is a formula of its own, with its own score.
    offers = [odds for odds, slot, value in exact_values(tapes, sample, error) if slot[1] == COEFFICIENT or value % 0.5]
    return float(np.clip(np.array(offers) - 1, 0, _MOST_CREDIT).sum())
