"""The criterion that formulas are chosen by: a description length in nats, lower is better.

    m/2 · log(error / error of a constant) + k/2 · log n + price · structure + implausibility - exactness

The first two terms are the evidence for k constants on n rows. Each constant uses up part of a row, and more
in a tiny table: m = n - (1/2 + 12/n²)·k. So six rows cannot pay for five constants, and a polynomial pays for
every digit that it needs.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..evolution.evaluation import complexities
from ..evolution.problem import CONSTANT_NOISE, Problem
from ..evolution.sample import Sample
from ..grammar.algebra import ONE
from ..grammar.operators import PRODUCT, SQRT, SUM, Array
from ..grammar.program import Program
from ..numeric.solver import Effort
from ..numeric.tape import EXPONENT, KIND, Tapes
from .exactness import credit
from .normalising import normalised
from .plausibility import Plausibility

JUDGED_ROWS = 3000
_PENALISED_ROWS = 256
_NEAR = 16.0
# In nats: that there is any relation at all has to be shown first.
_DOUBT = 3.0
_CREDITED_COMPLEXITY = 30
CONFIRMING = Effort(steps=30, tolerance=1e-5)
UNFITTED = Effort(steps=0, tolerance=0.0)


class Candidate(NamedTuple):
    program: Program
    error: float
    noise: int  # the noise model under which it was fitted
    complexity: float
    score: float
    exact: bool  # its residuals are rounding errors
    evaluations: int = 0  # how many candidates it took to meet it


def _oddities(tapes: Tapes) -> Array:
    """Extra structure for what laws seldom have, and approximations often."""
    kinds, exponents = tapes.rows[:, KIND], tapes.rows[:, EXPONENT]
    # A high power is picked from many, so it can act like one more fitted constant.
    high = np.log2(np.maximum(np.abs(exponents), 2) / 2) * ~tapes.free[:, EXPONENT]
    # A power this faint stands in for a logarithm.
    faint = tapes.free[:, EXPONENT] & (np.abs(exponents) < 0.2)
    raised_function = (kinds > SQRT) & (exponents != 1) & (exponents != 2)
    encloses = (kinds > PRODUCT) | ((kinds == SUM) & (exponents != 1))
    above = tapes.starts[tapes.owners] + tapes.parents
    above = np.where(
        (tapes.parents >= 0) & (kinds[above] == PRODUCT) & (tapes.parents[above] >= 0), above[above], above
    )
    nested = encloses & (tapes.parents >= 0) & encloses[above]
    return np.bincount(
        tapes.owners, 0.75 * high + 0.4 * (exponents < 0) + 0.75 * raised_function + 0.5 * (nested | faint)
    ).astype(float)


class Judge:
    def __init__(self, problem: Problem, rows: int = JUDGED_ROWS) -> None:
        self.problem = problem
        self.samples = [Sample(problem, slice(rows), noise) for noise in range(len(problem.noise_floors))]
        self.rows = len(self.samples[0])
        self.price = 1.5 + 0.5 * math.log(len(problem.columns) or 1)

    @cached_property
    def reference(self) -> float:
        return min(float(self.fit(Tapes.of([ONE]), noise, CONFIRMING)[0][0]) for noise in range(len(self.samples)))

    @cached_property
    def _plausibility(self) -> Plausibility:
        return Plausibility(self.samples[0])

    def description_length(self, errors: Array, structure: Array, constants: np.ndarray, rows: float) -> Array:
        with np.errstate(all="ignore"):
            misfit = np.maximum(rows - (0.5 + 12 / rows**2) * constants, 0.5) / 2 * np.log(errors / self.reference)
        return misfit + constants / 2 * math.log(rows) + self.price * structure

    def assess(
        self, programs: Sequence[Program], noise: int, effort: Effort = CONFIRMING, rival: float = np.inf
    ) -> list[Candidate]:
        """Refit and score each program. With UNFITTED its constants stay as they are.

        Credit for exact constants is worked out only for those that it could bring near the score `rival`.
        """
        tapes, sample = Tapes.of(programs), self.samples[noise]
        errors, predictions = self.fit(tapes, noise, effort)
        fitted = [tapes.program(i, each) if errors[i] < np.inf else each for i, each in enumerate(programs)]
        tapes = Tapes.of(fitted)
        penalised = self.penalised(fitted, errors, noise)
        scores = self.scores(tapes, noise, penalised)
        scores += self._plausibility.penalties(fitted, predictions)
        scores = np.where(np.isnan(scores), np.inf, scores)
        exact, complexity = penalised <= sample.exact_error, complexities(tapes)
        if self.problem.is_least_squares:
            near = ~exact & (scores < min(rival, scores.min()) + _NEAR) & (complexity < _CREDITED_COMPLEXITY)
            for i in np.flatnonzero(near):
                scores[i] -= credit(Tapes.of([normalised(fitted[i], self.problem)]), sample, errors[i])
        rows = zip(fitted, errors.tolist(), complexity.tolist(), scores.tolist(), exact.tolist())
        return [Candidate(program, error, noise, *rest) for program, error, *rest in rows]

    def penalised(self, programs: Sequence[Program], errors: Array, noise: int) -> Array:
        """The errors, as they would be if the regularizers' penalties were part of the loss."""
        if not self.problem.binding:
            return errors
        sample = self.samples[noise]
        return sample.objective.with_penalties(errors, self.problem.own_penalties(programs, sample.X[:_PENALISED_ROWS]))

    def fit(self, tapes: Tapes, noise: int, effort: Effort) -> tuple[Array, Array]:
        sample = self.samples[noise]
        errors, predictions = sample.fit(tapes if effort.steps else tapes._replace(free=tapes.free & False), effort)
        if noise != CONSTANT_NOISE:
            squares = self.problem.noise_residuals(noise, sample.y, predictions) ** 2 @ self.samples[0].weights
            errors = np.where(errors < np.inf, np.maximum(squares / self.rows, sample.exact_error), np.inf)
        return errors, predictions

    def scores(self, tapes: Tapes, noise: int, errors: Array) -> Array:
        """Without the penalty for implausibility. Exact fits all count as equally good."""
        floor = min(sample.exact_error for sample in self.samples)
        errors = np.where(errors <= self.samples[noise].exact_error, floor, errors)
        structure, constants = tapes.measure()
        return (
            self.description_length(errors, structure + _oddities(tapes), constants, self.rows)
            - _DOUBT * (structure < 0.5)
            + (errors > floor) * self._noise_model_cost(noise, errors)
        )

    def _noise_model_cost(self, noise: int, errors: Array) -> Array:
        """Constant noise is what users assume. A poor fit's residuals are misfit, and say little on noise."""
        return (noise != CONSTANT_NOISE) * (1 + 0.25 * self.rows / (1 + 0.02 * self.reference / errors))

    def residuals(self, candidate: Candidate) -> Array:
        sample = self.samples[candidate.noise]
        return np.sqrt(sample.weights) * (sample.y - sample.fitter.predict(Tapes.of([candidate.program]))[0])
