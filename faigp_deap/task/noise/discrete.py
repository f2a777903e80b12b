"""The likelihoods of labels and of counts, which fix the size of their own noise."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property, partial

import numpy as np

from ...extension.components import Loss
from ...grammar.operators import Array
from ...numeric.scatter import CountScatter, Scatter
from ..base import Fits
from .gaussian import Likelihood, LikelihoodOnRows
from .objective import INVALID_LOSS, Objective

# An error is exp(mean deviance). Beyond this, where no fit is a contender, it grows as a power so as not to overflow.
_LARGEST_PLAIN_DEVIANCE = 30.0
# The labels are blurred towards the classes' shares by the weight of so many rows. That is a weak conjugate prior,
# under which classes that a formula separates still give it finite constants.
PRIOR_ROWS = 1.0
# Newton's step on a row that is confidently wrong is huge, so a working response stays this near, in log-odds.
_LONGEST_STEP = 8.0
# As shares of the mean count: the least rate that a count is charged under, the least that sets a row's weight, and
# the rate that weights a count which the formula rules out.
_LEAST_RATE, _LEAST_WEIGHTING_RATE, _RATE_IF_RULED_OUT = 1e-30, 1e-6, 0.01
# Negative binomial variances are rate + dispersion·rate². The mildest adds this share at the mean count.
_MILDEST_EXCESS, _LARGEST_DISPERSION, _DISPERSION_RATIO = 0.2, 6.0, 2.5
_MOST_DISPERSIONS = 8
_RAREST_QUANTILE = 1e-15


def softplus(values: Array) -> Array:
    return np.maximum(values, 0) + np.log1p(np.exp(-np.abs(values)))


def logistic(values: Array) -> Array:
    return 0.5 + 0.5 * np.tanh(values / 2)


def _poisson_deviances(y: Array, rates: Array) -> Array:
    rates = np.maximum(rates, _LEAST_RATE * (y.mean() or 1.0))
    return 2 * (rates - y - y * np.log(rates / np.where(y > 0, y, 1.0)))


def poisson(y: Array, prediction: Array, weights: Array) -> float:
    """The mean Poisson deviance. A negative prediction is a rate of 0."""
    return float(weights @ _poisson_deviances(y, prediction) / weights.sum())


def log_loss(y: Array, prediction: Array, weights: Array) -> float:
    """The mean negative log likelihood of labels 0 and 1, given their log-odds."""
    return float(weights @ (softplus(prediction) - y * prediction) / weights.sum())


POISSON, LOG_LOSS = Loss("poisson", poisson), Loss("log loss", log_loss)


def as_errors(deviances: Array) -> Array:
    """Turn mean deviances into errors, so that rows/2 times their logarithm is a negative log likelihood."""
    shares = np.maximum(deviances / _LARGEST_PLAIN_DEVIANCE, 1)
    return np.exp(np.minimum(deviances, _LARGEST_PLAIN_DEVIANCE) + np.log(shares))


def as_deviances(errors: Array) -> Array:
    limit = np.exp(_LARGEST_PLAIN_DEVIANCE)
    return np.log(np.minimum(errors, limit)) * np.maximum(errors / limit, 1)


class _Deviance(Objective):
    """The mean deviance as the loss, which needs no probing."""

    perfect, is_least_squares, ignores_scale = 0.0, False, False

    def error(self, losses: Array) -> Array:
        return np.where(losses < INVALID_LOSS, as_errors(losses), np.inf)

    def with_penalties(self, errors: Array, penalties: Array) -> Array:
        return as_errors(as_deviances(errors) + np.maximum(penalties, 0))


class Family(Likelihood, ABC):
    """A likelihood that is followed by Fisher scoring: least squares on a working response, again and again."""

    is_reweighted, ranks_by_squares = True, False

    def __init__(self, y: Array, weights: Array, loss: Loss, offsets: Array | None = None) -> None:
        super().__init__(y, weights, loss)
        self._offsets = np.zeros(len(y)) if offsets is None else offsets

    @cached_property
    def objective(self) -> Objective:
        return _Deviance(self._loss, self._y, self._weights)

    @abstractmethod
    def deviances(self, values: Array) -> Array:
        """For each row, twice its negative log likelihood less a constant, if a formula has these values."""

    @abstractmethod
    def information(self, values: Array, rows: slice = slice(None)) -> Array:
        """Fisher's information on each of these values, which belong to these rows."""

    def working(self, values: Array, rows: slice = slice(None)) -> tuple[Array, Array]:
        """Give the steps from these values to Fisher scoring's working response, and the root of each row's weight."""
        return self._y[rows] - values, np.sqrt(self.information(values, rows))

    @abstractmethod
    def means(self, values: Array) -> Array:
        """The target's expected values."""

    @cached_property
    def start(self) -> Array:
        """The values that Fisher scoring starts from, for a formula whose own values are of no use."""
        return self._level

    @abstractmethod
    def _brackets(self, values: Array) -> tuple[Array, Array]:
        """The chance of a target below each row's, and of one that is not above it."""

    @property
    @abstractmethod
    def _level(self) -> Array:
        """The values under which every row has the same mean."""

    @cached_property
    def level_error(self) -> float:
        """The error of giving every row the same mean."""
        return float(self.errors(Fits(np.zeros(1), self._level[None]))[0])

    def errors(self, squares: Fits) -> Array:
        means = np.mean(self.deviances(squares.predictions) * self._weights, axis=-1)
        return as_errors(np.where((squares.errors < np.inf) & (means < INVALID_LOSS), means, np.inf))

    def residuals(self, predictions: Array) -> Array:
        """Randomised quantile residuals (Dunn and Smyth), which are standard normal under the true formula."""
        from scipy.special import ndtri

        below, up_to = self._brackets(predictions)
        quantiles = below + (up_to - below) * np.random.default_rng(0).random(len(self._y))
        return ndtri(quantiles.clip(_RAREST_QUANTILE, 1 - _RAREST_QUANTILE))


class Bernoulli(Family):
    """Labels 0 and 1 whose log-odds are the formula plus an offset. Each is moved by `blur` towards `share`.

    With the other classes' formulas in the offset, this is the multinomial likelihood as a function of one class's.
    """

    scatter = Scatter("bernoulli")

    def __init__(
        self, y: Array, weights: Array, loss: Loss, offsets: Array | None = None, *, blur: float = 0, share: float = 0.5
    ) -> None:
        super().__init__(y, weights, loss, offsets)
        self._blurred, self._share = y + blur * (share - y), share

    def deviances(self, values: Array) -> Array:
        log_odds = values + self._offsets
        return 2 * (softplus(log_odds) - self._blurred * log_odds)

    def information(self, values: Array, rows: slice = slice(None)) -> Array:
        return 0.25 / np.cosh((values + self._offsets[rows]) / 2) ** 2

    def working(self, values: Array, rows: slice = slice(None)) -> tuple[Array, Array]:
        log_odds = values + self._offsets[rows]
        chances = logistic(log_odds)
        misses = self._blurred[rows] - chances
        information = np.maximum(chances * (1 - chances), np.abs(misses) / (_LONGEST_STEP + np.abs(log_odds))) + 1e-300
        return misses / information, np.sqrt(information)

    def means(self, values: Array) -> Array:
        return logistic(values + self._offsets)

    @property
    def _level(self) -> Array:
        return np.log(self._share / (1 - self._share)) - self._offsets.clip(-_LONGEST_STEP, _LONGEST_STEP)

    def _brackets(self, values: Array) -> tuple[Array, Array]:
        against = 1 - self.means(values)
        return against * self._y, against + self._y * (1 - against)


class Poisson(Family):
    """Counts whose rate is the formula, or 0 where that is negative. Their variance is the rate."""

    scatter: CountScatter = CountScatter("poisson")

    def deviances(self, values: Array) -> Array:
        return _poisson_deviances(self._y, values)

    @cached_property
    def _mean(self) -> float:
        return float(self._y.mean()) or 1.0

    def information(self, values: Array, rows: slice = slice(None)) -> Array:
        is_positive = values > 0
        rates = np.maximum(values, self._mean * np.where(is_positive, _LEAST_WEIGHTING_RATE, _RATE_IF_RULED_OUT))
        return (is_positive | (self._y[rows] > 0)) / self.scatter.variance(rates)

    def means(self, values: Array) -> Array:
        return np.maximum(values, 0)

    @property
    def _level(self) -> Array:
        return np.full(len(self._y), self._mean)

    @cached_property
    def start(self) -> Array:
        return (self._y + self._mean) / 2

    def _brackets(self, values: Array) -> tuple[Array, Array]:
        rates = np.maximum(values, _LEAST_RATE)
        return np.where(self._y > 0, self._below(self._y, rates), 0), self._below(self._y + 1, rates)

    def _below(self, counts: Array, rates: Array) -> Array:
        from scipy.special import gammaincc

        return gammaincc(counts, rates)


class NegativeBinomial(Poisson):
    """Overdispersed counts. The deviances have the same constant as the Poisson ones, so the two compare."""

    def __init__(
        self, y: Array, weights: Array, loss: Loss, offsets: Array | None = None, *, dispersion: float
    ) -> None:
        from scipy.special import betaln, gammaln, xlogy

        super().__init__(y, weights, loss, offsets)
        self.scatter, self._shape = CountScatter("negative binomial", dispersion=dispersion), 1 / dispersion
        saturated = xlogy(y, y) - y - gammaln(y + 1)
        self._constants = 2 * (saturated + betaln(self._shape, y + 1) + np.log(y + self._shape))

    def deviances(self, values: Array) -> Array:
        ratios = np.maximum(values, _LEAST_RATE * self._mean) / self._shape
        return self._constants + 2 * (self._shape * np.log1p(ratios) + self._y * np.log1p(1 / ratios))

    def _below(self, counts: Array, rates: Array) -> Array:
        from scipy.special import betainc

        return betainc(self._shape, counts, self._shape / (self._shape + rates))


def check_counts(y: Array) -> None:
    if (negative := y < 0).any():
        raise ValueError(
            f"the loss 'poisson' is for counts, but the target holds {y[negative][0]:g}, which is negative"
        )


def families_for(loss: Loss, y: Array, weights: Array) -> tuple[LikelihoodOnRows, ...]:
    """The likelihoods that a search chooses among, if the loss stands for a family."""
    if loss == LOG_LOSS:
        share = (weights @ y + PRIOR_ROWS / 2) / (weights.sum() + PRIOR_ROWS)
        return (partial(Bernoulli, blur=PRIOR_ROWS / (len(y) + PRIOR_ROWS), share=float(share)),)
    if loss != POISSON:
        return ()
    check_counts(y)
    mildest = _MILDEST_EXCESS / max(float(y.mean()), 1.0)
    count = min(round(np.log(_LARGEST_DISPERSION / mildest) / np.log(_DISPERSION_RATIO)) + 1, _MOST_DISPERSIONS)
    dispersions = np.geomspace(mildest, _LARGEST_DISPERSION, count).tolist()
    return Poisson, *(partial(NegativeBinomial, dispersion=each) for each in dispersions)
