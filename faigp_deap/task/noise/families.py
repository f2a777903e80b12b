"""The base of the noise models whose likelihood fixes the size of the noise, as in a generalised linear model."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...extension.components import Loss
from ...extension.likelihoods import Likelihood
from ...grammar.operators import Array
from .base import Fits, NoiseModel, NoiseModelFactory
from .objective import INVALID_LOSS, Objective

# An error is exp(mean deviance). Above this deviance, where no fit is a contender, it grows linearly instead, so that
# it cannot overflow.
_LARGEST_PLAIN_DEVIANCE = 30.0
# Quantile residuals are cut off at this probability, since 0 and 1 would make them infinite.
_RAREST_QUANTILE = 1e-15
# A single label or small count carries little information. So a sample of rows is made large enough to hold about this
# many cases of the rarer outcome.
_EVENTS_IN_A_SAMPLE = 64
# A sample is not enlarged beyond this many rows for the sake of a rare outcome, so that the search stays quick.
_MOST_ROWS_FOR_EVENTS = 400


@dataclass(frozen=True, kw_only=True)
class BuiltInLikelihood(Likelihood):
    """A likelihood that brings noise models with exact derivatives, so that it needs no numerical ones."""

    mean_loss: Callable[[Array, Array, Array], float] = field(repr=False)  # is called as the function of a `Loss` is
    noise_models: Callable[[Array, Array], list[NoiseModelFactory]] = field(repr=False)  # from the target and weights
    counts_weights: bool = field(default=True, repr=False)

    @property
    def has_absolute_weights(self) -> bool:
        return self.counts_weights


def as_errors(deviances: Array) -> Array:
    """Turn mean deviances into errors, so that rows/2 times their logarithm is a negative log likelihood."""
    shares = np.maximum(deviances / _LARGEST_PLAIN_DEVIANCE, 1)
    return np.exp(np.minimum(deviances, _LARGEST_PLAIN_DEVIANCE) + np.log(shares))


def as_deviances(errors: Array) -> Array:
    """Turn the errors by which formulas are ranked, which are about exp(mean deviance), back into mean deviances."""
    limit = np.exp(_LARGEST_PLAIN_DEVIANCE)
    return np.log(np.minimum(errors, limit)) * np.maximum(errors / limit, 1)


class _Deviance(Objective):
    """The mean deviance as the loss. Its relation to the errors is known, so nothing has to be probed."""

    perfect = 0.0
    is_least_squares = False
    ignores_scale = False

    def error(self, losses: Array) -> Array:
        return np.where(losses < INVALID_LOSS, as_errors(losses), np.inf)

    def with_penalties(self, errors: Array, penalties: Array) -> Array:
        return as_errors(as_deviances(errors) + np.maximum(penalties, 0))


class Family(NoiseModel, ABC):
    """A likelihood that is maximised by Fisher scoring, which is IRLS with the Fisher information as the weights.

    Here a row's weight is absolute: a row of weight 2 holds as much information as two rows of weight 1.
    """

    is_least_squares = False
    knows_its_size = True
    is_reweighted = True
    ranks_by_squares = False

    @cached_property
    def objective(self) -> Objective:
        likelihood = self.observed.loss
        assert isinstance(likelihood, BuiltInLikelihood)
        return _Deviance(Loss(likelihood.name, likelihood.mean_loss), self._y, self._weights)

    def reported_loss(self, values: Array) -> float:
        return self.objective.loss(values)

    @abstractmethod
    def deviances(self, values: Array) -> Array:
        """Give twice each row's negative log likelihood, with its weight, less that of a perfect fit."""

    @property
    @abstractmethod
    def _perfect_nll(self) -> float:
        """The negative log likelihood of all rows when every deviance is 0."""

    @property
    @abstractmethod
    def _level(self) -> Array:
        """The values of a formula that gives every row the same mean."""

    @abstractmethod
    def _brackets(self, values: Array) -> tuple[Array, Array]:
        """Give for each row the probability of a target below the observed one, and of one that is not above it."""

    @property
    def start(self) -> Array:
        return self._level

    @cached_property
    def useless_error(self) -> float:
        return float(self.errors(self._level[None])[0])

    def errors(self, values: Array) -> Array:
        means = np.mean(self.deviances(values), axis=-1)
        is_valid = np.isfinite(values).all(axis=-1) & (means < INVALID_LOSS)
        return as_errors(np.where(is_valid, means, np.inf))

    def losses(self, fits: Fits) -> Array:
        return np.minimum(as_deviances(fits.errors) / self._weights.mean(), INVALID_LOSS)

    def residuals(self, values: Array) -> Array:
        """Give randomised quantile residuals (Dunn and Smyth), which are standard normal under the true formula."""
        from scipy.special import ndtri

        below, up_to = self._brackets(values)
        quantiles = below + (up_to - below) * np.random.default_rng(0).random(len(self._y))
        return ndtri(quantiles.clip(_RAREST_QUANTILE, 1 - _RAREST_QUANTILE))

    def row_errors(self, values: Array) -> Array:
        return np.fmin(self.deviances(values), INVALID_LOSS)

    def nll(self, values: Array) -> float:
        return self._perfect_nll + float(self.deviances(values).sum()) / 2

    @property
    def smallest_sample(self) -> int:
        rarer_share = min(np.mean(self._y > 0), np.mean(self._y != 1))
        return int(min(_EVENTS_IN_A_SAMPLE / (rarer_share or 1.0), _MOST_ROWS_FOR_EVENTS))
