"""Learns by probing how any loss treats residuals, so that the least-squares kernels can follow it."""

from __future__ import annotations

import numpy as np

from ..extension.components import Loss
from ..grammar.operators import Array
from ..numeric.influence import Influence
from .individual import INVALID_LOSS

_PROBED_ROWS = 64


class Objective:
    """A loss on fixed rows."""

    def __init__(self, loss: Loss, y: Array, weights: Array) -> None:
        self._function, self._y, self._weights = loss.function, y, weights / weights.mean()
        self._scale = float(np.median(np.abs(y - np.median(y))) or np.abs(y).max() or 1.0)
        self._pattern = np.random.default_rng(0).standard_normal(len(y))
        self._pattern /= np.sqrt(np.mean(self._weights * self._pattern**2))
        self._curve: tuple[Array, Array] | None = None

    def loss(self, prediction: Array) -> float:
        with np.errstate(all="ignore"):
            value = float(self._function(self._y, prediction, self._weights))
        return value if abs(value) < INVALID_LOSS else INVALID_LOSS

    def error(self, losses: Array) -> Array:
        """The mean squared residual that would give each loss."""
        perfect = self.loss(self._y)
        if self._curve is None:
            sizes = self._scale * np.logspace(-16, 8, 49)
            rises = np.array([self.loss(self._y + size * self._pattern) for size in sizes]) - perfect
            rises = np.maximum.accumulate(np.maximum(rises, 1e-300))
            # Where the loss is flat, the smallest residual that reaches it stands for all.
            rises, first = np.unique(rises, return_index=True)
            self._curve = np.log(rises), 2 * np.log(sizes[first])
        logs = np.log(np.maximum(losses - perfect, 1e-300))
        beyond = np.maximum(logs - self._curve[0][-1], 0)
        with np.errstate(over="ignore"):
            return np.where(losses < INVALID_LOSS, np.exp(np.interp(logs, *self._curve) + beyond), np.inf)

    def is_least_squares(self) -> bool:
        """True if the loss depends on the weighted sum of squares alone."""
        lone = np.zeros(len(self._y))
        lone[0] = np.sqrt(len(lone) / self._weights[0])
        sizes = np.std(self._y) * np.array([0.1, 1, 30])
        losses = np.array([[self.loss(self._y + s * r) for r in (self._pattern, lone, 1.0)] for s in sizes])
        return bool(np.allclose(losses, losses[:, :1], rtol=1e-7, atol=0) and losses[0, 0] < losses[2, 0])

    def ignores_scale(self) -> bool:
        """True for a correlation, under which a formula's scale and offset have to be set afterwards."""
        prediction = self._y + np.std(self._y) * self._pattern
        moved = 2 * prediction + np.std(self._y)
        return bool(np.isclose(self.loss(prediction), self.loss(moved), rtol=1e-7, atol=0))

    def _rise(self, residual: Array | float) -> float:
        return self.loss(self._y - residual) - self.loss(self._y)

    def influence(self) -> Influence | None:
        """From the loss's slope under a shift of every prediction; None if a shift tells nothing."""
        sizes = self._scale * np.logspace(-12, 6, 55)
        sides = []
        for sign in (1, -1):
            slopes = np.array([self._rise(sign * 1.05 * size) - self._rise(sign * 0.95 * size) for size in sizes])
            if not (slopes > 0).any():
                return None
            # Rounding hides the slope at the smallest sizes, and a loss that levels off has none at the largest.
            first = int(np.argmax(slopes > 1e-9 * abs(self.loss(self._y))))
            pull = np.log(np.maximum(slopes, 1e-30 * slopes.max()) / sizes**2)
            pull[:first] = pull[first]
            sides.append(pull)
        return Influence(np.log(sizes), *sides)

    def row_weights(self) -> Array:
        """How much the loss minds the same residual on each row. A relative loss minds it more where y is small."""
        count = len(self._y)
        order = np.argsort(self._y, kind="stable")
        probed = order[np.unique(np.linspace(0, count - 1, _PROBED_ROWS).astype(int))]
        size = 0.01 * self._scale
        rises = np.array([self._rise(np.where(np.arange(count) == row, size, 0.0)) for row in probed])
        if not (rises > 0).all():
            return self._weights
        logs = np.interp(self._y, self._y[probed], np.log(rises / self._weights[probed]))
        return self._weights * np.exp(logs - logs.mean())
