"""Plain regression: one target, and one set of constants for all rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..extension.components import Loss
from ..grammar.algebra import ONE, constant
from ..grammar.intervals import box_of
from ..grammar.operators import Array, Operator
from ..grammar.program import Program
from ..grammar.written.parametric import ParametricExpression
from ..numeric.compiled.solver import Effort
from ..numeric.fitter import CAREFUL, QUICK, Fitter, Linearisation
from ..numeric.neighbours import nearest_rows
from ..numeric.starts import Curve
from ..numeric.tape import Indices, Tapes
from ..numeric.uncertainty import covariance_factor_of, nelder_mead
from . import chunked, outliers
from .base import CONSTANT_NOISE, Fits, NoiseChoice, RegressionView, Task
from .calibration import rescaled
from .fingerprints import fingerprint_of
from .noise import series
from .noise.gaussian import Correlation, Likelihood, LikelihoodOnRows, likelihoods_for
from .noise.irls import debiased, fit_by_reweighting
from .noise.objective import ABSOLUTE_ERROR, INVALID_LOSS, SQUARED_ERROR, Objective
from .replicates import pure_error
from .space.limits import Limits
from .space.search_space import SearchSpace

# Below this share of the target's mean square, errors differ by rounding alone.
_EXACT = 1e-25
# The kernels hold seven numbers for each node and row, so a longer table is fitted in chunks.
MOST_ROWS_AT_ONCE = 27_000
_ROWS_FOR_PROBING = 500
_ROWS_FOR_FIRST_NOISE = 200
_ROWS_FOR_A_REDUCTION = 2000
# In a longer table formulas are compared on a part of the rows, and a few gross ones weigh little.
_MOST_ROWS_FOR_OUTLIERS = 3000
# Exact zeros mostly mean "nothing there" rather than a measurement of great precision, so only so many count.
_INFORMATIVE_ZEROS = 2
_SLOWNESS_OF_REWEIGHTING = 4  # IRLS fits several times over
# A whole number that a formula hits exactly is evidence enough to need only so many rows to spare.
_SPARE_WHOLE_ROWS = 2
# Proportional scatter is the first guess if it leaves this share of what constant scatter does.
_CLEARLY_PROPORTIONAL = 0.8
_MILDLY_PROPORTIONAL = NoiseChoice(1)  # as `likelihoods_for` orders them
# IRLS treats residuals under this share of the median as that large. A lower floor is truer, and a higher steadier.
_FLOOR_FOR_SLOPES, _FLOOR_FOR_ALL_ROWS = 0.5, 0.02
_POLISHED = 1e-3  # in standard errors: Nelder–Mead stops at steps this small


@dataclass(frozen=True, eq=False)
class RegressionTask(Task):
    """Finds a formula for `y`. Make one with `of`, which works out the likelihoods that the loss allows."""

    X: Array
    y: Array
    weights: Array
    space: SearchSpace
    loss: Loss
    likelihoods: tuple[LikelihoodOnRows, ...]
    models_noise: bool = False  # whether the scatter may be found to be correlated, and replicates set a floor
    may_set_rows_aside: bool = False
    noise: NoiseChoice = CONSTANT_NOISE
    with_outliers: RegressionTask | None = None  # the task that rows were set aside from
    _last_pass: dict[bytes, chunked.Pass] = field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls,
        X: Array,
        y: Array,
        weights: Array,
        space: SearchSpace,
        loss: Loss,
        models_noise: bool = False,
        robust: bool = False,
    ) -> Self:
        probe = Objective(loss, y[:_ROWS_FOR_PROBING], weights[:_ROWS_FOR_PROBING])
        likelihoods, is_plain = likelihoods_for(y, probe, models_noise), probe.is_least_squares
        may_set_rows_aside = robust and is_plain and len(y) <= _MOST_ROWS_FOR_OUTLIERS
        return cls(X, y, weights, space, loss, likelihoods, models_noise and is_plain, may_set_rows_aside)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, each.name) for each in fields(self) if each.init)

    def subset(self, rows: Indices | slice) -> Self:
        return replace(self, X=self.X[rows], y=self.y[rows], weights=self.weights[rows], with_outliers=None)

    @property
    def noise_choices(self) -> list[NoiseChoice]:
        return [NoiseChoice(scatter) for scatter in range(len(self.likelihoods))]

    def under(self, noise: NoiseChoice) -> RegressionTask:
        if noise.outliers == self.noise.outliers:
            return self if noise == self.noise else replace(self, noise=noise)
        whole = replace(self.with_outliers or self, noise=noise._replace(outliers=()))
        kept = whole.subset(np.delete(np.arange(len(whole)), noise.outliers))
        return replace(kept, noise=noise, with_outliers=whole) if noise.outliers else whole

    def likeliest_noise(self) -> NoiseChoice:
        """Guess the kind of scatter, with each row's nearest neighbour in place of a formula's prediction."""
        if len(self.likelihoods) == 1:
            return CONSTANT_NOISE
        head = self.subset(slice(_ROWS_FOR_FIRST_NOISE))
        neighbours = head.y[nearest_rows(head.X[:, self.space.columns])]
        fits = Fits(np.mean(head.weights * (head.y - neighbours) ** 2, keepdims=True), neighbours[None])
        misfit = head.under(_MILDLY_PROPORTIONAL).likelihood.misfits(fits)[0]
        return _MILDLY_PROPORTIONAL if misfit < _CLEARLY_PROPORTIONAL * fits.errors[0] else CONSTANT_NOISE

    def reduced(self, factor: Program, *compounds: Program) -> RegressionTask | None:
        head = self.subset(slice(_ROWS_FOR_A_REDUCTION))
        values = head.values([factor, *compounds])
        outside, U = values[0], values[1:].T
        y = head.y / outside
        if not (np.isfinite(U.sum() + y @ y + outside @ outside) and np.ptp(y) > 0):
            return None
        return head.stand_in(U, y, outside, [f"u{column}" for column in range(len(compounds))], self.space.operators)

    def restated(self, response: Array, root_weights: Array, columns: Sequence[int]) -> RegressionTask:
        whole = self.space
        space = SearchSpace(whole.operators, whole.names, whole.box, tuple(columns), whole.limits)
        return RegressionTask.of(self.X, response, root_weights**2, space, SQUARED_ERROR)

    def stand_in(
        self, U: Array, y: Array, slopes: Array, names: Sequence[str], operators: tuple[Operator, ...]
    ) -> RegressionTask:
        """A plain task for a part of the formula, by which the whole moves at these `slopes` on each row.

        The user's loss and regularizers are promised the user's table, so it has neither.
        """
        is_robust, limits = self.likelihood.is_reweighted, self.space.limits
        weights = self.likelihood.weights * np.abs(slopes) ** (1 if is_robust else 2)
        prior = {label: weight for label, weight in self.space.prior.items() if "#" not in label}
        limits = Limits(limits.max_size, limits.bans, limits.largest_exponent)
        space = SearchSpace(operators, tuple(names), box_of(U), tuple(range(len(names))), limits, prior)
        return RegressionTask.of(U, y, weights, space, ABSOLUTE_ERROR if is_robust else SQUARED_ERROR)

    @cached_property
    def likelihood(self) -> Likelihood:
        return self.likelihoods[self.noise.scatter](self.y, self.weights, self.loss)

    @property
    def slowness(self) -> int:
        return _SLOWNESS_OF_REWEIGHTING if self.likelihood.is_reweighted else 1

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
        tasks = map(self.head(MOST_ROWS_AT_ONCE).under, self.noise_choices)
        error = min(float(task.misfits(task.fit(Tapes.of([ONE]), CAREFUL))[0]) for task in tasks)
        if error < np.inf:
            return error
        # A loss may have no value for a constant, as a correlation has none. The variance is on the same scale.
        return float(np.mean(self.weights * (self.y - np.average(self.y, weights=self.weights)) ** 2))

    @property
    def null_program(self) -> Program:
        return constant(self.y[0] if np.ptp(self.y) == 0 else np.average(self.y, weights=self.weights))

    def _within_limits(self, effort: Effort) -> Effort:
        return effort._replace(largest_exponent=float(self.space.limits.largest_exponent))

    def fit(self, tapes: Tapes, effort: Effort = QUICK, cutoffs: Array | None = None) -> Fits:
        effort = self._within_limits(effort)
        if len(self) > MOST_ROWS_AT_ONCE:
            fits = self._fit_in_chunks(tapes, effort)
        elif self.likelihood.is_reweighted and tapes.free.any():
            fits = fit_by_reweighting(self._fitter, self.likelihood, tapes, effort, cutoffs)
        else:
            squares = Fits(*self._fitter.fit(tapes, effort, cutoffs if self.likelihood.ranks_by_squares else None))
            fits = Fits(self.likelihood.errors(squares), squares.predictions)
            if self.likelihood.is_biased and effort.steps >= CAREFUL.steps:
                fits = debiased(self._fitter, self.likelihood, tapes, effort, fits)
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
        """Linearise one tape on all rows. The last result is kept, as fitting, snapping and scoring all need it."""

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
            axes = covariance_factor_of(slopes.jacobian.T)[0] * np.sqrt(np.mean(slopes.residual**2))
            loss(nelder_mead(loss, tapes.rows[tapes.free], axes, tolerance=_POLISHED))

    def calibrated(self, program: Program) -> Program:
        return rescaled(program, self.X, self.y, self.weights) if type(self.likelihood) is Correlation else program

    def misfits(self, fits: Fits) -> Array:
        return np.maximum(self.likelihood.misfits(fits), self.exact_error)

    @cached_property
    def _series(self) -> Indices | None:
        is_series = self.models_noise and len(self.space.columns) == 1 and self.space.group is None
        return series.series_order(self.X[:, self.space.columns[0]]) if is_series else None

    def serial_correlations(self, fits: Fits) -> tuple[Array, Array]:
        if self._series is None:
            return np.zeros(len(fits.errors)), np.ones(len(fits.errors))
        return series.fit_autoregression(self.likelihood.residuals(fits.predictions)[:, self._series])

    @cached_property
    def _pure_error(self) -> float:
        is_wanted = self.models_noise and len(self) <= MOST_ROWS_AT_ONCE
        return pure_error(self.X, self.y, self.likelihood) if is_wanted else 0.0

    def noise_floor(self, parameters: np.ndarray) -> Array:
        return self._pure_error * (1 - parameters / len(self))

    @cached_property
    def informative_rows(self) -> int:  # type: ignore[override]
        return len(self) - self.models_noise * max(int(np.sum(self.y == 0)) - _INFORMATIVE_ZEROS, 0)

    @cached_property
    def most_parameters(self) -> int:  # type: ignore[override]
        is_whole = bool(np.all(self.y == np.round(self.y)))
        return max(super().most_parameters, is_whole * (len(self) - _SPARE_WHOLE_ROWS))

    def _residual_sizes(self, prediction: Array) -> Array:
        return np.abs(self.likelihood.residuals(prediction))

    def outlying_rows(self, program: Program) -> tuple[int, ...]:
        if not self.may_set_rows_aside:
            return ()
        start = self.prediction(program)
        return outliers.outlying_rows(program, start, self.refit_without, self._residual_sizes, self.exact_error)

    def refit_without(self, tapes: Tapes, irls_factors: Array) -> Fits:
        """Fit each tape by least squares, without the rows where its `pulls` are 0."""
        return Fits(*self._fitter.fit(tapes, CAREFUL, None, irls_factors))

    def high_leverage_rows(self, program: Program) -> int:
        if len(self) > _MOST_ROWS_FOR_OUTLIERS:
            return 0
        return outliers.count_high_leverage_rows(self.linearise(Tapes.of([program])).jacobian.T)

    def gap_to_outliers(self, program: Program) -> float:
        assert self.with_outliers
        whole = self.with_outliers.under(self.noise._replace(outliers=()))
        # The fit leans towards the rows that it keeps, and so widens the gap, most of all in a short table.
        leverage = self.measure(Tapes.of([program]))[1][0] / len(self)
        return (1 - leverage) * outliers.gap(whole._residual_sizes(whole.prediction(program)), self.noise.outliers)

    def curve(self, template: ParametricExpression, column: int, constants: Array | None = None) -> Curve:
        head = self.subset(slice(MOST_ROWS_AT_ONCE)) if len(self) > MOST_ROWS_AT_ONCE else self
        x, weights = head.X[:, [column]], head.likelihood.weights
        if constants is not None:
            weights = (
                weights
                * head.likelihood.irls_factors(template.values(x, constants), slice(None), _FLOOR_FOR_SLOPES) ** 2
            )
        return Curve(template, x, head.y, weights)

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
        return fitter.linearise(tapes, self.likelihood.irls_factors(fitter.predict(tapes)[0], rows, floor_share))

    def covariance_factor(self, tapes: Tapes) -> Array:
        if len(self) > MOST_ROWS_AT_ONCE and not self.likelihood.is_reweighted:
            jacobian, residual, _ = self._pass(tapes)
            rows = len(self)
        else:
            slopes = self.head(MOST_ROWS_AT_ONCE).linearise(tapes)
            jacobian, residual, rows = slopes.jacobian.T, slopes.residual, len(slopes.residual)
        square = max(float(residual @ residual), rows * self.exact_error) * rows / len(self)
        return covariance_factor_of(jacobian, tolerance=0)[0] * np.sqrt(square / max(rows - jacobian.shape[1], 1))

    def values(self, programs: Sequence[Program]) -> Array:
        return self._fitter.predict(Tapes.of(programs))

    def prediction(self, program: Program) -> Array:
        """What the program predicts for each row."""
        return self.values([program])[0]

    def residuals(self, program: Program, correlation: float = 0.0) -> Array:
        residuals = self.likelihood.residuals(self.prediction(program))
        if correlation and self._series is not None:
            residuals[self._series] = series.innovations(residuals[self._series], np.array(correlation))
        return residuals

    def row_errors(self, program: Program) -> Array:
        errors = self.weights * np.abs(self.y - self.prediction(program))
        return np.where(self.weights > 0, np.fmin(errors, INVALID_LOSS), 0.0)

    def fingerprint(self, probes: Array) -> dict[str, object]:
        return fingerprint_of(self.X[:, : self.space.width], self.y, self.weights, self.loss, probes)
