"""The binomial likelihood, under which a formula gives the probability of a success.

The target is the share of successes in a row, and the row's weight is its number of trials.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...columns.scatter import ShareScatter
from ...grammar.operators import Array
from .base import NoiseModelFactory, Working
from .families import BuiltInLikelihood, Family

# No probability of a success or a failure counts as smaller than this, so that every deviance is finite.
_LEAST_CHANCE = 1e-30
# A row's weight in the fit is inversely proportional to p·(1 - p), where p is its predicted probability. That variance
# is kept above this fraction of its value at the overall success rate, so that no single row decides the fit.
_LEAST_WEIGHTING_VARIANCE = 1e-8
# A predicted probability outside 0 to 1 is penalised by its squared excess, divided by a variance. That variance is
# this fraction of p·(1 - p), where p is the overall success rate.
_VARIANCE_OUTSIDE = 0.01


def _deviances(y: Array, chances: Array) -> Array:
    """Give each row's deviance for a single trial."""
    successes = np.clip(chances, _LEAST_CHANCE, 1) / np.where(y > 0, y, 1.0)
    failures = np.clip(1 - chances, _LEAST_CHANCE, 1) / np.where(y < 1, 1 - y, 1.0)
    return -2 * (y * np.log(successes) + (1 - y) * np.log(failures))


def _nlls(y: Array, prediction: Array) -> Array:
    return _deviances(y, prediction) / 2


def _mean_deviance(y: Array, prediction: Array, weights: Array) -> float:
    return float(weights @ _deviances(y, prediction) / weights.sum())


class Binomial(Family):
    """Shares of successes among independent trials."""

    scatter = ShareScatter("binomial")

    @cached_property
    def _successes(self) -> Array:
        return self._y * self._weights

    @cached_property
    def _mean_share(self) -> float:
        """The share of successes in all rows. Half a success and half a failure are added, so it is never 0 or 1."""
        return float((self._successes.sum() + 0.5) / (self._weights.sum() + 1))

    @property
    def _mean_variance(self) -> float:
        return self._mean_share * (1 - self._mean_share)

    def deviances(self, values: Array) -> Array:
        excess = values - self.means(values)
        return self._weights * (_deviances(self._y, values) + excess**2 / (_VARIANCE_OUTSIDE * self._mean_variance))

    @cached_property
    def _perfect_nll(self) -> float:
        from scipy.special import betaln, xlogy

        failures = self._weights - self._successes
        log_orders = -betaln(self._successes + 1, failures + 1) - np.log1p(self._weights)
        return -float(np.sum(log_orders + xlogy(self._successes, self._y) + xlogy(failures, 1 - self._y)))

    def information(self, values: Array) -> Array:
        variances = values * (1 - values)
        least = self._mean_variance * np.where(variances >= 0, _LEAST_WEIGHTING_VARIANCE, _VARIANCE_OUTSIDE)
        return self._weights / np.maximum(variances, least)

    def working(self, values: Array, floor_share: float = 0.0) -> Working:
        return Working(self._y - values, np.sqrt(self.information(values) / self._weights))

    def means(self, values: Array) -> Array:
        return np.clip(values, 0, 1)

    def known_deviation(self, values: Array) -> float:
        return float(self._weights.mean() ** -0.5)

    @property
    def _level(self) -> Array:
        return np.full(len(self._y), self._mean_share)

    @cached_property
    def start(self) -> Array:
        return (self._successes + self._mean_share) / (self._weights + 1)

    def _brackets(self, values: Array) -> tuple[Array, Array]:
        from scipy.special import betainc

        failures = self._weights - self._successes
        against = 1 - self.means(values)
        below = np.where(self._y > 0, betainc(failures + 1, self._successes, against), 0)
        up_to = np.where(self._y < 1, betainc(failures, self._successes + 1, against), 1)
        return below, up_to

    @property
    def smallest_sample(self) -> int:
        return int(super().smallest_sample / max(self._weights.mean(), 1))


def _share_models(y: Array, weights: Array) -> list[NoiseModelFactory]:
    if (is_outside := (y < 0) | (y > 1)).any():
        raise ValueError(
            f"the loss 'binomial' is for shares from 0 to 1, but the target holds {y[is_outside][0]:g}: "
            "divide the successes by the trials, and give the trials as the weights"
        )
    return [Binomial]


BINOMIAL = BuiltInLikelihood("binomial", _nlls, mean_loss=_mean_deviance, noise_models=_share_models)
