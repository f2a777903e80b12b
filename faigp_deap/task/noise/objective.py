"""Learns by probing how any loss treats residuals, so that the least-squares kernels can follow it."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...extension.components import Loss
from ...extension.faults import describe
from ...grammar.operators import Array
from ...numeric import deadline
from ...numeric.influence import Influence

# DEAP's selectors mishandle NaN and infinity, and some add or square fitness values.
INVALID_LOSS = 1e150
# Probing calls the loss some hundred times. On a longer table it uses the first rows.
_MOST_PROBED_ROWS = 27_000
_ROWS_FOR_ATTENTION = 64


def mse(y: Array, prediction: Array, weights: Array) -> float:
    return float(weights @ (y - prediction) ** 2 / weights.sum())


def mae(y: Array, prediction: Array, weights: Array) -> float:
    return float(weights @ np.abs(y - prediction) / weights.sum())


SQUARED_ERROR, ABSOLUTE_ERROR = Loss("mse", mse), Loss("mae", mae)


def check_loss(loss: Loss, y: Array, weights: Array) -> None:
    """Raise a ValueError if the loss has no value on this target, which would make every candidate invalid."""
    weights = weights / weights.mean()
    near = (y + (np.std(y) or 1.0) * 1e-3, np.full(len(y), y.mean()), y * 0.999)
    reason = "it gives NaN or infinity"
    for prediction in near:
        try:
            with np.errstate(all="ignore"):
                if np.isfinite(loss.function(y.copy(), prediction, weights)):
                    return
        except Exception as error:
            reason = describe(error)
    raise ValueError(f"the loss {loss.name!r} has no value on this target, even for good predictions: {reason}")


class Objective:
    """A user's loss on fixed rows, and what trial predictions reveal about it."""

    def __init__(self, loss: Loss, y: Array, weights: Array) -> None:
        self._function, self._all_rows = loss.function, (y, weights / weights.mean())
        self._y, self._weights = y[:_MOST_PROBED_ROWS], self._all_rows[1][:_MOST_PROBED_ROWS]

    @cached_property
    def _scale(self) -> float:
        return float(np.median(np.abs(self._y - np.median(self._y))) or np.abs(self._y).max() or 1.0)

    @cached_property
    def _pattern(self) -> Array:
        """Residuals with a weighted mean square of 1."""
        pattern = np.random.default_rng(0).standard_normal(len(self._y))
        return pattern / np.sqrt(np.mean(self._weights * pattern**2))

    def losses(self, errors: Array, predictions: Array) -> Array:
        """The loss of each row of `predictions` whose error is finite."""
        return np.array([self.loss(row) if error < np.inf else INVALID_LOSS for error, row in zip(errors, predictions)])

    def loss(self, prediction: Array) -> float:
        """The loss on as many of the rows as `prediction` covers."""
        deadline.check()
        y, weights = (each[: len(prediction)] for each in self._all_rows)
        try:
            with np.errstate(all="ignore"):
                value = float(self._function(y, prediction, weights))
        except (ValueError, ArithmeticError):  # outside the loss's domain: this candidate alone is invalid
            return INVALID_LOSS
        return max(value, -INVALID_LOSS) if value < INVALID_LOSS else INVALID_LOSS

    @cached_property
    def perfect(self) -> float:
        """The loss of a perfect fit, or of a nearly perfect one where that is not finite, as for 0·log 0."""
        nearby = (self._y + size * self._scale * np.abs(self._pattern) for size in (0, 1e-15, 1e-12, 1e-6))
        return next((value for value in map(self.loss, nearby) if abs(value) < INVALID_LOSS), 0.0)

    @cached_property
    def _curve(self) -> tuple[Array, Array]:
        """The logarithm of the loss's rise above a perfect fit, tabulated against that of the mean squared residual."""
        sizes = self._scale * np.logspace(-16, 8, 49)
        for pattern in (self._pattern, np.abs(self._pattern), -np.abs(self._pattern)):
            losses = np.array([self.loss(self._y + size * pattern) for size in sizes])
            valid = np.abs(losses) < INVALID_LOSS
            if valid[(sizes > 1e-6 * self._scale) & (sizes < 5 * self._scale)].all():
                break  # a loss on logarithms, say, is defined on one side only
        else:
            losses = np.array([self.loss(self._y + size * self._pattern) for size in sizes])
            valid = np.abs(losses) < INVALID_LOSS
        if not valid.any():
            return np.log(sizes), np.log(sizes)
        rises = np.maximum.accumulate(np.maximum(losses[valid] - self.perfect, 1e-300))
        # Where the loss is flat, the smallest residual that reaches it stands for all.
        rises, first = np.unique(rises, return_index=True)
        return np.log(rises), 2 * np.log(sizes[valid][first])

    def error(self, losses: Array) -> Array:
        """The mean squared residual that would give each loss."""
        logs = np.log(np.maximum(losses - self.perfect, 1e-300))
        beyond = np.maximum(logs - self._curve[0][-1], 0)
        with np.errstate(over="ignore"):
            return np.where(losses < INVALID_LOSS, np.exp(np.interp(logs, *self._curve) + beyond), np.inf)

    def with_penalties(self, errors: Array, penalties: Array) -> Array:
        """The errors that go with the losses plus the penalties."""
        rises = np.exp(np.interp(np.log(np.maximum(errors, 1e-300)), *self._curve[::-1]))
        return np.where(penalties > 0, np.maximum(self.error(self.perfect + rises + penalties), errors), errors)

    @cached_property
    def is_least_squares(self) -> bool:
        """True if the loss depends on the weighted sum of squares alone."""
        if not np.ptp(self._y):
            return True  # every loss then has the same answer
        lone = np.zeros(len(self._y))
        lone[0] = np.sqrt(len(lone) / self._weights[0])
        sizes = np.std(self._y) * np.array([0.1, 1, 30])
        losses = np.array([[self.loss(self._y + s * r) for r in (self._pattern, lone, 1.0, -1.0)] for s in sizes])
        return bool(np.allclose(losses, losses[:, :1], rtol=1e-7, atol=0) and losses[0, 0] < losses[2, 0])

    @cached_property
    def ignores_scale(self) -> bool:
        """True for a correlation, under which a formula's scale and offset have to be set afterwards."""
        if self.is_least_squares:
            return False
        prediction = self._y + np.std(self._y) * self._pattern
        plain, moved = self.loss(prediction), self.loss(2 * prediction + np.std(self._y))
        # A loss that has levelled off, or has no value there, is also the same for both.
        levelled = np.isclose(self.loss(2 * self._y + np.std(self._y)), plain, rtol=1e-3, atol=0)
        return bool(np.isclose(plain, moved, rtol=1e-7, atol=0) and plain < INVALID_LOSS and not levelled)

    def _rise(self, residual: Array | float) -> float:
        value = self.loss(self._y - residual)
        return value - self.perfect if abs(value) < INVALID_LOSS else np.nan

    def influence(self) -> Influence | None:
        """The loss's influence function, from its slope under a shift of every prediction, if that tells anything."""
        sizes = self._scale * np.logspace(-12, 6, 55)
        sides = [self._pull(sign * sizes) for sign in (1, -1)]
        known = [side for side in sides if side is not None]
        return Influence(np.log(sizes), known[0], known[-1]) if known else None

    def _pull(self, residuals: Array) -> Array | None:
        slopes = np.array([self._rise(1.05 * each) - self._rise(0.95 * each) for each in residuals])
        # Rounding hides the slope at the smallest sizes, and a loss that levels off has none at the largest.
        measured = np.flatnonzero(slopes > 1e-9 * abs(self.perfect) + 1e-300)
        if not len(measured) or not np.isfinite(slopes[np.abs(residuals) <= self._scale * 1e-3]).all():
            return None
        irls_factors = np.log(np.fmax(slopes, 1e-30 * np.nanmax(slopes)) / residuals**2)
        irls_factors[: measured[0]] = irls_factors[measured[0]]
        irls_factors[np.isnan(slopes)] = irls_factors[measured[-1]]
        return irls_factors

    def attention(self, y: Array) -> Array:
        """How much the loss minds the same residual at each y. A relative loss minds it more where y is small."""
        count = len(self._y)
        order = np.argsort(self._y, kind="stable")
        probed = order[np.unique(np.linspace(0, count - 1, _ROWS_FOR_ATTENTION).astype(int))]
        size = 0.01 * self._scale
        rises = np.array([self._rise(np.where(np.arange(count) == row, -size, 0.0)) for row in probed])
        if not (rises > 0).all():
            return np.ones(len(y))
        logs = np.interp(y, self._y[probed], np.log(rises / self._weights[probed]))
        return np.exp(logs - logs.mean())

    @cached_property
    def per_square(self) -> float | None:
        """For a loss that is a multiple of the weighted mean squared residual, such as χ², that multiple."""
        shifts = (np.std(self._y) or 1.0) * np.array([1e-3, 0.1, 1, 30, 1e4])
        ratios = [self.loss(self._y + shift) / shift**2 for shift in shifts]
        is_multiple = self.is_least_squares and np.allclose(ratios, ratios[2], rtol=1e-9, atol=0)
        return float(ratios[2]) if is_multiple else None
