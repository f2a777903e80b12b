"""The least-squares problem: a formula with named constants, the rows that it is fitted to, and the bounds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ...grammar.operators import Array
from ...grammar.written.parametric import ParametricExpression

# Starting values are ranked on a sample of the rows. The sample has this many rows, unless the formula needs more.
_SAMPLED_ROWS = 200
# The sample on which starting values are ranked has at least this many rows for each constant.
_SAMPLED_ROWS_PER_CONSTANT = 16
# A derivative that is larger than this is replaced by 0, because its square would overflow.
_STEEPEST_SLOPE = 1e150
# Two sums of squares are tied if they differ by less than this fraction of their size.
_RELATIVE_TIE = 1e-7
# The rounding error in the sum of squares of an exact fit, as a fraction of the target's own sum of squares.
_ROUNDING = 1e-26
# Before its last refinement, a fit counts as exact if its sum of squares is below this fraction of the target's.
_NEARLY_EXACT = 1e-18
# A screening score charges this many nats for each constant, besides log(n)/2. That is about what the criterion charges
# for each constant of a known curve.
_PENALTY_OF_A_CONSTANT = 0.6


@dataclass(frozen=True)
class Curve:
    """A formula with named constants, and the weighted rows that it is to pass through.

    `lower` and `upper` hold a bound for each constant, which is infinite for a constant that has none. The methods
    take one vector of constants or a stack of vectors, and answer likewise.
    """

    template: ParametricExpression
    X: Array
    y: Array
    weights: Array
    lower: Array | None = None
    upper: Array | None = None

    @property
    def bounds(self) -> tuple[Array, Array]:
        """The lower and the upper bound of each constant."""
        unbounded = np.full(len(self.template.constants), np.inf)
        return -unbounded if self.lower is None else self.lower, unbounded if self.upper is None else self.upper

    @property
    def is_bounded(self) -> bool:
        return any(bound is not None and np.isfinite(bound).any() for bound in (self.lower, self.upper))

    def clipped(self, constants: Array) -> Array:
        """The nearest constants that lie within the bounds."""
        return np.clip(constants, *self.bounds) if self.is_bounded else constants

    def on_rows(self, rows: NDArray[np.intp] | NDArray[np.bool_]) -> Curve:
        return replace(self, X=self.X[rows], y=self.y[rows], weights=self.weights[rows])

    def sampled(self, count: int | None = None) -> Curve:
        """The same problem on at most `count` rows. They are drawn at random, but are the same on every run."""
        count = count or max(_SAMPLED_ROWS, _SAMPLED_ROWS_PER_CONSTANT * len(self.template.constants))
        if len(self.y) <= count:
            return self
        return self.on_rows(np.random.default_rng(0).choice(len(self.y), count, replace=False))

    def residuals(self, constants: Array) -> Array:
        """The formula's values less the target, times the square roots of the weights."""
        return np.sqrt(self.weights) * (self.template.values(self.X, constants) - self.y)

    def linearise(self, constants: Array, wanted: Sequence[int] | None = None) -> tuple[Array, Array]:
        """The weighted residuals, and a row of their derivatives for each `wanted` constant (by default, for all)."""
        wanted = range(constants.shape[-1]) if wanted is None else wanted
        values, slopes = self.template.values_and_slopes(self.X, constants.T[..., None], wanted)
        roots = np.sqrt(self.weights)
        stacked = np.empty((*constants.shape[:-1], len(wanted), len(self.y)))
        for place, index in enumerate(wanted):
            np.multiply(slopes.get(index, 0.0), roots, out=stacked[..., place, :])
        residuals = np.empty((*constants.shape[:-1], len(self.y)))
        np.multiply(values - self.y, roots, out=residuals)
        return residuals, usable_slopes(stacked)

    def jacobian(self, constants: Array) -> Array:
        """The slopes of the residuals, with one column for each constant."""
        return self.linearise(constants)[1].mT

    def errors(self, constants: Array) -> Array:
        """The weighted sum of squared residuals. It is infinite where the formula is not finite on every row."""
        return sum_of_squares(self.residuals(constants))

    def condition(self, constants: Array) -> float:
        """The condition number of the Jacobian, whose columns are scaled alike. It is infinite if that is singular."""
        slopes = self.linearise(constants)[1]
        norms = np.linalg.norm(slopes, axis=1, keepdims=True)
        return float(np.linalg.cond(slopes / norms)) if norms.all() and len(constants) <= len(self.y) else np.inf

    def is_nearly_exact(self, constants: Array) -> bool:
        """Whether the formula matches the target to about nine digits, so that no other optimum can be much better."""
        return bool(self.errors(constants) <= _NEARLY_EXACT * (self.weights @ self.y**2))

    def screening_score(self, squares: float, constants: int) -> float:
        """Score a fit by BIC in nats, which settles roughly how many terms it needs. A lower score is better."""
        rows = len(self.y)
        misfit = (rows - constants / 2) / 2 * np.log(self.tied(squares) / (self.weights @ self.y**2))
        return float(misfit + constants * (np.log(rows) / 2 + _PENALTY_OF_A_CONSTANT))

    def tied(self, error: float) -> float:
        """The largest sum of squares that differs from `error` by rounding alone."""
        return error * (1 + _RELATIVE_TIE) + _ROUNDING * float(self.weights @ self.y**2)


def sum_of_squares(residuals: Array) -> Array:
    """Sum the squares along the last axis, and give infinity in place of NaN."""
    errors = np.einsum("...i,...i->...", residuals, residuals)
    return np.where(np.isfinite(errors), errors, np.inf)


def usable_slopes(slopes: Array) -> Array:
    """Replace each slope that is NaN, or too large to be squared, by zero."""
    if not slopes.size or (slopes.max() < _STEEPEST_SLOPE and slopes.min() > -_STEEPEST_SLOPE):
        return slopes
    return np.where(np.abs(slopes) < _STEEPEST_SLOPE, slopes, 0.0)
