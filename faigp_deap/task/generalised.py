"""Generalised regression: a formula for the log-odds of a label, or for the rate of a count."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..grammar.algebra import ONE
from ..grammar.operators import Array
from ..grammar.program import Program
from ..grammar.written.parametric import ParametricExpression
from ..numeric.compiled.solver import Effort
from ..numeric.fitter import FINAL, QUICK, Fitter, Linearisation
from ..numeric.starts import Curve
from ..numeric.tape import Indices, Tapes
from ..numeric.uncertainty import covariance_factor_of
from .base import CONSTANT_NOISE, Fits, NoiseChoice, RegressionView
from .fisher_scoring import fit_by_scoring
from .noise.discrete import Family, as_deviances, families_for
from .noise.objective import INVALID_LOSS, SQUARED_ERROR
from .table import MOST_ROWS_AT_ONCE, RegressionTask

# A label or a small count says little, so a sample takes enough rows to hold this many of the rarer outcome.
_EVENTS_IN_A_SAMPLE, _MOST_ROWS_FOR_THEM = 64, 400


@dataclass(frozen=True, eq=False)
class GeneralisedTask(RegressionTask):
    """Finds a formula for log-odds or a rate. Its errors are exp(mean deviance), which makes them a likelihood."""

    offsets: Array | None = None  # what other formulas add to each row's log-odds

    knows_noise_size = True
    reweightings = 6
    slowness = 4  # Fisher scoring fits several times over

    @staticmethod
    def if_due(task: RegressionTask) -> RegressionTask:
        """Turn a task into a generalised one if its loss is that of labels or counts, and else leave it as it is."""
        batch = families_for(task.loss, task.y, task.weights)
        if batch and type(task) is not RegressionTask:
            raise ValueError("groups, constraints and templates do not go with classes or with the loss 'poisson'")
        return GeneralisedTask(task.X, task.y, task.weights, task.space, task.loss, batch) if batch else task

    def subset(self, rows: Indices | slice) -> GeneralisedTask:
        offsets = None if self.offsets is None else self.offsets[rows]
        return replace(self, X=self.X[rows], y=self.y[rows], weights=self.weights[rows], offsets=offsets)

    @cached_property
    def likelihood(self) -> Family:
        return self.likelihoods[self.noise.scatter](self.y, self.weights, self.loss, self.offsets)  # type: ignore

    def likeliest_noise(self) -> NoiseChoice:
        return CONSTANT_NOISE

    @cached_property
    def _first_step(self) -> RegressionTask:
        """The first step of Fisher scoring, as a task of least squares."""
        start = self.likelihood.start
        steps, irls_factors = self.likelihood.working(start)
        return RegressionTask.of(self.X, start + steps, self.weights * irls_factors**2, self.space, SQUARED_ERROR)

    @property
    def view(self) -> RegressionView:  # type: ignore[override]
        return self._first_step.view

    def reduced(self, factor: Program, *compounds: Program) -> RegressionTask | None:
        return self._first_step.reduced(factor, *compounds)

    @property
    def smallest_sample(self) -> int:
        events = min(np.mean(self.y > 0), np.mean(self.y != 1))
        return int(min(_EVENTS_IN_A_SAMPLE / (events or 1.0), _MOST_ROWS_FOR_THEM))

    @property
    def exact_error(self) -> float:  # type: ignore[override]
        """An error that no fit reaches, since the noise of labels and counts never vanishes."""
        return 1e-300

    @property
    def null_program(self) -> Program:
        if not self.y.any():
            return super().null_program
        self.head(MOST_ROWS_AT_ONCE).fit(tapes := Tapes.of([ONE]), FINAL)
        return tapes.program(0, ONE)

    def fit(self, tapes: Tapes, effort: Effort = QUICK, cutoffs: Array | None = None) -> Fits:
        if len(self) > MOST_ROWS_AT_ONCE:
            return super().fit(tapes, effort)
        effort = self._within_limits(effort)
        return fit_by_scoring(self._fitter, self.likelihood, tapes, effort, cutoffs)

    def losses(self, fits: Fits) -> Array:
        return np.minimum(as_deviances(fits.errors), INVALID_LOSS)

    def _linearise(self, fitter: Fitter, tapes: Tapes, rows: slice, floor_share: float) -> Linearisation:
        steps, irls_factors = self.likelihood.working(fitter.predict(tapes)[0], rows)
        return fitter.linearise(tapes, irls_factors)._replace(residual=fitter.root_weights * irls_factors * steps)

    def covariance_factor(self, tapes: Tapes) -> Array:
        head = self.head(MOST_ROWS_AT_ONCE)
        return covariance_factor_of(head.linearise(tapes).jacobian.T, tolerance=0)[0] * np.sqrt(len(head) / len(self))

    def curve(self, template: ParametricExpression, column: int, constants: Array | None = None) -> Curve:
        head = self.subset(slice(MOST_ROWS_AT_ONCE)) if len(self) > MOST_ROWS_AT_ONCE else self
        x = head.X[:, [column]]
        values = head.likelihood.start if constants is None else template.values(x, constants)
        steps, irls_factors = head.likelihood.working(values)
        return Curve(template, x, values + steps, head.weights * irls_factors**2)

    def row_errors(self, program: Program) -> Array:
        return self.weights * np.fmin(self.likelihood.deviances(self.values([program])[0]), INVALID_LOSS)

    def fingerprint(self, probes: Array) -> dict[str, object]:
        offsets = b"" if self.offsets is None else self.offsets.tobytes()
        return super().fingerprint(probes) | {"offsets": hashlib.sha256(offsets).hexdigest()}
