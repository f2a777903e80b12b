"""Describes formulas for log-odds and for rates, with standard errors from the Bernoulli or the Poisson likelihood."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..grammar.intervals import bounds
from ..grammar.operators import Array
from ..grammar.written.formula import Formula
from ..grammar.written.parametric import ParametricExpression
from ..io.results import FrontMember
from ..numeric.scatter import CountScatter
from ..numeric.starts import Curve, polish
from ..numeric.uncertainty import Errors, covariance_factor_of
from ..task.noise.discrete import LOG_LOSS, POISSON, Bernoulli, Family, NegativeBinomial, Poisson, check_counts
from .inputs.tables import Inputs
from .training import ROWS_FOR_ERRORS, Training

_MOST_REPEATED_ROWS, _MOST_SORTED_ROWS = 100_000, 20_000
_CLEARLY_OVERDISPERSED = 2.0  # in nats, as the criterion asks
_LOG_DISPERSIONS = (-20.0, 5.0)
_REWEIGHTINGS = 5
_UNLIMITED_FREEDOM = 10**6  # no noise's size is estimated, so intervals are Gaussian


def repeated(inputs: Inputs) -> Inputs:
    """The rows, each as often as its weight says, since a label or a count weighs as much as it was observed.

    They are also sorted, so that a table gives one result whether its repeats are rows or weights.
    """
    unit = max(min(inputs.weights[inputs.weights > 0].mean(), 1.0), inputs.weights.sum() / _MOST_REPEATED_ROWS)
    repeats = np.maximum(np.round(inputs.weights / unit), inputs.weights > 0).astype(np.intp)
    rows = np.repeat(np.arange(len(repeats)), repeats)
    weights = inputs.weights[rows] / repeats[rows]
    order = np.lexsort([weights, inputs.y[rows], *inputs.X[rows].T]) if len(rows) <= _MOST_SORTED_ROWS else slice(None)
    return replace(inputs, X=inputs.X[rows[order]], y=inputs.y[rows[order]], weights=weights[order])


def for_loss(inputs: Inputs, loss: object) -> Inputs:
    """Prepare the rows for a loss. Counts are checked, and repeated as often as their weights say."""
    if loss != POISSON:
        return inputs
    check_counts(inputs.y)
    return repeated(inputs)


def under_its_family(training: Training) -> Training:
    """Give the training rows the Bernoulli or Poisson likelihood, if their loss stands for one of those."""
    if training.loss == LOG_LOSS:
        return _Labels(**vars(replace(training, scatter=Bernoulli.scatter)))
    return _Counts(**vars(replace(training, scatter=Poisson.scatter))) if training.loss == POISSON else training


@dataclass(frozen=True)
class _Generalised(Training):
    """Rows whose likelihood fixes the size of their noise."""

    is_least_squares = ignores_scale = False

    def _family_on(self, y: Array, weights: Array) -> Family:
        raise NotImplementedError

    @cached_property
    def _family(self) -> Family:
        return self._family_on(self.y, self.weights)

    def curve(
        self, template: ParametricExpression, most_rows: int | None = None, constants: Array | None = None
    ) -> Curve:
        """Make the least-squares problem of one step of Fisher scoring, from `constants` or else from the start."""
        rows = self._some(most_rows or len(self.y))
        X, family = self.X[rows], self._family
        values = family.start[rows] if constants is None else template.values(X, constants)
        steps, irls_factors = family.working(values, rows)  # type: ignore[arg-type]
        return Curve(template, X, values + steps, self.weights[rows] * irls_factors**2)

    def _expected(self, values: Array) -> Array:
        return self._family.means(values)

    def _deviation(self, values: Array, errors: Errors) -> float:
        return 1.0

    def _errors(self, template: ParametricExpression, values: Array) -> Errors:
        if not len(values):
            return Errors(np.empty((0, 0)), np.empty(0, bool), _UNLIMITED_FREEDOM, 0)
        rows = self._some(ROWS_FOR_ERRORS)
        information = self._family.information(template.values(self.X[rows], values), rows)  # type: ignore[arg-type]
        curve = Curve(template, self.X[rows], self.y[rows], self.weights[rows] * information)
        axes, is_unidentified = covariance_factor_of(curve.jacobian(values))
        return Errors(axes * math.sqrt(len(curve.y) / len(self.y)), is_unidentified, _UNLIMITED_FREEDOM, len(axes))


class _Labels(_Generalised):
    """Training rows of two classes, under the Bernoulli likelihood."""

    def _family_on(self, y: Array, weights: Array) -> Family:
        return Bernoulli(y, weights, self.loss)


class _Counts(_Generalised):
    """Training rows of counts, under the Poisson or the negative binomial likelihood."""

    scatter: CountScatter

    def _family_on(self, y: Array, weights: Array) -> Family:
        if dispersion := self.scatter.dispersion:
            return NegativeBinomial(y, weights, self.loss, dispersion=dispersion)
        return Poisson(y, weights, self.loss)

    def describe(self, formula: Formula, template: ParametricExpression, constants: Array) -> FrontMember:
        may_be_negative = bounds(formula.centred or formula.program, None)[0] < 0
        return super().describe(replace(formula, at_least_zero=may_be_negative), template, constants)

    def with_noise_about(self, formula: Callable[[Array], Array]) -> Training:
        from scipy.optimize import minimize_scalar

        values = formula(self.X)

        def nats(training: _Counts) -> float:
            return float(self.weights @ training._family.deviances(values)) / 2

        def overdispersed(log_dispersion: float) -> _Counts:
            return replace(self, scatter=CountScatter("negative binomial", dispersion=math.exp(log_dispersion)))

        plain = replace(self, scatter=Poisson.scatter)
        best = minimize_scalar(lambda at: nats(overdispersed(at)), bounds=_LOG_DISPERSIONS, options={"xatol": 0.01})
        return overdispersed(best.x) if best.fun < nats(plain) - _CLEARLY_OVERDISPERSED else plain

    def with_noise_fitted(self, template: ParametricExpression, constants: Array) -> tuple[Training, Array]:
        training = self.with_noise_about(lambda X: template.values(X, constants))
        for _ in range(_REWEIGHTINGS * (len(constants) > 0 and training.scatter != self.scatter)):
            constants = polish(training.curve(template, None, constants), constants)
        return training, constants

    @property
    def remarks(self) -> tuple[str, ...]:
        if np.array_equal(self.y, np.round(self.y)):
            return ()
        return (
            "The target holds fractions. Unless they are counts divided by their weights, the errors are not to scale.",
        )
