"""The task of explaining one column of a table by the others.

Every feature is a field of this task or of its search space: the weights, the noise model, the groups of rows, the
shape constraints, the template and the units. So the features combine, and they only decide which solver fits a
formula.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from random import Random
from typing import Any, Self

import numpy as np

from ..extension.components import Loss
from ..grammar.algebra import constant
from ..grammar.intervals import box_of
from ..grammar.operators import Array, Operator
from ..grammar.program import Program
from ..numeric.compiled.solver import Effort
from ..numeric.direct_search import nelder_mead
from ..numeric.fitter import CAREFUL, FINAL, QUICK, Fitter, Linearisation
from ..numeric.tape import Indices, Tapes
from ..numeric.uncertainty import covariance_factor_of, standard_errors
from .base import CONSTANT_NOISE, NoiseChoice, RegressionView, Task, noise_choices
from .calibration import rescaled
from .groups import first_rows
from .guides import guided
from .noise.base import Fits, NoiseModel, NoiseModelFactory, Observations
from .noise.formula_loss import FormulaLoss
from .noise.losses import ResidualLoss, ScaleFreeLoss
from .noise.objective import ABSOLUTE_ERROR, SQUARED_ERROR
from .noise.offers import noise_models_for
from .solvers.chunked import ChunkedFitter
from .solvers.level import Level, fit_level
from .solvers.mixed import MixedSolver
from .solvers.newton import NewtonSolver
from .solvers.tapes import fit_tapes, measured
from .space.limits import Limits
from .space.search_space import SearchSpace
from .templates.redundancy import without_redundancy

# The kernels hold seven floats for each formula node and table row, so a longer table than this is fitted in chunks.
MOST_ROWS_AT_ONCE = 27_000
# No row is set aside in a table of more rows than this. Formulas are compared on a part of such a table, in which a few
# outliers weigh little.
MOST_ROWS_FOR_OUTLIERS = 3000
# A task that is reduced to a few compounds of its columns keeps at most this many rows.
_ROWS_FOR_A_REDUCTION = 2000
# A template's constants are tested for redundancy on at most this many rows.
_ROWS_FOR_REDUNDANCY = 200
# A fit by iteratively reweighted least squares takes about this many times as long as a plain compiled fit.
_SLOWNESS_OF_REWEIGHTING = 4
# A fit by a solver that is written in NumPy takes about this many times as long as a plain compiled fit.
SLOWNESS_OF_NUMPY = 16
# If the user's loss evaluates the formula itself, each fit calls it dozens of times. The fit then takes about this many
# times as long as a plain compiled fit.
_SLOWNESS_OF_NEWTON = 48
# If the user's loss evaluates the formula itself, a fit counts as exact when its loss is below this fraction of the
# best constant's loss. Numerical derivatives are too imprecise for a stricter threshold.
_EXACT_BY_DIFFERENCES = 1e-17
# If the best constant formula has a loss below this, that loss counts as 0 and is not used as a scale for other losses.
_LEAST_NULL_LOSS = 1e-200
# When a formula is differentiated under a robust loss, no residual counts as less than this fraction of the median.
_FLOOR_FOR_SLOPES = 0.5
# Nelder–Mead stops when its steps are shorter than this many standard errors.
_POLISHED = 1e-3


@dataclass(frozen=True, eq=False)
class TableTask(Task):
    """The task of finding a formula for `y`. Make one with `of`, which works out the noise models of the loss."""

    X: Array
    y: Array
    weights: Array
    space: SearchSpace
    loss: Loss
    noise_models: tuple[NoiseModelFactory, ...]
    models_noise: bool = False
    may_set_rows_aside: bool = False
    noise: NoiseChoice = CONSTANT_NOISE
    with_outliers: TableTask | None = None
    covariates: Array | None = None  # further numbers for each row that only the noise model reads
    only_rejects: bool = False  # whether a formula that breaks a shape is given up at once, rather than refitted

    @classmethod
    def of(
        cls,
        X: Array,
        y: Array,
        weights: Array,
        space: SearchSpace,
        loss: Loss,
        models_noise: bool = False,
        may_set_rows_aside: bool = False,
        covariates: Array | None = None,
    ) -> Self:
        """Make a task. Other noise than the default, and outliers, can be allowed only under least squares."""
        if loss.takes_formula:
            guide, noise_model, covariates = guided(loss, X, y, weights, space.names, space.columns)
            return cls(X, guide, weights, space, loss, (noise_model,), covariates=covariates)
        noise_models = noise_models_for(loss, y, weights, models_noise, covariates)
        task = cls(X, y, weights, space, loss, noise_models, covariates=covariates)
        if not ((models_noise or may_set_rows_aside) and task.noise_model.is_least_squares):
            return task
        may_set_rows_aside = may_set_rows_aside and len(y) <= MOST_ROWS_FOR_OUTLIERS
        return replace(task, models_noise=models_noise, may_set_rows_aside=may_set_rows_aside)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the fields alone, since the cached solvers are large and are quickly rebuilt."""
        return partial(type(self), **{each.name: getattr(self, each.name) for each in fields(self)}), ()

    def subset(self, rows: Indices | slice) -> Self:
        covariates = None if self.covariates is None else self.covariates[rows]
        return replace(
            self, X=self.X[rows], y=self.y[rows], weights=self.weights[rows], covariates=covariates, with_outliers=None
        )

    def head(self, count: int) -> Self:
        if count >= len(self):
            return self
        return self.subset(slice(count) if self.space.group is None else first_rows(self.mixed.groups, count))

    def sample(self, count: int, rng: Random) -> Self:
        if self.space.group is None:
            return self.subset(np.array(rng.sample(range(len(self)), min(count, len(self)))))
        order = np.random.default_rng(rng.getrandbits(64)).permutation(len(self))
        return self.subset(order[first_rows(self.mixed.groups[order], count)])

    def under(self, noise: NoiseChoice) -> Self:
        if noise.outliers == self.noise.outliers:
            return self if noise == self.noise else replace(self, noise=noise)
        whole: Any = replace(self.with_outliers or self, noise=noise._replace(outliers=()))
        if not noise.outliers:
            return whole
        kept = whole.subset(np.delete(np.arange(len(whole)), noise.outliers))
        return replace(kept, noise=noise, with_outliers=whole)

    def reduced(self, factor: Program, *compounds: Program) -> TableTask | None:
        head = self.subset(slice(_ROWS_FOR_A_REDUCTION))
        outside, *columns = head.values([factor, *compounds])
        U = np.transpose(columns)
        y = head.view.response / outside
        if not (np.isfinite(U.sum() + y @ y + outside @ outside) and np.ptp(y) > 0):
            return None
        names = [f"u{column}" for column in range(len(compounds))]
        return head.stand_in(U, y, head.view.root_weights, outside, names, self.space.operators)

    def restated(self, response: Array, root_weights: Array, columns: Sequence[int]) -> TableTask:
        whole = self.space
        space = SearchSpace(whole.operators, whole.names, whole.box, tuple(columns), whole.limits)
        return TableTask.of(self.X, response, root_weights**2, space, SQUARED_ERROR)

    def stand_in(
        self,
        U: Array,
        y: Array,
        root_weights: Array,
        slopes: Array,
        names: Sequence[str],
        operators: Sequence[Operator],
    ) -> TableTask:
        """Make a plain task for one part of a formula, which should give `y` from the columns `U`.

        `slopes` are the derivatives of the whole formula by that part, and `root_weights` are the factors on the whole
        formula's residuals. A user's loss and regularizers may only be shown the user's own table, so absolute errors
        stand in for a robust loss, and the regularizers are left out.
        """
        is_robust = isinstance(self.noise_model, ResidualLoss) and self.noise_model.is_reweighted
        weights = root_weights**2 * np.abs(slopes) ** (1 if is_robust else 2)
        prior = {label: weight for label, weight in self.space.prior.items() if "#" not in label}
        limits = Limits(self.space.limits.max_size, self.space.limits.bans, self.space.limits.largest_exponent)
        space = SearchSpace(tuple(operators), tuple(names), box_of(U), tuple(range(len(names))), limits, prior)
        return TableTask.of(U, y, weights, space, ABSOLUTE_ERROR if is_robust else SQUARED_ERROR)

    @cached_property
    def noise_model(self) -> NoiseModel:
        return self.noise_models[self.noise.scatter](Observations(self.y, self.weights, self.loss, self.covariates))

    @cached_property
    def _fitter(self) -> Fitter:
        return Fitter(self.X, self.y, self.noise_model.weights, self.space.operators, self.space.protected_log)

    @cached_property
    def _kernels(self) -> Fitter | ChunkedFitter:
        """The compiled solver, in the form that suits the length of the table."""
        if len(self) <= MOST_ROWS_AT_ONCE:
            return self._fitter
        return ChunkedFitter(self.X, self.y, self.noise_model.weights, self.space.operators, self.space.protected_log)

    @cached_property
    def mixed(self) -> MixedSolver:
        return MixedSolver(self, self.only_rejects)

    @cached_property
    def _newton(self) -> NewtonSolver:
        assert isinstance(self.noise_model, FormulaLoss)
        return NewtonSolver(self.noise_model, self.space.operators, self.space.protected_log)

    @property
    def slowness(self) -> int:
        if self.loss.takes_formula:
            return _SLOWNESS_OF_NEWTON
        if self.space.needs_mixed_solver:
            return SLOWNESS_OF_NUMPY
        return _SLOWNESS_OF_REWEIGHTING if self.noise_model.is_reweighted else 1

    @cached_property
    def view(self) -> RegressionView:
        fitter = self._fitter
        if not self.noise_model.knows_its_size:
            return RegressionView(fitter.columns, fitter.log_columns, self.y, fitter.root_weights)
        # Labels and counts are not on the scale of the formula, so the first pass of IRLS stands in for them.
        start = self.noise_model.start
        steps, factors = self.noise_model.working(start)
        return RegressionView(fitter.columns, fitter.log_columns, start + steps, fitter.root_weights * factors)

    @cached_property
    def exact_error(self) -> float:
        return _EXACT_BY_DIFFERENCES * self.null_error if self.loss.takes_formula else self.noise_model.exact_error

    @cached_property
    def _level(self) -> Level:
        """The best constant."""
        if not self.loss.takes_formula:
            return fit_level(self.head(MOST_ROWS_AT_ONCE))
        tapes = Tapes.of([constant(1.0)])
        loss = self._newton.fit(tapes, tapes, FINAL, None)[0]
        return Level(float(tapes.rows[tapes.free][0]), float(loss))

    @cached_property
    def null_error(self) -> float:
        if self.loss.takes_formula:
            # The best constant's loss may be 0, or infinite as under a ratio of variances. It cannot serve as a scale
            # then, so 1 is used instead.
            return self._level.error if _LEAST_NULL_LOSS < self._level.error < np.inf else 1.0
        head = self.head(MOST_ROWS_AT_ONCE)
        error = min(fit_level(head.under(noise)).error for noise in noise_choices(self))
        if error < np.inf:
            return max(error, self.exact_error)
        # A loss may have no value for a constant, as a correlation has none. The variance is on the same scale.
        return float(np.mean(self.weights * (self.y - np.average(self.y, weights=self.weights)) ** 2))

    @property
    def null_program(self) -> Program:
        if self.space.encoding:
            return self.space.guesses[0]  # the template with a straight line in each hole
        program = constant(self.y[0] if np.ptp(self.y) == 0 else self._level.value)
        tapes = Tapes.of([program])
        if self.space.constraints and self.fit(tapes, CAREFUL).errors[0] < np.inf:
            return tapes.program(0, program)
        return program

    def fit(self, tapes: Tapes, effort: Effort = QUICK, cutoffs: Array | None = None) -> Fits:
        effort = self.space.limits.bounding(effort)
        if self.loss.takes_formula:
            return self._fit_by_newton(tapes, effort, cutoffs)
        if not self.space.needs_mixed_solver:
            fits = fit_tapes(self._kernels, self.noise_model, tapes, effort, cutoffs)
            return Fits(np.maximum(fits.errors, self.exact_error), fits.predictions)
        # Without groups or a template, the kernels find the optimum. Only a formula that then violates a shape
        # constraint is fitted again.
        is_fitted = effort.steps > 0 and not (self.mixed.has_groups or self.space.encoding)
        if is_fitted:
            fit_tapes(self._kernels, self.noise_model, tapes, effort, cutoffs)
        return self.mixed.fit_tapes(tapes, effort, cutoffs, is_fitted)

    def _fit_by_newton(self, tapes: Tapes, effort: Effort, cutoffs: Array | None) -> Fits:
        """Fit the tapes in place by Newton's method, under a loss that evaluates the formula itself.

        Each formula gets a second starting point from a quick least-squares fit to `self.y`. Under such a loss,
        `self.y` holds the values of a polynomial with a low loss.
        """
        rough = tapes._replace(rows=tapes.rows.copy())
        self._kernels.fit(rough, self.space.limits.bounding(QUICK) if effort.steps else effort)
        losses = self._newton.fit(tapes, rough, effort, cutoffs, self.exact_error)
        values = self._kernels.predict(tapes)
        return Fits(np.where(np.isfinite(values).all(axis=1), np.maximum(losses, self.exact_error), np.inf), values)

    def fit_without(self, tapes: Tapes, is_kept: Array) -> Fits:
        if self.space.needs_mixed_solver:
            return self.mixed.fit_without(tapes, is_kept)
        return Fits(*self._fitter.fit(tapes, CAREFUL, None, is_kept))

    def polish(self, tapes: Tapes) -> None:
        # Nelder–Mead handles neither groups of rows nor shape constraints, and would take too long on a long table.
        is_possible = not self.space.needs_mixed_solver and len(self) <= MOST_ROWS_AT_ONCE
        if not (self.noise_model.needs_polishing and is_possible and tapes.free.any()):
            return

        def loss(constants: Array) -> float:
            tapes.rows[tapes.free] = constants
            return self.noise_model.objective.loss(self._fitter.predict(tapes)[0])

        slopes = self.linearise(tapes)
        directions = covariance_factor_of(slopes.jacobian.T)[0] * np.sqrt(np.mean(slopes.residual**2))
        tapes.rows[tapes.free] = nelder_mead(loss, tapes.rows[tapes.free], directions, _POLISHED)

    def calibrated(self, program: Program) -> Program:
        if encoding := self.space.encoding:
            return without_redundancy(program, encoding, self.mixed.batch_of, self.X[:_ROWS_FOR_REDUNDANCY])
        if isinstance(self.noise_model, ScaleFreeLoss):
            return rescaled(program, self.X, self.y, self.weights)
        return program

    def comparable_errors(self, fits: Fits) -> Array:
        # Under proportional noise the compiled solver reports a plain mean square, which is not on the likelihood's
        # scale. So the errors are worked out again from its predictions.
        if self.noise_model.is_biased and not self.space.needs_mixed_solver:
            return np.maximum(measured(self.noise_model, fits).errors, self.exact_error)
        return fits.errors

    def linearise(self, tapes: Tapes) -> Linearisation:
        if not self.noise_model.is_reweighted:
            return self._fitter.linearise(tapes)
        steps, factors = self.noise_model.working(self._fitter.predict(tapes)[0], _FLOOR_FOR_SLOPES)
        return self._fitter.linearise(tapes, factors)._replace(residual=self._fitter.root_weights * factors * steps)

    def covariance_factor(self, tapes: Tapes) -> Array:
        if self.loss.takes_formula:
            return self._newton.covariance_factor(tapes, self.exact_error)
        if self.space.needs_mixed_solver:
            return self.mixed.covariance_factor(tapes)
        if isinstance(self._kernels, ChunkedFitter) and not self.noise_model.is_reweighted:
            jacobian, residual, _ = self._kernels.compressed(tapes)
            rows = len(self)
        else:
            slopes = self.head(MOST_ROWS_AT_ONCE).linearise(tapes)
            jacobian = slopes.jacobian.T
            residual = slopes.residual
            rows = len(residual)
        squares = None if self.noise_model.knows_its_size else max(float(residual @ residual), rows * self.exact_error)
        return standard_errors(jacobian, squares, rows, tolerance=0).covariance_factor * np.sqrt(rows / len(self))

    def values(self, programs: Sequence[Program]) -> Array:
        return self._kernels.predict(Tapes.of(programs))

    def prediction(self, program: Program) -> Array:
        if self.space.group is None or not self.mixed.has_groups:
            return self.values([self.space.written(program)])[0]
        return self.mixed.with_shared_held(Tapes.of([program])).fits.predictions[0].copy()
