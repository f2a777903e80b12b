"""Some rows of the table under one noise model: where constants are fitted and errors measured."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..grammar.operators import Array
from ..numeric.fitter import QUICK, Fitter
from ..numeric.solver import Effort
from ..numeric.tape import Indices, Tapes
from .individual import INVALID_LOSS
from .objective import Objective
from .problem import CONSTANT_NOISE, Problem

# Below this share of the target's mean square, errors differ by rounding alone.
EXACT = 1e-25


class Sample:
    def __init__(self, problem: Problem, rows: Indices | slice, noise: int = CONSTANT_NOISE) -> None:
        self.problem, self.noise = problem, noise
        self.X, self.y = problem.X[rows], problem.y[rows]
        self.weights = problem.weights[rows] * problem.noise_weights(noise, self.y)
        self.objective = Objective(problem.loss, self.y, self.weights)
        influence = None
        if not (problem.is_least_squares or problem.ignores_scale):
            influence = self.objective.influence()
        fit_weights = self.weights if influence is None else self.objective.row_weights()
        self.fitter = Fitter(self.X, self.y, fit_weights, problem.operators, influence, problem.protected_log)

    def __len__(self) -> int:
        return len(self.y)

    @cached_property
    def exact_error(self) -> float:
        return max(EXACT * float(np.mean(self.weights * self.y**2)), 1e-300)

    @cached_property
    def positive(self) -> list[bool]:
        """For each column, whether it is never negative, so that any power of it is natural."""
        return [low >= 0 for low, _ in self.problem.box]

    def fit(self, tapes: Tapes, effort: Effort = QUICK, targets: Array | None = None) -> tuple[Array, Array]:
        """Fit in place; return each tape's error under the loss, and its predictions."""
        effort = effort._replace(largest_exponent=float(self.problem.limits.largest_exponent))
        squares = self.problem.is_least_squares
        errors, predictions = self.fitter.fit(tapes, effort, targets if squares else None)
        if not squares:
            errors = self.objective.error(self.losses(errors, predictions))
        return np.maximum(errors, self.exact_error), predictions

    def losses(self, errors: Array, predictions: Array) -> Array:
        loss = self.objective.loss
        return np.array([loss(row) if error < np.inf else INVALID_LOSS for error, row in zip(errors, predictions)])
