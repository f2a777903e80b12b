"""Linear log-odds whose coefficients are shrunk by a Gaussian prior, and then thinned out.

Where many columns each say a little and the classes nearly separate, no short formula is borne out, and the best
prediction is an average over many. Ridge logistic regression is that average. Its columns are then dropped one by one,
while the others are refitted to its probabilities rather than to the labels (projection predictive selection).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..grammar.operators import Array
from .softmax import log_probabilities
from .tape import Flags

# The prior's precisions that are tried, on standardised columns, from the strongest shrinkage to the weakest.
_PRECISIONS = (256.0, 64.0, 16.0, 4.0, 2.0, 1.0, 0.5, 0.25)
_PRECISION_OF_AN_INTERCEPT = 0.06
# Thinning may move the probabilities by this share of their own entropy, and by no more nats for each dropped column.
_TOLERABLE_DIVERGENCE, _NATS_FOR_A_DROP = 0.04, 1.0
_PRECISION_IN_THINNING = 0.2  # keeps a few columns from taking on all the weight of those that they resemble
_MOST_STEPS, _SETTLED = 30, 1e-3  # of Newton's method, and the gain in nats at which it stops
_COEFFICIENTS_FOR_EACH_DROP = 20  # among many, several are dropped at once


class LinearLogOdds(NamedTuple):
    """For each class but the first, its log-odds against the first."""

    coefficients: Array  # a row for each class: the intercept, then a number or 0 for each column
    nats: float  # the negative logarithm of the labels' marginal likelihood


@dataclass(frozen=True)
class _Problem:
    """A penalised multinomial likelihood, over the coefficients of all classes in one flat vector."""

    design: Array
    shares: Array  # for each row, its weight times its share in each class
    precision: Array

    def logs(self, flat: Array) -> Array:
        return log_probabilities(self.design @ flat.reshape(-1, self.design.shape[1]).T)

    def nats(self, flat: Array) -> float:
        return float(flat @ self.precision @ flat / 2 - np.sum(self.shares * self.logs(flat)))

    def slopes(self, flat: Array) -> tuple[Array, Array]:
        """The gradient and the Hessian."""
        chances, weights = np.exp(self.logs(flat))[:, 1:], self.shares.sum(axis=1, keepdims=True)
        spread = (chances[:, :, None] * self.design[:, None]).reshape(len(chances), -1)
        width, hessian = self.design.shape[1], self.precision - (weights * spread).T @ spread
        for start in range(0, len(flat), width):
            block = slice(start, start + width)
            hessian[block, block] += (weights * spread[:, block]).T @ self.design
        return ((weights * chances - self.shares[:, 1:]).T @ self.design).ravel() + self.precision @ flat, hessian

    def solved(self, start: Array, kept: Flags) -> tuple[Array, Array]:
        """The best coefficients, of which only the `kept` are not 0, and the Hessian of those."""
        flat = start * kept
        for _ in range(_MOST_STEPS):
            gradient, hessian = self.slopes(flat)
            hessian, step, before = hessian[np.ix_(kept, kept)], np.zeros(len(flat)), self.nats(flat)
            step[kept] = np.linalg.solve(hessian, gradient[kept])
            while step @ gradient > _SETTLED and self.nats(flat - step) > before:
                step /= 2
            if not step @ gradient > _SETTLED:
                break
            flat = flat - step
        return flat, hessian


def shrunken_log_odds(X: Array, shares: Array) -> LinearLogOdds:
    """Fit ridge logistic regression. `shares` has a column for each class, with each row's weight under its own."""
    count, weights = shares.shape[1] - 1, shares.sum(axis=1)
    centres = np.average(X, axis=0, weights=weights)
    sizes = np.sqrt(np.average((X - centres) ** 2, axis=0, weights=weights))
    sizes[np.ptp(X, axis=0) == 0] = np.inf
    design = np.column_stack([np.ones(len(X)), (X - centres) / sizes])
    is_slope = np.tile(np.arange(design.shape[1]) > 0, count)
    # Every class has the same prior, so the differences from the first class are correlated.
    unit = np.kron(np.eye(count) - 1 / (count + 1), np.eye(design.shape[1]))
    flat, fits = np.zeros(len(unit)), []
    for precision in _PRECISIONS:
        roots = np.sqrt(np.where(is_slope, precision, _PRECISION_OF_AN_INTERCEPT))
        problem = _Problem(design, shares, roots * unit * roots[:, None])
        flat, hessian = problem.solved(flat, np.ones(len(flat), bool))
        occam = np.linalg.slogdet(hessian)[1] - np.linalg.slogdet(problem.precision)[1]
        fits.append((problem.nats(flat) + float(occam) / 2, flat))
    nats, flat = min(fits, key=lambda fit: fit[0])
    teacher = _Problem(design, weights[:, None] * np.exp(problem.logs(flat)), _PRECISION_IN_THINNING * unit)
    coefficients = _thinned(teacher, flat, is_slope).reshape(count, -1)
    slopes = coefficients[:, 1:] / sizes
    return LinearLogOdds(np.column_stack([coefficients[:, 0] - slopes @ centres, slopes]), nats)


def _thinned(problem: _Problem, flat: Array, may_go: Flags) -> Array:
    entropy, kept = problem.nats(flat), np.ones(len(flat), bool)
    trial, hessian = problem.solved(flat, kept)
    while problem.nats(trial) - entropy <= min(_TOLERABLE_DIVERGENCE * entropy, _NATS_FOR_A_DROP * np.sum(~kept)):
        flat = trial
        if not (kept & may_go).any():
            break
        costs = np.where(may_go[kept], flat[kept] ** 2 / np.diag(np.linalg.inv(hessian)), np.inf)
        count = 1 + (kept & may_go).sum() // _COEFFICIENTS_FOR_EACH_DROP
        kept[np.flatnonzero(kept)[np.argsort(costs, kind="stable")[:count]]] = False
        trial, hessian = problem.solved(flat, kept)
    return flat
