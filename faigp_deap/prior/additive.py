"""Additive regression models, which split a table of several variables into one curve for each variable."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..grammar.operators import Array

# Residuals below this fraction of the target are only rounding errors, and must not reach the network as signal.
FLOOR = 1e-7
_RIDGE = 1e-9  # a ridge penalty that is just large enough to keep collinear terms solvable


def decades(ratio: Array | float) -> Array:
    """Return half the base-10 logarithm of a ratio, clipped so that it is a network input of order 1."""
    return np.log10(np.clip(ratio, FLOOR, 1 / FLOOR)) / 2


def chebyshev(positions: Array, degree: int) -> Array:
    """Evaluate the Chebyshev polynomials of degree 1 to `degree`, in an array of shape (degree, variables, rows)."""
    return np.cos(np.arange(1, degree + 1)[:, None, None] * np.arccos(np.clip(positions, -1, 1)))


class Additive:
    """Fits nested least-squares regressions of growing size to several targets, with a single QR decomposition.

    `blocks` has the shape (blocks, variables, rows). A block holds one regressor for each variable, such as its square.
    The first regression has only an intercept, and each later one adds the next block. With `with_pairs`, a last one
    adds the pairwise products of the first block's regressors. The methods `slopes`, `partial_residuals` and
    `importances` describe only the first target.
    """

    def __init__(self, blocks: Array, targets: Array, weights: Array, with_pairs: bool) -> None:
        self._blocks = blocks
        self._weights = weights
        self._depth, self._count, self._rows = blocks.shape
        self._pairs = np.triu_indices(self._count if with_pairs else 0, 1)
        products = blocks[0][self._pairs[0]] * blocks[0][self._pairs[1]]
        self._basis = np.vstack([np.ones(self._rows), blocks.reshape(-1, self._rows), products])
        self._width = width = len(self._basis)
        centred = targets - (targets @ weights**2 / (weights @ weights))[:, None]
        self.spreads = np.sqrt(((centred * weights) ** 2).sum(axis=1)) + 1e-100
        self._targets = centred / self.spreads[:, None]
        system = np.vstack([self._basis, self._targets]) * weights
        self._triangle = np.asarray(np.linalg.qr(np.hstack([system, _RIDGE * np.eye(len(system))]).T, mode="r"))
        self._left = np.cumsum(self._triangle[::-1, width:] ** 2, axis=0)[::-1]

    def relative_errors(self, depths: tuple[int, ...]) -> Array:
        """Return each target's residual standard deviation as a fraction of its own standard deviation.

        There is a row for each number of blocks in `depths`, and a last row for the full regression.
        """
        widths = np.array([*(1 + min(depth, self._depth) * self._count for depth in depths), self._width])
        return np.sqrt(self._left[widths] * (self._rows / np.maximum(self._rows - widths, 0.5))[:, None])

    @cached_property
    def _inverse(self) -> Array:
        return np.linalg.inv(self._triangle[: self._width, : self._width])

    def _coefficients(self, width: int) -> Array:
        return self._inverse[:width, :width] @ self._triangle[:width, self._width]

    def slopes(self) -> Array:
        """Return the coefficients of the first block when it is fitted alone, in the target's units."""
        return self._coefficients(1 + self._count)[1:] * self.spreads[0]

    def partial_residuals(self) -> Array:
        """Return, for each variable, the target less the fitted terms of the other variables and of the pairs."""
        coefficients = self._coefficients(self._width)
        own = coefficients[1 : 1 + self._depth * self._count].reshape(self._depth, self._count, 1)
        return (own * self._blocks).sum(axis=0) + (self._targets[0] - coefficients @ self._basis)

    def importances(self) -> Array:
        """Measure each variable's importance by how much the residual sum of squares grows without its regressors.

        The result has a row for each variable, and two columns for each of four tests. The tests drop all the
        variable's own regressors, all but the first, all but the first two, and its products with other variables. The
        two columns give the growth relative to the target's variance and relative to the noise, both on logarithmic
        scales.
        """
        own = 1 + np.arange(self._depth * self._count).reshape(self._depth, self._count).T
        shared = [np.flatnonzero((self._pairs[0] == j) | (self._pairs[1] == j)) for j in range(self._count)]
        noise = max(self._left[self._width, 0], FLOOR**2) / max(self._rows - self._width, 1)
        features = []
        for groups in (own, own[:, 1:], own[:, 2:], 1 + own.size + np.array(shared, dtype=int)):
            lost = np.zeros(self._count)
            if groups.size:
                span = np.linalg.qr(self._inverse[groups].transpose(0, 2, 1))[0]
                lost = ((self._triangle[: self._width, self._width] @ span) ** 2).sum(axis=1)
            significance = np.sqrt(1 + lost / max(groups.shape[1], 1) / noise)
            features += [decades(np.sqrt(lost)) + 1, np.log1p(np.log(significance))]
        return np.column_stack(features)
