"""Everything that a search is given: the table, and the components resolved from their names."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..extension.components import Generation, Loss, Regularizer
from ..extension.probing import checked_penalties
from ..grammar.intervals import Interval
from ..grammar.operators import Array, Operator
from ..grammar.program import Program
from ..task.limits import Limits
from .objective import Objective

CONSTANT_NOISE = 0


@dataclass(frozen=True)
class Problem:
    """The rows come in random order, so that any first few are a fair sample."""

    X: Array
    y: Array
    weights: Array
    operators: tuple[Operator, ...]
    loss: Loss
    columns: tuple[int, ...]  # those worth searching
    box: tuple[Interval, ...]  # each column's range
    regularizers: tuple[Regularizer, ...] = ()
    prior: Mapping[str, float] = field(default_factory=dict)
    limits: Limits = Limits()
    guesses: tuple[Program, ...] = ()
    protected_log: bool = False
    proportional_noise: bool = True  # whether the noise may be found to grow with the target
    binding: tuple[Regularizer, ...] = ()  # those of the regularizers that also count when formulas are compared

    @cached_property
    def is_least_squares(self) -> bool:
        return self._probe.is_least_squares()

    @cached_property
    def ignores_scale(self) -> bool:
        return not self.is_least_squares and self._probe.ignores_scale()

    @cached_property
    def _probe(self) -> Objective:
        return Objective(self.loss, self.y[:500], self.weights[:500])

    @cached_property
    def noise_floors(self) -> tuple[float, ...]:
        """The noise models on offer. Under each, a row's deviation is proportional to |y| + floor."""
        sizes = np.abs(self.y[:5000])
        if not (self.proportional_noise and self.is_least_squares and sizes.any()):
            return (np.inf,)
        return np.inf, *np.quantile(sizes[sizes > 0], [0.5, 0.05]).tolist()

    def noise_weights(self, noise: int, y: Array) -> Array:
        """With geometric mean 1 over the table, so that errors under different models compare as likelihoods."""
        if noise == CONSTANT_NOISE:
            return np.ones(len(y))
        floor = self.noise_floors[noise]
        return np.exp(2 * (np.log(np.abs(self.y[:5000]) + floor).mean() - np.log(np.abs(y) + floor)))

    def noise_residuals(self, noise: int, y: Array, predictions: Array) -> Array:
        """Residuals on the scale where this noise is constant. Small ones are the root of `noise_weights` times y - ŷ.

        Unlike those they give a true likelihood: a large y does not excuse its own residual.
        """
        floor = self.noise_floors[noise]
        same_sign = np.log1p((np.abs(y) - np.abs(predictions)) / (np.abs(predictions) + floor))
        across_zero = np.log1p(np.abs(y) / floor) + np.log1p(np.abs(predictions) / floor)
        unit = np.exp(np.log(np.abs(self.y[:5000]) + floor).mean())
        return unit * np.where(y * predictions >= 0, same_sign, across_zero)

    def operator(self, name: str) -> Operator | None:
        return next((operator for operator in self.operators if operator.name == name), None)

    def penalties(self, programs: Sequence[Program], X: Array) -> Array:
        """The sum of the regularizers, for each program of a generation."""
        generation, total = Generation(programs, X), np.zeros(len(programs))
        for regularizer in self.regularizers:
            total += checked_penalties(regularizer, generation)
        return np.nan_to_num(total, nan=1e100, posinf=1e100, neginf=-1e100)

    def own_penalties(self, programs: Sequence[Program], X: Array) -> Array:
        """What each is charged among copies of itself. Unlike a standing in a crowd, that holds in any generation."""
        total = np.zeros(len(programs))
        for index, program in enumerate(programs):
            twins = Generation([program, program], X)
            total[index] = sum(np.fmax(checked_penalties(each, twins)[0], 0) for each in self.binding)
        return np.minimum(total, 1e100)
