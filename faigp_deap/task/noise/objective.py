"""Finds out how a user's loss treats residuals, by calling it on trial predictions.

That lets the least-squares solvers minimise any such loss, by reweighting the rows.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...extension.components import Loss
from ...extension.faults import describe
from ...grammar.operators import Array
from ...numeric import deadline
from ...numeric.influence import Influence

# This is the loss of an invalid formula. DEAP's selectors mishandle NaN and infinity, and some square fitness values.
INVALID_LOSS = 1e150
# Probing calls the loss a few hundred times, so it uses no more than this many of the first rows.
_MOST_PROBED_ROWS = 27_000
# The loss's sensitivity to one row is probed at this many values of the target, and interpolated between them.
_ROWS_FOR_SENSITIVITY = 64


def spread_rows(rows: int, most: int) -> slice:
    """Select at most `most` of a table's rows at even steps, which is a fair sample even if the table is sorted."""
    return slice(None, None, -(-rows // most))


def mse(y: Array, prediction: Array, weights: Array) -> float:
    return float(weights @ (y - prediction) ** 2 / weights.sum())


def mae(y: Array, prediction: Array, weights: Array) -> float:
    return float(weights @ np.abs(y - prediction) / weights.sum())


SQUARED_ERROR = Loss("mse", mse)
ABSOLUTE_ERROR = Loss("mae", mae)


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
    """A user's loss on fixed rows. Its properties are found by calling it on trial predictions, which is probing."""

    def __init__(self, loss: Loss, y: Array, weights: Array) -> None:
        self._function = loss.function
        self._all_rows = (y, weights / weights.mean())
        self._y = y[:_MOST_PROBED_ROWS]
        self._weights = self._all_rows[1][:_MOST_PROBED_ROWS]

    @cached_property
    def _scale(self) -> float:
        return float(np.median(np.abs(self._y - np.median(self._y))) or np.abs(self._y).max() or 1.0)

    @cached_property
    def _pattern(self) -> Array:
        """Fixed Gaussian residuals for probing, scaled to a weighted mean square of 1."""
        pattern = np.random.default_rng(0).standard_normal(len(self._y))
        return pattern / np.sqrt(np.mean(self._weights * pattern**2))

    def losses(self, errors: Array, predictions: Array) -> Array:
        """Give the loss of each row of `predictions`, or `INVALID_LOSS` where its entry in `errors` is infinite."""
        return np.array([self.loss(row) if error < np.inf else INVALID_LOSS for error, row in zip(errors, predictions)])

    def loss(self, prediction: Array) -> float:
        """Give the loss of one prediction, which may cover only the first rows."""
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
        """Tabulate how the loss grows with the residuals, as log(loss - perfect) and log(mean squared residual)."""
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
        # If several sizes of residual give the same loss, only the smallest is kept, so that the table can be inverted.
        rises, first = np.unique(rises, return_index=True)
        return np.log(rises), 2 * np.log(sizes[valid][first])

    def error(self, losses: Array) -> Array:
        """Convert losses to errors: give the mean square of the Gaussian residuals that would have each loss."""
        logs = np.log(np.maximum(losses - self.perfect, 1e-300))
        beyond = np.maximum(logs - self._curve[0][-1], 0)
        with np.errstate(over="ignore"):
            return np.where(losses < INVALID_LOSS, np.exp(np.interp(logs, *self._curve) + beyond), np.inf)

    def with_penalties(self, errors: Array, penalties: Array) -> Array:
        """Convert errors to losses, add the penalties, which are in units of the loss, and convert back."""
        rises = np.exp(np.interp(np.log(np.maximum(errors, 1e-300)), *self._curve[::-1]))
        return np.where(penalties > 0, np.maximum(self.error(self.perfect + rises + penalties), errors), errors)

    @cached_property
    def is_least_squares(self) -> bool:
        """Whether the loss depends on the weighted sum of squares alone."""
        if not np.ptp(self._y):
            return True  # every loss then has the same answer
        lone = np.zeros(len(self._y))
        lone[0] = np.sqrt(len(lone) / self._weights[0])
        sizes = np.std(self._y) * np.array([0.1, 1, 30])
        losses = np.array([[self.loss(self._y + s * r) for r in (self._pattern, lone, 1.0, -1.0)] for s in sizes])
        return bool(np.allclose(losses, losses[:, :1], rtol=1e-7, atol=0) and losses[0, 0] < losses[2, 0])

    @cached_property
    def ignores_scale(self) -> bool:
        """Whether the loss is like a correlation, which leaves a formula's scale and offset undetermined."""
        if self.is_least_squares:
            return False
        prediction = self._y + np.std(self._y) * self._pattern
        plain = self.loss(prediction)
        moved = self.loss(2 * prediction + np.std(self._y))
        # A loss that has levelled off, or has no value there, is also the same for both.
        levelled = np.isclose(self.loss(2 * self._y + np.std(self._y)), plain, rtol=1e-3, atol=0)
        return bool(np.isclose(plain, moved, rtol=1e-7, atol=0) and plain < INVALID_LOSS and not levelled)

    def _rise(self, residual: Array | float) -> float:
        """Give the loss at these residuals less that of a perfect fit, or NaN if it has no value there."""
        value = self.loss(self._y - residual)
        return value - self.perfect if abs(value) < INVALID_LOSS else np.nan

    def influence(self) -> Influence | None:
        """Measure the influence function by shifting all predictions. It is None if a shift changes nothing."""
        sizes = self._scale * np.logspace(-12, 6, 55)
        sides = [self._log_weights(sign * sizes) for sign in (1, -1)]
        known = [side for side in sides if side is not None]
        return Influence(np.log(sizes), known[0], known[-1]) if known else None

    def _log_weights(self, residuals: Array) -> Array | None:
        """Give the logarithm of the IRLS weight ρ'(r)/r at each residual r, or None if the loss shows no slope."""
        slopes = np.array([self._rise(1.05 * each) - self._rise(0.95 * each) for each in residuals])
        # Rounding hides the slope at the smallest sizes, and a loss that levels off has none at the largest.
        measured = np.flatnonzero(slopes > 1e-9 * abs(self.perfect) + 1e-300)
        if not len(measured) or not np.isfinite(slopes[np.abs(residuals) <= self._scale * 1e-3]).all():
            return None
        log_weights = np.log(np.fmax(slopes, 1e-30 * np.nanmax(slopes)) / residuals**2)
        log_weights[: measured[0]] = log_weights[measured[0]]
        log_weights[np.isnan(slopes)] = log_weights[measured[-1]]
        return log_weights

    def sensitivity(self, y: Array) -> Array:
        """Give how much one small residual adds to the loss at each y, scaled to a geometric mean of 1.

        Under a percentage error, for example, it is high where y is small.
        """
        count = len(self._y)
        order = np.argsort(self._y, kind="stable")
        probed = order[np.unique(np.linspace(0, count - 1, _ROWS_FOR_SENSITIVITY).astype(int))]
        size = 0.01 * self._scale
        rises = np.array([self._rise(np.where(np.arange(count) == row, -size, 0.0)) for row in probed])
        if not (rises > 0).all():
            return np.ones(len(y))
        logs = np.interp(y, self._y[probed], np.log(rises / self._weights[probed]))
        return np.exp(logs - logs.mean())

    @cached_property
    def per_square(self) -> float | None:
        """The ratio of the loss to the weighted mean squared residual if that is fixed, as for χ², and else None."""
        shifts = (np.std(self._y) or 1.0) * np.array([1e-3, 0.1, 1, 30, 1e4])
        ratios = [self.loss(self._y + shift) / shift**2 for shift in shifts]
        is_multiple = self.is_least_squares and np.allclose(ratios, ratios[2], rtol=1e-9, atol=0)
        return float(ratios[2]) if is_multiple else None
