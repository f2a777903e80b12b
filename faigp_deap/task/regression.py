"""Plain regression: one target, and one set of constants for all rows."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..extension.components import Loss
from ..grammar.algebra import ONE, add, constant, scale
from ..grammar.operators import Array
from ..grammar.program import Program
from ..numeric.fitter import CAREFUL, QUICK, Fitter, Linearisation
from ..numeric.neighbours import nearest_rows
from ..numeric.solver import Effort
from ..numeric.tape import Indices, Tapes
from ..numeric.uncertainty import nelder_mead, principal_axes
from . import chunked
from .base import CONSTANT_NOISE, Fits, NoiseModel, RegressionView, Task
from .likelihoods import Correlation, Likelihood, LikelihoodOnRows, likelihoods_for
from .objective import ABSOLUTE_ERROR, INVALID_LOSS, SQUARED_ERROR, Objective
from .reweighting import fit_by_reweighting
from .space import SearchSpace

# Below this share of the target's mean square, errors differ by rounding alone.
_EXACT = 1e-25
# The kernels hold seven numbers for each node and row, so a longer table is fitted in chunks.
MOST_ROWS_AT_ONCE = 27_000
_ROWS_FOR_PROBING = 500
_ROWS_FOR_FIRST_NOISE = 200
_ROWS_FOR_A_REDUCTION = 2000
# Proportional scatter is the first guess if it leaves this share of what constant scatter does.
_CLEARLY_PROPORTIONAL = 0.8
# IRLS treats residuals under this share of the median as that large. A lower floor is truer, and a higher steadier.
_FLOOR_FOR_SLOPES, _FLOOR_FOR_ALL_ROWS = 0.5, 0.02


@dataclass(frozen=True, eq=False)
class RegressionTask(Task):
    """Finds a formula for `y`. Make one with `of`, which works out the likelihoods that the loss allows."""

    X: Array
    y: Array
    weights: Array
    space: SearchSpace
    loss: Loss
    likelihoods: tuple[LikelihoodOnRows, ...]
    noise: NoiseModel = CONSTANT_NOISE
    _last_pass: dict[bytes, chunked.Pass] = field(default_factory=dict, init=False)

    @staticmethod
    def of(
        X: Array, y: Array, weights: Array, space: SearchSpace, loss: Loss, may_be_proportional: bool = False
    ) -> RegressionTask:
        probe = Objective(loss, y[:_ROWS_FOR_PROBING], weights[:_ROWS_FOR_PROBING])
        return RegressionTask(X, y, weights, space, loss, likelihoods_for(y, probe, may_be_proportional))

    def __reduce__(self) -> tuple[Any, ...]:
        return RegressionTask, (self.X, self.y, self.weights, self.space, self.loss, self.likelihoods, self.noise)

    def subset(self, rows: Indices | slice) -> RegressionTask:
        return replace(self, X=self.X[rows], y=self.y[rows], weights=self.weights[rows])

    @property
    def noise_models(self) -> list[NoiseModel]:
        return [NoiseModel(scatter) for scatter in range(len(self.likelihoods))]

    def under(self, noise: NoiseModel) -> RegressionTask:
        return self if noise == self.noise else replace(self, noise=noise)

    def likeliest_noise(self) -> NoiseModel:
        """Each row's nearest neighbour stands in for a formula's prediction."""
        if len(self.likelihoods) == 1:
            return CONSTANT_NOISE
        head = self.subset(slice(_ROWS_FOR_FIRST_NOISE))
        neighbours = head.y[nearest_rows(head.X[:, self.space.columns])]
        fits = Fits(np.mean(head.weights * (head.y - neighbours) ** 2, keepdims=True), neighbours[None])
        return NoiseModel(int(head.under(NoiseModel(1)).misfits(fits)[0] < _CLEARLY_PROPORTIONAL * fits.errors[0]))

    def reduced(self, factor: Program, compound: Program) -> RegressionTask | None:
        head = self.subset(slice(_ROWS_FOR_A_REDUCTION))
        outside, u = head.values([factor, compound])
        # The user's loss and regularizers are promised the user's table, so a stand-in follows the curve.
        is_robust = self.likelihood.is_reweighted
        y, weights = head.y / outside, head.likelihood.weights * np.abs(outside) ** (1 if is_robust else 2)
        if not (np.isfinite(u.sum() + y @ y + weights.sum()) and np.ptp(y) > 0):
            return None
        prior = {label: weight for label, weight in self.space.prior.items() if "#" not in label}
        space = SearchSpace(self.space.operators, ("u",), ((u.min(), u.max()),), (0,), self.space.limits, prior)
        return RegressionTask.of(u[:, None], y, weights, space, ABSOLUTE_ERROR if is_robust else SQUARED_ERROR)

    @cached_property
    def likelihood(self) -> Likelihood:
        return self.likelihoods[self.noise.scatter](self.y, self.weights, self.loss)

    @property
    def objective(self) -> Objective:
        return self.likelihood.objective

    def _fitter_on(self, rows: slice) -> Fitter:
        weights = self.likelihood.weights[rows]
        return Fitter(self.X[rows], self.y[rows], weights, self.space.operators, self.space.protected_log)

    @cached_property
    def _fitter(self) -> Fitter:
        return self._fitter_on(slice(None))

    @cached_property
    def view(self) -> RegressionView:
        return RegressionView(self._fitter.columns, self._fitter.log_columns, self.y, self._fitter.root_weights)

    @cached_property
    def is_trivial(self) -> bool:
        return not self.space.columns or np.ptp(self.y) == 0

    @cached_property
    def exact_error(self) -> float:
        return max(_EXACT * float(np.mean(self.likelihood.weights * self.y**2)), 1e-300)

    @cached_property
    def null_error(self) -> float:
        tasks = map(self.head(MOST_ROWS_AT_ONCE).under, self.noise_models)
        return min(float(task.misfits(task.fit(Tapes.of([ONE]), CAREFUL))[0]) for task in tasks)

    @property
    def null_program(self) -> Program:
        return constant(self.y[0] if np.ptp(self.y) == 0 else np.average(self.y, weights=self.weights))

    def fit(self, tapes: Tapes, effort: Effort = QUICK, cutoffs: Array | None = None) -> Fits:
        effort = effort._replace(largest_exponent=float(self.space.limits.largest_exponent))
        if len(self) > MOST_ROWS_AT_ONCE:
            fits = self._fit_in_chunks(tapes, effort)
        elif self.likelihood.is_reweighted and tapes.free.any():
            fits = fit_by_reweighting(self._fitter, self.likelihood, tapes, effort, cutoffs)
        else:
            squares = Fits(*self._fitter.fit(tapes, effort, cutoffs if self.likelihood.ranks_by_squares else None))
            fits = Fits(self.likelihood.errors(squares), squares.predictions)
        return Fits(np.maximum(fits.errors, self.exact_error), fits.predictions)

    def _fit_in_chunks(self, tapes: Tapes, effort: Effort) -> Fits:
        def measure(tape: Tapes) -> tuple[chunked.Pass, float]:
            at = self._pass(tape)
            square = np.mean(self.likelihood.weights * (self.y - at.prediction) ** 2, keepdims=True)
            squares = Fits(np.where(square < np.inf, square, np.inf), at.prediction[None])
            return at, float(self.likelihood.errors(squares)[0])

        falls_short = self.likelihood.is_reweighted
        fitted = [
            chunked.descend(tape, effort, measure, self.exact_error, falls_short) for tape in chunked.each_of(tapes)
        ]
        return Fits(*map(np.array, zip(*fitted)))

    def _pass(self, tapes: Tapes) -> chunked.Pass:
        """The last one is kept, since fitting, snapping and scoring each begin where another has ended."""

        def linearise(tape: Tapes, rows: slice) -> Linearisation:
            return self._linearise(self._fitter_on(rows), tape, rows, _FLOOR_FOR_ALL_ROWS)

        key = tapes.rows.tobytes() + tapes.free.tobytes()
        if key not in self._last_pass:
            self._last_pass.clear()
            self._last_pass[key] = chunked.compress(tapes, len(self), linearise)
        return self._last_pass[key]

    def polish(self, tapes: Tapes) -> None:
        def loss(constants: Array) -> float:
            tapes.rows[tapes.free] = constants
            return self.objective.loss(self._fitter.predict(tapes)[0])

        if self.likelihood.needs_polishing and tapes.free.any() and len(self) <= MOST_ROWS_AT_ONCE:
            slopes = self.linearise(tapes)
            axes = principal_axes(slopes.jacobian.T)[0] * np.sqrt(np.mean(slopes.residual**2))
            loss(nelder_mead(loss, tapes.rows[tapes.free], axes, tolerance=1e-3))

    def calibrated(self, program: Program) -> Program:
        if type(self.likelihood) is not Correlation:
            return program
        values, weights = program.evaluate(self.X), self.weights / self.weights.sum()
        centred = values - weights @ values
        spread = weights @ centred**2
        slope = float(weights @ (centred * self.y) / spread) if spread > 1e-24 * (weights @ values**2) else 0.0
        offset = float(weights @ (self.y - slope * values))
        if abs(slope - 1) < 1e-12 and abs(offset) <= 1e-12 * np.abs(self.y).max():
            return program
        return add([scale(program, slope), constant(offset)])

    def misfits(self, fits: Fits) -> Array:
        return np.maximum(self.likelihood.misfits(fits), self.exact_error)

    def losses(self, fits: Fits) -> Array:
        if not self.likelihood.ranks_by_squares or self.objective.per_square is None:
            return self.objective.losses(*fits)
        with np.errstate(over="ignore"):
            return np.minimum(self.objective.per_square / self.likelihood.weights.mean() * fits.errors, INVALID_LOSS)

    def linearise(self, tapes: Tapes) -> Linearisation:
        return self._linearise(self._fitter, tapes, slice(None), _FLOOR_FOR_SLOPES)

    def _linearise(self, fitter: Fitter, tapes: Tapes, rows: slice, floor_share: float) -> Linearisation:
        if not self.likelihood.is_reweighted:
            return fitter.linearise(tapes)
        return fitter.linearise(tapes, self.likelihood.pull(fitter.predict(tapes)[0], rows, floor_share))

    def error_axes(self, tapes: Tapes) -> Array:
        if len(self) > MOST_ROWS_AT_ONCE and not self.likelihood.is_reweighted:
            jacobian, residual, _ = self._pass(tapes)
            rows = len(self)
        else:
            slopes = self.head(MOST_ROWS_AT_ONCE).linearise(tapes)
            jacobian, residual, rows = slopes.jacobian.T, slopes.residual, len(slopes.residual)
        square = max(float(residual @ residual), rows * self.exact_error) * rows / len(self)
        return principal_axes(jacobian, tolerance=0)[0] * np.sqrt(square / max(rows - jacobian.shape[1], 1))

    def values(self, programs: Sequence[Program]) -> Array:
        return self._fitter.predict(Tapes.of(programs))

    def residuals(self, program: Program) -> Array:
        return self._fitter.root_weights * (self.y - self.values([program])[0])

    def row_errors(self, program: Program) -> Array:
        errors = self.weights * np.abs(self.y - self.values([program])[0])
        return np.where(self.weights > 0, np.fmin(errors, INVALID_LOSS), 0.0)

    def fingerprint(self, probes: Array) -> dict[str, object]:
        data = hashlib.sha256(repr(self.X.shape).encode())
        for array in (self.X, self.y, self.weights):
            data.update(np.ascontiguousarray(array).data)
        y = self.y[: len(probes)]
        objective = Objective(self.loss, y, self.weights[: len(y)])
        losses = [objective.loss(y * (1 + size * probes[: len(y)])) for size in (1e-4, 1e-2, 0.1, 1e2)]
        return {"data": data.hexdigest(), "loss": [self.loss.name, *(f"{loss:.8g}" for loss in losses)]}
