"""The linear algebra of one Gauss–Newton step in a mixed-effects fit, for many formulas at once.

A group's constants are the shared constants (fixed effects) plus its deviations (random effects). The deviations are
Gaussian with the diagonal covariance D, in units of the noise's variance. With A = JᵀJ on the group's rows, the matrix
(I + A·D)⁻¹ eliminates its deviations from Henderson's mixed-model equations. So the cost is linear in the number of
groups. A variance of 0 needs no special case: that constant is then the same in all groups.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...grammar.operators import Array
from ..tape import Flags

# The least Marquardt damping, relative to the mean diagonal of JᵀJ. It keeps the equations solvable where two constants
# have the same effect.
LEAST_DAMPING = 1e-13


class Moments(NamedTuple):
    """Weighted sums over each group's rows, by formula, group and constant."""

    gram: Array  # JᵀJ
    gradient: Array  # Jᵀr


class Step(NamedTuple):
    """One Gauss–Newton step.

    Attributes:
        shared: The change of the shared constants.
        own: The change of each group's deviations.
        left: The gradient Jᵀr that each group is predicted to have after the step.
    """

    shared: Array
    own: Array
    left: Array


def moments_of(slopes: Array, residuals: Array) -> Moments:
    return Moments(slopes @ slopes.mT, (slopes @ residuals[..., None])[..., 0])


def precisions(gram: Array) -> Array:
    """Give each constant's diagonal element of JᵀJ, averaged over the groups, or 1 if the constant has no effect.

    This is the precision with which a typical group would determine the constant if the others were known.
    """
    diagonal = np.einsum("tgkk->tk", gram) / gram.shape[1]
    return np.where(diagonal > 1e-290, diagonal, 1.0)


def _diagonal(matrices: Array) -> Array:
    return matrices.diagonal(axis1=-2, axis2=-1)


def _times(matrices: Array, vectors: Array) -> Array:
    return np.einsum("...jk,...k->...j", matrices, vectors)


def _inverse(matrices: Array) -> Array:
    try:
        return np.asarray(np.linalg.inv(matrices), dtype=np.float64)
    except np.linalg.LinAlgError:  # rounding has made one of them singular
        return np.asarray(np.linalg.pinv(np.nan_to_num(matrices)), dtype=np.float64)


class MixedEquations:
    """Henderson's equations at one point, with Marquardt's damping.

    `gram` is JᵀJ by formula and group, `variances` are those of the deviations, and `moves` marks the shared constants
    to solve for. The constants are scaled by the square roots of `scales`, which default to `precisions(gram)`.
    """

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
        sizes = np.sqrt(np.abs(_diagonal(reduced))) + 1e-150
        outer = sizes[:, :, None] * sizes[:, None, :]
        self._shared_covariance = both * _inverse(reduced / outer) / outer

    def step(self, gradient: Array, deviations: Array) -> Step:
        """Solve for the step, given each group's gradient Jᵀr and its present deviations."""
        gradient = gradient / self._units
        deviations = deviations * self._units
        own_gradient = _times(self._eliminator, gradient + _times(self._gram, deviations))
        shared = _times(self._shared_covariance, own_gradient.sum(axis=1))[:, None]
        own = self._variances * _times(self._eliminator, gradient - _times(self._gram, shared))
        own -= _times(self._eliminator.mT, deviations)
        left = (own_gradient - _times(self._unexplained, shared)) * self._units
        return Step((shared / self._units)[:, 0], own / self._units, left)

    @property
    def spare_precisions(self) -> Array:
        """The precision that each group's rows give each constant, once the group's deviations are integrated out."""
        return np.maximum(_diagonal(self._unexplained), 0) * self._units**2

    @property
    def shrinkage(self) -> Array:
        """For each group and constant, the posterior variance of its deviation as a fraction of the prior variance."""
        return _diagonal(self._eliminator).clip(1e-300, 1)

    @property
    def log_determinant(self) -> Array:
        """The sum of log det(I + A·D) over the groups.

        Half of this is what integrating out the deviations adds to the negative log likelihood.
        """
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
    """Give a covariance factor: a matrix F such that FᵀF is the covariance."""
    errors = np.sqrt(np.abs(_diagonal(covariance)))[..., None, :] + 1e-300
    strengths, directions = np.linalg.eigh(covariance / errors / errors.mT)
    return np.sqrt(strengths.clip(0))[..., None] * directions.mT * errors
