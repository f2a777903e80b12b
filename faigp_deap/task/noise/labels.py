"""The Bernoulli likelihood, under which a formula gives the log-odds of a label."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...columns.scatter import Scatter
from ...grammar.operators import Array
from .base import NoiseModelFactory, Observations, Working
from .families import BuiltInLikelihood, Family

# The labels are moved towards the classes' shares with the weight of this many rows. That is a weak conjugate prior,
# under which a formula that separates the classes still has finite constants.
PRIOR_ROWS = 1.0
# On a row that is predicted confidently and wrongly, Newton's step would be huge. It is limited so that it takes the
# row's log-odds at most this far past 0.
_LONGEST_STEP = 8.0


def softplus(values: Array) -> Array:
    return np.maximum(values, 0) + np.log1p(np.exp(-np.abs(values)))


def logistic(values: Array) -> Array:
    return 0.5 + 0.5 * np.tanh(values / 2)


def _nlls(y: Array, prediction: Array) -> Array:
    return softplus(prediction) - y * prediction


def log_loss(y: Array, prediction: Array, weights: Array) -> float:
    """Give the mean negative log likelihood of labels 0 and 1, where `prediction` holds their log-odds."""
    return float(weights @ _nlls(y, prediction) / weights.sum())


class Bernoulli(Family):
    """Labels 0 and 1 whose log-odds are the formula plus an offset, which is the only covariate if there is one.

    With the other classes' formulas in the offset, this is the multinomial likelihood as a function of one class's
    formula. Each label is moved the fraction `blur` of the way to `share`, the overall share of ones.
    """

    scatter = Scatter("bernoulli")
    _perfect_nll = 0.0

    def __init__(self, observed: Observations, *, blur: float, share: float) -> None:
        super().__init__(observed)
        self._offsets = np.zeros(len(self._y)) if observed.covariates is None else observed.covariates[:, 0]
        self._blurred = self._y + blur * (share - self._y)
        self._share = share

    def deviances(self, values: Array) -> Array:
        log_odds = values + self._offsets
        return 2 * self._weights * (softplus(log_odds) - self._blurred * log_odds)

    def information(self, values: Array) -> Array:
        return 0.25 * self._weights / np.cosh((values + self._offsets) / 2) ** 2

    def working(self, values: Array, floor_share: float = 0.0) -> Working:
        log_odds = values + self._offsets
        chances = logistic(log_odds)
        misses = self._blurred - chances
        information = np.maximum(chances * (1 - chances), np.abs(misses) / (_LONGEST_STEP + np.abs(log_odds))) + 1e-300
        return Working(misses / information, np.sqrt(information))

    def means(self, values: Array) -> Array:
        return logistic(values + self._offsets)

    @property
    def _level(self) -> Array:
        return np.log(self._share / (1 - self._share)) - self._offsets.clip(-_LONGEST_STEP, _LONGEST_STEP)

    def _brackets(self, values: Array) -> tuple[Array, Array]:
        against = 1 - self.means(values)
        return against * self._y, against + self._y * (1 - against)


def label_models(y: Array, weights: Array) -> list[NoiseModelFactory]:
    """List the one noise model of these labels, with its weak prior."""
    if (is_other := (y != 0) & (y != 1)).any():
        raise ValueError(f"the loss 'log loss' is for the labels 0 and 1, but the target holds {y[is_other][0]:g}")
    share = (weights @ y + PRIOR_ROWS / 2) / (weights.sum() + PRIOR_ROWS)
    return [partial(Bernoulli, blur=PRIOR_ROWS / (len(y) + PRIOR_ROWS), share=float(share))]


LOG_LOSS = BuiltInLikelihood("log loss", _nlls, mean_loss=log_loss, noise_models=label_models, counts_weights=False)
