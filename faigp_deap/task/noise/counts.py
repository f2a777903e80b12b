"""The Poisson and negative binomial likelihoods, under which a formula gives the rate of a count.

A row's weight is its exposure: the count that was observed is the target times the weight.
"""

from __future__ import annotations

import math
from functools import cached_property, partial

import numpy as np

from ...columns.scatter import CountScatter
from ...grammar.operators import Array
from .base import NoiseModelFactory, Observations, Working
from .families import BuiltInLikelihood, Family

# A predicted rate is raised to at least this fraction of the mean rate, so that every deviance is finite.
_LEAST_RATE = 1e-30
# When the rows' weights are computed, a positive predicted rate is raised to at least this fraction of the mean rate.
# Otherwise one row with a tiny rate would decide the fit.
_LEAST_WEIGHTING_RATE = 1e-6
# If a formula predicts a rate of 0 or less for a positive count, the row is weighted as if the prediction were this
# fraction of the mean rate.
_RATE_IF_RULED_OUT = 0.01
# A negative binomial count has the variance mean + dispersion·mean². The search tries a few dispersions. The mildest
# adds this fraction to the variance of an average count.
_MILDEST_EXCESS = 0.2
# No dispersion above this is tried.
_LARGEST_DISPERSION = 6.0
# Each dispersion that is tried is about this many times the one before.
_DISPERSION_RATIO = 2.5
# At most this many are tried, since each is a noise model that formulas are refitted under.
_MOST_DISPERSIONS = 8
# The dispersion of the answer is then estimated by maximum likelihood, with its logarithm between these limits.
_LOG_DISPERSIONS = (-20.0, 5.0)


def _deviances(y: Array, rates: Array) -> Array:
    rates = np.maximum(rates, _LEAST_RATE * (y.mean() or 1.0))
    return 2 * (rates - y - y * np.log(rates / np.where(y > 0, y, 1.0)))


def poisson(y: Array, prediction: Array, weights: Array) -> float:
    """Give the mean Poisson deviance. A negative prediction is a rate of 0."""
    return float(weights @ _deviances(y, prediction) / weights.sum())


def _nlls(y: Array, prediction: Array) -> Array:
    return _deviances(y, prediction) / 2


class Poisson(Family):
    """Counts whose variance equals their mean. The rate is the formula's value, or 0 where that is negative."""

    scatter: CountScatter = CountScatter("poisson")

    @cached_property
    def _counts(self) -> Array:
        return self._y * self._weights

    @cached_property
    def _mean_rate(self) -> float:
        return float(self._counts.sum() / self._weights.sum()) or 1.0

    def deviances(self, values: Array) -> Array:
        return self._weights * _deviances(self._y, values)

    @cached_property
    def _perfect_nll(self) -> float:
        return float(self._perfect_nlls.sum())

    @property
    def _perfect_nlls(self) -> Array:
        from scipy.special import gammaln, xlogy

        return self._counts + gammaln(self._counts + 1) - xlogy(self._counts, self._counts)

    def information(self, values: Array) -> Array:
        is_positive = values > 0
        least = self._mean_rate * np.where(is_positive, _LEAST_WEIGHTING_RATE, _RATE_IF_RULED_OUT)
        exposures = self._weights
        variances = self.scatter.variance(exposures * np.maximum(values, least))
        # A count of 0 at a rate that is cut off at 0 is fitted perfectly, and says nothing about small changes.
        return (is_positive | (self._y > 0)) * exposures**2 / variances

    def working(self, values: Array, floor_share: float = 0.0) -> Working:
        return Working(self._y - values, np.sqrt(self.information(values) / self._weights))

    def means(self, values: Array) -> Array:
        return np.maximum(values, 0)

    @property
    def _level(self) -> Array:
        return np.full(len(self._y), self._mean_rate)

    @cached_property
    def start(self) -> Array:
        return (self._y + self._mean_rate) / 2

    def _brackets(self, values: Array) -> tuple[Array, Array]:
        means = np.maximum(self._weights * values, _LEAST_RATE)
        below = np.where(self._y > 0, self._chance_below(self._counts, means), 0)
        return below, self._chance_below(self._counts + 1, means)

    def _chance_below(self, counts: Array, means: Array) -> Array:
        from scipy.special import gammaincc

        return gammaincc(counts, means)


class NegativeBinomial(Poisson):
    """Overdispersed counts. The deviances are measured from a perfect Poisson fit, so that the two models compare."""

    has_a_dispersion = True
    is_default = False

    def __init__(self, observed: Observations, *, dispersion: float) -> None:
        from scipy.special import betaln

        super().__init__(observed)
        self.scatter = CountScatter("negative binomial", dispersion=dispersion)
        self._shape = 1 / dispersion
        normalisers = betaln(self._shape, self._counts + 1) + np.log(self._counts + self._shape)
        self._constants = 2 * (normalisers - self._perfect_nlls)

    def deviances(self, values: Array) -> Array:
        ratios = self._weights * np.maximum(values, _LEAST_RATE * self._mean_rate) / self._shape
        return self._constants + 2 * (self._shape * np.log1p(ratios) + self._counts * np.log1p(1 / ratios))

    def _chance_below(self, counts: Array, means: Array) -> Array:
        from scipy.special import betainc

        return betainc(self._shape, counts, self._shape / (self._shape + means))

    def refitted(self, values: Array) -> NoiseModelFactory:
        from scipy.optimize import minimize_scalar

        def nll(log_dispersion: float) -> float:
            return NegativeBinomial(self.observed, dispersion=math.exp(log_dispersion)).nll(values)

        best = minimize_scalar(nll, bounds=_LOG_DISPERSIONS, options={"xatol": 1e-4})
        return partial(NegativeBinomial, dispersion=math.exp(best.x))


def count_models(y: Array, weights: Array) -> list[NoiseModelFactory]:
    """List the Poisson model of these counts, and negative binomial ones of rising dispersion."""
    if (negative := y < 0).any():
        raise ValueError(
            f"the loss 'poisson' is for counts, but the target holds {y[negative][0]:g}, which is negative"
        )
    mildest = _MILDEST_EXCESS / max(float(np.mean(y * weights)), 1.0)
    count = min(round(np.log(_LARGEST_DISPERSION / mildest) / np.log(_DISPERSION_RATIO)) + 1, _MOST_DISPERSIONS)
    dispersions = np.geomspace(mildest, _LARGEST_DISPERSION, count).tolist()
    return [Poisson, *(partial(NegativeBinomial, dispersion=each) for each in dispersions)]


POISSON = BuiltInLikelihood("poisson", _nlls, mean_loss=poisson, noise_models=count_models)
