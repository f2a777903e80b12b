"""Decides during a mixed-effects fit which constants vary between groups, and estimates their variances.

Constants are allowed to vary one at a time, by a score test. So of two that can stand in for each other, only one comes
to vary. The variances are updated by MacKay's fixed point. A variance whose evidence is smaller than its penalty is set
to 0, and is not tried again.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...grammar.operators import Array
from ..tape import Flags, Indices
from .equations import MixedEquations, Step

# Letting a constant vary between groups of rows costs this many nats, plus half the logarithm of the number of groups.
# With this penalty, a constant that is the same in all groups is wrongly found to vary in about 1% of fits.
_PENALTY_OF_VARYING = 1.5
# The score test tries these variances, as multiples of the sampling variance of one group's estimate.
_TRIED = np.array([1.0, 10.0, 100.0])[:, None, None]
# A variance between groups that is not 0 is at least this multiple of the sampling variance of one group's estimate.
_LEAST = 1e-3
# A variance between groups is at most this multiple of the sampling variance of one group's estimate.
_MOST = 1e15
# Far from the optimum, large residuals hide the variation between groups. So a constant may begin to vary only after a
# step that lowered the cost by less than this fraction.
_CALM = 0.5
# A variance may be set to 0 only after a step that lowered the cost by less than this fraction.
_SETTLED = 0.02
# A step that raises the cost by more than this fraction has overshot. Its deviations say nothing about the variances,
# which are then left as they are.
_OVERSHOT = 1e-3
# A constant may not begin to vary between groups if the constants that already vary can mimic its effect, so that less
# than this fraction of the information about it is left.
_REDUNDANT = 1e-8


class Spread(NamedTuple):
    """The state of each formula's fit after a step.

    Attributes:
        deviations: Each group's constants minus the shared ones.
        squares: The sum of squared residuals.
        prior_cost: The sum of the squared deviations, each divided by its variance.
        precisions: The precision with which a typical group determines each constant.
        is_damped: Whether damping has shortened the step.
    """

    deviations: Array
    squares: Array
    prior_cost: Array
    precisions: Array
    is_damped: Flags


class VarianceSelector:
    """Updates the variances of a batch of formulas, and remembers which constants have not been tried yet."""

    def __init__(self, may_vary: Flags, groups: int, rows: int, knows_noise: bool) -> None:
        self._untried = may_vary.copy()
        self._rows = rows
        self._knows_noise = knows_noise  # whether the weighted residuals have a variance of 1, as those of counts do
        self.penalty = _PENALTY_OF_VARYING + math.log(groups) / 2

    def retry(self, places: Indices, may_vary: Flags) -> None:
        """Let the marked constants of the formulas at `places` be tried again, since the weights have changed."""
        self._untried[places] = may_vary

    def renewed(
        self, places: Indices, variances: Array, spread: Spread, equations: MixedEquations, step: Step, gain: Array
    ) -> Array:
        """Give the next step's variances for the formulas whose indices are `places`.

        `gain` is the fraction by which the last step lowered each formula's cost. In each formula, at most one constant
        begins or ceases to vary.
        """
        arrived = gain > -_OVERSHOT
        renewed = variances.copy()
        is_adding = np.zeros(len(places), bool)
        is_any_varying = variances.any()
        if is_any_varying:
            renewed, evidence = self._refitted(variances, spread, equations.shrinkage)
            renewed = np.where(spread.is_damped[:, None], np.maximum(renewed, variances), renewed)
        may_add = self._untried[places] & (arrived & (gain < _CALM))[:, None]
        if may_add.any():
            offers, tried_variances = self._offers(spread, equations.spare_precisions, step.left)
            offers = np.where(may_add, offers, -np.inf)
            best_offers = offers.max(axis=0)
            is_adding = best_offers.max(axis=1) > self.penalty
            for row in np.flatnonzero(is_adding):
                best = best_offers[row].argmax()
                renewed[row, best] = tried_variances[offers[:, row, best].argmax(), row, best]
                self._untried[places[row], best] = False
        if is_any_varying:
            drops = (gain < _SETTLED) & ~spread.is_damped & (evidence.min(axis=1) < self.penalty) & ~is_adding
            renewed[drops, evidence.argmin(axis=1)[drops]] = 0
        return np.where(arrived[:, None], renewed, variances)

    def _refitted(self, variances: Array, spread: Spread, shrinkage: Array) -> tuple[Array, Array]:
        """Give the updated variances, and the log Bayes factor that each is not 0, by the Savage–Dickey ratio."""
        determined = (1 - shrinkage).sum(axis=1)
        varies = variances > 0
        noise = (spread.squares / np.maximum(self._rows - determined.sum(axis=1), 1) + 1e-300)[:, None]
        noise = np.ones_like(noise) if self._knows_noise else noise
        squares = spread.deviations**2
        surprise = squares / (noise * variances)[:, None] / shrinkage
        evidence = np.where(varies, (surprise + np.log(shrinkage)).sum(axis=1) / 2, np.inf)
        renewed = squares.sum(axis=1) / (np.maximum(determined, 1e-12) * noise)
        return np.where(varies, renewed.clip(_LEAST / spread.precisions, _MOST / spread.precisions), 0.0), evidence

    def _offers(self, spread: Spread, spare: Array, left: Array) -> tuple[Array, Array]:
        """Give the nats that each constant would gain by varying between groups (a score test), and the variances.

        The first axis of both runs over the variances that are tried.
        """
        typical = spare.sum(axis=1) / spare.shape[1]
        variances = _TRIED / typical
        widened = 1 + variances[:, :, None] * spare
        explained = (left**2 / widened).sum(axis=2) * variances
        if self._knows_noise:
            gains = explained / 2
        else:
            unexplained = 1 - explained / (spread.squares + spread.prior_cost)[:, None]
            gains = -self._rows / 2 * np.log(np.maximum(unexplained, 1e-6))
        gains -= np.log(widened).sum(axis=2) / 2
        return np.where((typical > _REDUNDANT * spread.precisions) & ~np.isnan(gains), gains, -np.inf), variances
