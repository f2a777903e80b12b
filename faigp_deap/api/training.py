"""Measures formulas on the training rows: their quality, their constants' errors, and the digits to print."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..extension.components import Loss
from ..grammar.intervals import Interval, box_of
from ..grammar.operators import Array
from ..grammar.program import Program
from ..grammar.written.formula import Formula
from ..grammar.written.parametric import ParametricExpression, open_constants
from ..grammar.written.text import display
from ..io.results import Constant, FrontMember, Uncertainty
from ..numeric.scatter import Scatter
from ..numeric.starts import Curve
from ..numeric.tape import Indices
from ..numeric.uncertainty import Errors, standard_errors
from ..task.noise.objective import Objective
from ..task.noise.series import correlated
from .inputs.rows import NamedRows

_PROBED_ROWS = 500
ROWS_FOR_ERRORS = 20_000
_ROWS_FOR_JACKKNIFE = 2_000
# Rounding for display may move the predictions by this share of the residuals.
_ROUNDING_SHARE = 0.01
# Where the fit is exact, by this share of the target's deviation.
_ROUNDING_FLOOR = 1e-7


def unclashing(constants: Sequence[str], columns: Sequence[str]) -> tuple[str, ...]:
    """Rename each constant that shares its name with a column, by adding underscores."""
    names: list[str] = []
    for name in constants:
        while name in columns or name in names:
            name += "_"
        names.append(name)
    return tuple(names)


@dataclass(frozen=True)
class Training(NamedRows):
    """The rows that formulas are measured on. Unlike a task, it keeps repeated rows apart, as degrees of freedom."""

    loss: Loss
    box: tuple[Interval, ...]
    scatter: Scatter = Scatter()
    series: int = 0  # the column along which the scatter is correlated, if it is

    @staticmethod
    def of(table: NamedRows, loss: Loss) -> Training:
        """Take the rows that have some weight, and scale their weights to a mean of 1."""
        rows = slice(None) if table.weights.all() else table.weights > 0
        X, weights = table.X[rows], table.weights[rows]
        return Training(X, table.y[rows], weights / weights.mean(), table.names, loss, box_of(X))

    @property
    def is_least_squares(self) -> bool:
        return self._probe.is_least_squares

    @property
    def ignores_scale(self) -> bool:
        return self._probe.ignores_scale

    @cached_property
    def _probe(self) -> Objective:
        rows = self._some(_PROBED_ROWS)
        return Objective(self.loss, self.y[rows], self.weights[rows])

    @cached_property
    def _objective(self) -> Objective:
        return Objective(self.loss, self.y, self.weights)

    def _some(self, count: int) -> slice | Indices:
        return slice(None) if len(self.y) <= count else np.random.default_rng(0).choice(len(self.y), count, False)

    def curve(
        self, template: ParametricExpression, most_rows: int | None = None, constants: Array | None = None
    ) -> Curve:
        """Make the least-squares problem of fitting a template to at most so many rows.

        Scatter that grows is sized by the template's values at `constants`, or else by the target.
        """
        rows = self._some(most_rows or len(self.y))
        X, y = self.X[rows], self.y[rows]
        sizes = self.scatter.size(y if constants is None or not self.scatter.grows else template.values(X, constants))
        return Curve(template, X, y, self.weights[rows] / sizes**2)

    def with_noise_about(self, formula: Callable[[Array], Array]) -> Training:
        """Estimate the likelihood's own parameters, such as a dispersion, from the scatter about a formula."""
        return self

    def with_noise_fitted(self, template: ParametricExpression, constants: Array) -> tuple[Training, Array]:
        """Estimate the likelihood's own parameters about a template, and refit its constants under them."""
        return self, constants

    @property
    def remarks(self) -> tuple[str, ...]:
        return ()

    def member(self, program: Program) -> FrontMember:
        """Describe a program whose constants are fitted already."""
        return self.opened(Formula(program, self.names, self.box))

    def opened(self, formula: Formula) -> FrontMember:
        """Describe a formula, with each of its arbitrary numbers as a constant."""
        formula = formula.fitted_on(self.X)
        return self.describe(formula, *open_constants(formula.expression, self.names))

    @np.errstate(all="ignore")
    def describe(self, formula: Formula, template: ParametricExpression, constants: Array) -> FrontMember:
        """Describe a formula that has the values of `template` at `constants`."""
        return self.with_errors(formula, template, constants, self._errors(template, constants))

    def with_errors(
        self, formula: Formula, template: ParametricExpression, constants: Array, errors: Errors
    ) -> FrontMember:
        """Describe a formula whose constants' errors are known."""
        prediction = formula.predict(self.X)
        misfit = np.average((self.y - self._expected(prediction)) ** 2, weights=self.weights)
        spread = np.average((self.y - np.average(self.y, weights=self.weights)) ** 2, weights=self.weights)
        deviation = self._deviation(prediction, errors)
        return FrontMember(
            replace(formula, digits=self._digits(formula)),
            self._objective.loss(prediction),
            float(1 - misfit / spread) if np.ptp(self.y) else float(misfit <= 1e-24 * self.y[0] ** 2),
            float(np.sqrt(misfit)),
            math.nan,
            display(template.expression, (*self.names, *template.constants), digits=None),
            dict(zip(template.constants, map(Constant._make, errors.around(constants)))),
            uncertainty=Uncertainty(tuple(map(tuple, errors.axes.tolist())), errors.freedom, deviation),
        )

    def _expected(self, values: Array) -> Array:
        """The target's means, where a formula has these values."""
        return values

    def _deviation(self, values: Array, errors: Errors) -> float:
        gaps = self.weights @ self.scatter.gap(self.y, values) ** 2
        return float(np.sqrt(gaps / max(len(self.y) - errors.used_rows, 1)))

    def _errors(self, template: ParametricExpression, values: Array) -> Errors:
        def correlations(columns: Array) -> Array:
            order = np.argsort(curve.X[:, self.series], kind="stable")
            return correlated(columns[order], self.scatter.correlation)[np.argsort(order)]

        plain = self.is_least_squares or self.ignores_scale
        curve = self.curve(template, ROWS_FOR_ERRORS if plain else _ROWS_FOR_JACKKNIFE, values)
        loss = None if plain else self.loss.function
        errors = standard_errors(curve, values, loss, correlations if self.scatter.correlation else None)
        return errors._replace(axes=errors.axes * math.sqrt(len(curve.y) / len(self.y)))

    def _digits(self, formula: Formula) -> int:
        """Find the fewest significant digits at which the printed formula still reproduces the fit."""
        template, values = open_constants(formula.expression, self.names, deliberate_digits=Formula.digits)
        curve = self.curve(template, _PROBED_ROWS)
        residuals = curve.residuals(values)
        spread = curve.weights @ (curve.y - np.average(curve.y, weights=curve.weights)) ** 2
        floor = _ROUNDING_FLOOR**2 * spread + 1e-26 * (curve.weights @ curve.y**2)
        tolerable = _ROUNDING_SHARE**2 * (residuals @ residuals) + floor
        for digits in range(Formula.digits, 17):
            shift = curve.residuals(np.array([float(f"{value:.{digits}g}") for value in values])) - residuals
            if not shift @ shift > tolerable:
                return digits
        return 17
