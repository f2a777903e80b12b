"""The linear algebra of one step in a mixed-effects fit, for many formulas at once.

A group's constants are the shared ones plus its deviations b, which are Gaussian with the variances D, in units of the
noise's. With A = JᵀJ on the group's rows, N = (I + A·D)⁻¹ eliminates its deviations from Henderson's equations. So the
cost is linear in the groups, and a variance of 0 needs no special case: that constant is the same for all.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...grammar.operators import Array
from ..tape import Flags

# Relative to the mean diagonal. It keeps the equations solvable where two constants do the same.
LEAST_DAMPING = 1e-13


class Moments(NamedTuple):
    """Weighted sums over each group's rows, by formula, group and constant."""

    gram: Array  # JᵀJ
    gradient: Array  # Jᵀr


class Step(NamedTuple):
    """The changes of the shared constants and of the deviations, and the pull that each group has left after them."""

    shared: Array
    own: Array
    left: Array


def moments_of(slopes: Array, residuals: Array) -> Moments:
    return Moments(slopes @ slopes.mT, (slopes @ residuals[..., None])[..., 0])


def precisions(gram: Array) -> Array:
    """How tightly a typical group's rows hold each constant if the others stand still, or 1 if not at all."""
    diagonal = np.einsum("tgkk->tk", gram) / gram.shape[1]
    return np.where(diagonal > 1e-290, diagonal, 1.0)


def _times(matrices: Array, vectors: Array) -> Array:
    return np.einsum("...jk,...k->...j", matrices, vectors)


def _inverse(matrices: Array) -> Array:
    try:
        return np.asarray(np.linalg.inv(matrices), dtype=np.float64)
    except np.linalg.LinAlgError:  # rounding has made one of them singular
        return np.asarray(np.linalg.pinv(np.nan_to_num(matrices)), dtype=np.float64)


class MixedEquations:
    """The equations at one point, damped as by Marquardt. `moves` marks the shared constants to solve for."""

    def __init__(
        self, gram: Array, variances: Array, moves: Flags, damping: Array, scales: Array | None = None
    ) -> None:
        identity = np.eye(gram.shape[-1])
        self._units = np.sqrt(precisions(gram) if scales is None else scales)[:, None]
        self._gram = gram / (self._units[..., None] * self._units[..., None, :])
        self._gram += damping[:, None, None, None] * identity
        self._variances = variances[:, None] * self._units**2
        self._widened = identity + self._gram * self._variances[..., None, :]
        self._eliminator = _inverse(self._widened) if variances.any() else self._widened
        self._unexplained = self._eliminator @ self._gram
        both = moves[:, :, None] & moves[:, None, :]
        reduced = np.where(both, self._unexplained.sum(axis=1), identity)
        sizes = np.sqrt(np.abs(np.einsum("tkk->tk", reduced))) + 1e-150
        outer = sizes[:, :, None] * sizes[:, None, :]
        self._shared_covariance = both * _inverse(reduced / outer) / outer

    def step(self, gradient: Array, deviations: Array) -> Step:
        gradient, deviations = gradient / self._units, deviations * self._units
        own_gradient = _times(self._eliminator, gradient + _times(self._gram, deviations))
        shared = _times(self._shared_covariance, own_gradient.sum(axis=1))[:, None]
        own = self._variances * _times(self._eliminator, gradient - _times(self._gram, shared))
        own -= _times(self._eliminator.mT, deviations)
        left = (own_gradient - _times(self._unexplained, shared)) * self._units
        return Step((shared / self._units)[:, 0], own / self._units, left)

    @property
    def spare_precisions(self) -> Array:
        """How tightly each group's rows hold each constant, beyond what its deviations can make up for."""
        return np.einsum("tgkk->tgk", self._unexplained).clip(0) * self._units**2

    @property
    def shrinkage(self) -> Array:
        """For each group and constant, the share of its deviation's variance that the group's rows leave."""
        return np.einsum("tgkk->tgk", self._eliminator).clip(1e-300, 1)

    @property
    def log_determinant(self) -> Array:
        """Twice the nats that integrating over the deviations costs: Occam's factor."""
        return np.linalg.slogdet(self._widened)[1].sum(axis=1)

    @property
    def shared_covariance(self) -> Array:
        """The covariance of the shared constants, in units of the noise's variance."""
        return self._shared_covariance / (self._units * self._units.mT)

    @property
    def group_covariances(self) -> Array:
        """The covariance of each group's own constants, in units of the noise's variance."""
        through_shared = self._eliminator.mT @ self._shared_covariance[:, None] @ self._eliminator
        scaled = self._variances[..., None] * self._eliminator + through_shared
        return scaled / (self._units[..., None] * self._units[..., None, :])


def square_root_of(covariance: Array) -> Array:
    """Independent changes of the constants, each of one standard error, as the rows of a square root."""
    errors = np.sqrt(np.abs(np.einsum("...kk->...k", covariance)))[..., None, :] + 1e-300
    strengths, directions = np.linalg.eigh(covariance / errors / errors.mT)
    return np.sqrt(strengths.clip(0))[..., None] * directions.mT * errors
