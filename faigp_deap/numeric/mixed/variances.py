"""Decides which constants vary between groups, and by how much, as a fit goes along.

They are let in one at a time, by a score test, so two that can stand in for each other are never both set loose. The
variances follow MacKay's fixed point, and one whose evidence does not pay its price goes back to 0 for good.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...grammar.operators import Array
from ..tape import Flags, Indices
from .equations import MixedEquations, Step

# In nats, besides half the logarithm of the number of groups. A shared constant then seems to vary once in a hundred.
_PRICE_OF_VARYING = 1.5
# Variances times the precision that one group gives: those that a newcomer is tried with, and the bounds.
_TRIED = np.array([1.0, 10.0, 100.0])[:, None, None]
_LEAST, _MOST = 1e-3, 1e15
# Misfit hides variation, so the choice changes only once a step gains less than these shares of the cost.
_CALM, _SETTLED = 0.5, 0.02
# A step that loses more than this share has overshot, and left the deviations short of what the variances would give.
_OVERSHOT = 1e-3
_REDUNDANT = 1e-8  # the share of a constant's precision that the varying ones leave


class Spread(NamedTuple):
    """Where a fit stands after a step."""

    deviations: Array
    squares: Array
    prior_cost: Array
    precisions: Array
    is_damped: Flags  # whether the step fell short of its length


class VarianceSelector:
    """Keeps, for each formula, the constants that may still come to vary."""

    def __init__(self, may_vary: Flags, groups: int, rows: int) -> None:
        self._untried, self._rows = may_vary.copy(), rows
        self.price = _PRICE_OF_VARYING + math.log(groups) / 2

    def renewed(
        self, places: Indices, variances: Array, spread: Spread, equations: MixedEquations, step: Step, gain: Array
    ) -> Array:
        """The variances of the formulas at these places for the next step, after one that had this gain."""
        renewed, evidence = self._refitted(variances, spread, equations.shrinkage)
        renewed = np.where(spread.is_damped[:, None], np.maximum(renewed, variances), renewed)
        offers, first_variances = self._offers(spread, equations.spare_precisions, step.left)
        offers, arrived = np.where(self._untried[places], offers, -np.inf), gain > -_OVERSHOT
        adds = np.flatnonzero(arrived & (gain < _CALM) & (offers.max(axis=1) > self.price))
        best = offers.argmax(axis=1)[adds]
        renewed[adds, best], self._untried[places[adds], best] = first_variances[adds, best], False
        drops = np.setdiff1d(
            np.flatnonzero((gain < _SETTLED) & ~spread.is_damped & (evidence.min(axis=1) < self.price)), adds
        )
        renewed[drops, evidence.argmin(axis=1)[drops]] = 0
        return np.where(arrived[:, None], renewed, variances)

    def _refitted(self, variances: Array, spread: Spread, shrinkage: Array) -> tuple[Array, Array]:
        """The next variances, and the nats of evidence that each is not 0, by the Savage–Dickey ratio."""
        determined, varies = np.sum(1 - shrinkage, axis=1), variances > 0
        noise = (spread.squares / np.maximum(self._rows - determined.sum(axis=1), 1) + 1e-300)[:, None]
        surprise = spread.deviations**2 / (noise * variances)[:, None] / shrinkage
        evidence = np.where(varies, np.sum(surprise + np.log(shrinkage), axis=1) / 2, np.inf)
        renewed = np.sum(spread.deviations**2, axis=1) / (np.maximum(determined, 1e-12) * noise)
        return np.where(varies, renewed.clip(_LEAST / spread.precisions, _MOST / spread.precisions), 0.0), evidence

    def _offers(self, spread: Spread, spare: Array, left: Array) -> tuple[Array, Array]:
        """For each constant, the nats that letting it vary would gain to first order, and the variance for that."""
        typical = spare.mean(axis=1)
        variances = _TRIED / typical
        widened = 1 + variances[:, :, None] * spare
        explained = np.sum(left**2 / widened, axis=2) * variances / (spread.squares + spread.prior_cost)[:, None]
        gains = -self._rows / 2 * np.log(np.maximum(1 - explained, 1e-6)) - np.sum(np.log(widened), axis=2) / 2
        gains = np.where((typical > _REDUNDANT * spread.precisions) & ~np.isnan(gains), gains, -np.inf)
        return gains.max(axis=0), np.take_along_axis(variances, gains.argmax(axis=0)[None], axis=0)[0]
