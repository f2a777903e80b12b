"""Optimal design: picks, from a pool of rows, those whose measurement would teach the most.

Each formula is linearised in its constants, so it predicts new rows as a Gaussian. Two formulas are told apart by the
Bhattacharyya distance B between their predictions, since exp(-B) bounds the chance of preferring the wrong one. That
allows for refitting: a difference that other constants could absorb counts for little. Constants are narrowed most by
the row at which the prediction is least certain, which is the greedy form of a D-optimal design.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..grammar.operators import Array

# A row is spent on telling rival formulas apart only if it removes this share of the doubt that there was between them
# at the start. Otherwise it is spent on narrowing the chosen formula's constants.
_WORTH_A_ROW = 0.01
# Among rows that are equally good, a bonus of at most this fraction favours the one furthest from those picked so far.
_TIE_BREAK = 1e-6


class Forecast(NamedTuple):
    """What one formula predicts for the pool of rows that could be measured, in standard deviations of the noise."""

    weight: float  # its probability, up to a common factor
    means: Array
    loadings: Array  # a matrix L, with a row for each mean, such that L @ L.T is the covariance of the means


class _Gaussian:
    """A Gaussian belief about the noisy measurements of the pool's rows, given those that have been picked."""

    def __init__(self, means: Array, loadings: Array) -> None:
        self.means = means
        self._loadings = loadings

    @property
    def variances(self) -> Array:
        return 1 + np.sum(self._loadings**2, axis=1)

    def condition_on(self, row: int) -> None:
        """Take a row as measured, with the value 0. The variances that are left do not depend on that value."""
        own = self._loadings[row]
        variance = 1 + own @ own
        covariances = self._loadings @ own
        self.means = self.means - covariances * (self.means[row] / variance)
        self._loadings = self._loadings - np.outer(covariances, own) / (variance + np.sqrt(variance))


class _Pair:
    """Two rival formulas. Their `doubt` is the Bhattacharyya bound on the chance of preferring the wrong one."""

    def __init__(self, first: Forecast, second: Forecast) -> None:
        self.doubt = float(np.sqrt(first.weight * second.weight))
        both = np.column_stack([first.loadings, second.loadings]) / np.sqrt(2)
        self._gap = _Gaussian(first.means - second.means, both)
        self._own = [_Gaussian(each.means, each.loadings) for each in (first, second)]

    def gains(self) -> Array:
        """Give the doubt that each row would remove, from what it would add to the Bhattacharyya distance."""
        variances = self._gap.variances
        first, second = (np.log(each.variances) for each in self._own)
        distances = self._gap.means**2 / (8 * variances) + np.log(variances) / 2 - (first + second) / 4
        return -self.doubt * np.expm1(-distances)

    def condition_on(self, row: int) -> None:
        self.doubt -= self.gains()[row]
        for each in (self._gap, *self._own):
            each.condition_on(row)


def best_rows(contests: Sequence[Sequence[Forecast]], places: Array, count: int) -> list[tuple[int, bool]]:
    """Pick rows one at a time. Give each one's index in the pool, and whether it serves to tell rivals apart.

    `contests` has, for each output, the chosen formula and then its rivals. `places` has the pool's rows, with every
    column scaled to run from 0 to 1.
    """
    pairs = [_Pair(*pair) for forecasts in contests for pair in combinations(forecasts, 2)]
    chosen = [_Gaussian(forecasts[0].means, forecasts[0].loadings) for forecasts in contests]
    least_gain = _WORTH_A_ROW * sum(pair.doubt for pair in pairs)
    distances = np.abs(places - 0.5).mean(axis=1)
    picked: list[tuple[int, bool]] = []
    for _ in range(count):
        gains = np.sum([pair.gains() for pair in pairs], axis=0)
        is_for_rivals = bool(gains.max() > least_gain)
        if not is_for_rivals:
            gains = np.sum([np.log(each.variances) for each in chosen], axis=0)
        row = int(np.argmax(gains * (1 + _TIE_BREAK * distances)))
        from_the_row = np.abs(places - places[row]).mean(axis=1)
        distances = np.minimum(distances, from_the_row) if picked else from_the_row
        picked.append((row, is_for_rivals))
        for pair in pairs:
            pair.condition_on(row)
        for each in chosen:
            each.condition_on(row)
    return picked
