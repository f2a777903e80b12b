"""Ridge logistic regression, followed by the removal of the columns that it can do without.

When many columns each carry a little information and the classes nearly separate, the data supports no short formula,
and a ridge regression on all columns predicts best. Columns are then dropped one by one, while the rest are refitted to
the full model's probabilities rather than to the labels (projection predictive selection).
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
_PRECISION_OF_AN_INTERCEPT = 0.06  # a standard deviation of about 4 in log-odds, which hardly shrinks it
# Columns are dropped only while the predicted probabilities stay close to those of the model with all columns. Their
# Kullback–Leibler divergence may be at most this fraction of that full model's entropy.
_TOLERABLE_DIVERGENCE = 0.04
# The divergence from the full model may also be at most this many nats for each dropped coefficient.
_NATS_FOR_A_DROP = 1.0
# The prior's precision while columns are dropped. It keeps a column from taking on all the weight of similar ones.
_PRECISION_IN_THINNING = 0.2
# Newton's method takes at most this many steps.
_MOST_STEPS = 30
_SETTLED = 1e-3  # Newton's method stops when a step would gain fewer nats than this
# To save time, several coefficients are dropped between two refits: 1 + (the number remaining) // this.
_COEFFICIENTS_FOR_EACH_DROP = 20


class LinearLogOdds(NamedTuple):
    """A linear model for the log-odds of each class against the first class."""

    coefficients: Array  # a row for each class but the first: the intercept, then each column's slope (0 if dropped)
    nats: float  # the negative logarithm of the labels' marginal likelihood


@dataclass(frozen=True)
class _Problem:
    """A multinomial likelihood with a Gaussian prior. The coefficients of all classes form one `flat` vector."""

    design: Array
    shares: Array  # each row's weight times its probability of belonging to each class
    precision: Array

    def logs(self, flat: Array) -> Array:
        """Give the log probability of each class on each row."""
        return log_probabilities(self.design @ flat.reshape(-1, self.design.shape[1]).T)

    def nats(self, flat: Array) -> float:
        """Give the negative log likelihood plus the prior's penalty."""
        return float(flat @ self.precision @ flat / 2 - np.sum(self.shares * self.logs(flat)))

    def slopes(self, flat: Array) -> tuple[Array, Array]:
        """Give the gradient and the Hessian of `nats`."""
        chances = np.exp(self.logs(flat))[:, 1:]
        weights = self.shares.sum(axis=1, keepdims=True)
        spread = (chances[:, :, None] * self.design[:, None]).reshape(len(chances), -1)
        width = self.design.shape[1]
        hessian = self.precision - (weights * spread).T @ spread
        for start in range(0, len(flat), width):
            block = slice(start, start + width)
            hessian[block, block] += (weights * spread[:, block]).T @ self.design
        return ((weights * chances - self.shares[:, 1:]).T @ self.design).ravel() + self.precision @ flat, hessian

    def solved(self, start: Array, kept: Flags) -> tuple[Array, Array]:
        """Minimise `nats` by Newton's method, with the coefficients that are not `kept` held at 0.

        The result is all the coefficients, and the Hessian of the kept ones.
        """
        flat = start * kept
        for _ in range(_MOST_STEPS):
            gradient, hessian = self.slopes(flat)
            hessian = hessian[np.ix_(kept, kept)]
            step = np.zeros(len(flat))
            before = self.nats(flat)
            step[kept] = np.linalg.solve(hessian, gradient[kept])
            while step @ gradient > _SETTLED and self.nats(flat - step) > before:
                step /= 2
            if not step @ gradient > _SETTLED:
                break
            flat = flat - step
        return flat, hessian


def shrunken_log_odds(X: Array, shares: Array) -> LinearLogOdds:
    """Fit ridge logistic regression, with the penalty that has the best marginal likelihood, and drop columns.

    `shares` has a column for each class. Each row holds its weight in the column of its own class, and 0 elsewhere.
    """
    count = shares.shape[1] - 1
    weights = shares.sum(axis=1)
    centres = np.average(X, axis=0, weights=weights)
    sizes = np.sqrt(np.average((X - centres) ** 2, axis=0, weights=weights))
    sizes[np.ptp(X, axis=0) == 0] = np.inf
    design = np.column_stack([np.ones(len(X)), (X - centres) / sizes])
    is_slope = np.tile(np.arange(design.shape[1]) > 0, count)
    # Every class has the same prior, so the differences from the first class are correlated.
    unit = np.kron(np.eye(count) - 1 / (count + 1), np.eye(design.shape[1]))
    flat = np.zeros(len(unit))
    fits = []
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
    """Set coefficients to 0, the least significant first, while the probabilities stay near those of the full model.

    `problem` has the full model's probabilities as its target. `may_go` marks the coefficients that may be dropped.
    """
    entropy = problem.nats(flat)
    kept = np.ones(len(flat), bool)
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
