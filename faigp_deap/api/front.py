"""From programs to the front as users see it: quality, constants with their errors, and digits to print."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from ..extension.components import Loss
from ..grammar.formula import Formula
from ..grammar.intervals import Interval
from ..grammar.operators import Array
from ..grammar.program import Program
from ..grammar.template import Template, open_constants
from ..grammar.text import display
from ..io.results import Constant, FrontMember
from ..model_selection.choice import Answer
from ..numeric.starts import Curve
from ..numeric.uncertainty import standard_errors
from ..task.likelihoods import Likelihood, LikelihoodOnRows
from ..task.objective import Objective

_PROBED_ROWS = 500
_ROWS_FOR_ERRORS = 20_000
_ROWS_FOR_JACKKNIFE = 2_000
# Rounding for display may move the predictions by this share of the residuals.
_ROUNDING_SHARE = 0.01
# Where the fit is exact, by this share of the target's deviation.
_ROUNDING_FLOOR = 1e-7


@dataclass(frozen=True)
class Training:
    """The rows that a model is fitted to, as the user gave them: a repeated row is another degree of freedom."""

    X: Array
    y: Array
    weights: Array
    names: tuple[str, ...]
    loss: Loss
    likelihood: LikelihoodOnRows = Likelihood  # that of the noise model which the search has found

    @staticmethod
    def of(X: Array, y: Array, weights: Array, names: Sequence[str], loss: Loss) -> Training:
        rows = slice(None) if weights.all() else weights > 0
        return Training(X[rows], y[rows], weights[rows] / weights[rows].mean(), tuple(names), loss)

    @cached_property
    def box(self) -> tuple[Interval, ...]:
        return tuple(zip(self.X.min(axis=0).tolist(), self.X.max(axis=0).tolist()))

    @cached_property
    def is_least_squares(self) -> bool:
        return self._probe.is_least_squares

    @cached_property
    def ignores_scale(self) -> bool:
        return self._probe.ignores_scale

    @cached_property
    def _probe(self) -> Objective:
        rows = self._some(_PROBED_ROWS)
        return Objective(self.loss, self.y[rows], self.weights[rows])

    @cached_property
    def _objective(self) -> Objective:
        return Objective(self.loss, self.y, self.weights)

    def _some(self, count: int) -> slice | np.ndarray:
        return slice(None) if len(self.y) <= count else np.random.default_rng(0).choice(len(self.y), count, False)

    def curve(self, template: Template, most_rows: int | None = None) -> Curve:
        rows = self._some(most_rows or len(self.y))
        weights = self.likelihood(self.y[rows], self.weights[rows], self.loss).weights
        return Curve(template, self.X[rows], self.y[rows], weights)

    def front(self, answer: Answer, seconds_left: Callable[[], float]) -> tuple[list[FrontMember], int]:
        """The members and the chosen one's place. Others are left out if there is no time to measure them."""
        members: dict[int, FrontMember] = {}
        seconds, last_length = 0.0, 1
        for index in sorted(range(len(answer.front)), key=lambda index: index != answer.choice):
            each, began = answer.front[index], time.monotonic()
            if members and seconds * min(len(each.program.code) / last_length, 2) > seconds_left():
                break
            members[index] = self.member(each.program, each.score, each.evaluations)
            seconds, last_length = time.monotonic() - began, len(each.program.code)
        return [members[index] for index in sorted(members)], sorted(members).index(answer.choice)

    def member(self, program: Program, score: float = math.nan, evaluations: int = 0) -> FrontMember:
        """Describe a program whose constants are fitted already."""
        formula = Formula.on(program, self.names, self.box, self.X)
        member = self.describe(formula, *open_constants(formula.expression, self.names))
        return replace(member, score=float(score), evaluations=int(evaluations))

    def describe(self, formula: Formula, template: Template, constants: Array) -> FrontMember:
        """`template` with `constants` has the values of `formula`."""
        with np.errstate(all="ignore"):
            prediction = formula.predict(self.X)
            misfit = np.average((self.y - prediction) ** 2, weights=self.weights)
            spread = np.average((self.y - np.average(self.y, weights=self.weights)) ** 2, weights=self.weights)
            return FrontMember(
                replace(formula, digits=self._digits(formula)),
                self._objective.loss(prediction),
                float(1 - misfit / spread) if np.ptp(self.y) else float(misfit <= 1e-24 * self.y[0] ** 2),
                float(np.sqrt(misfit)),
                math.nan,
                display(template.expression, (*self.names, *template.constants), digits=None),
                self._constants(template, constants),
            )

    def _constants(self, template: Template, values: Array) -> dict[str, Constant]:
        if not len(values):
            return {}
        plain = self.is_least_squares or self.ignores_scale
        curve = self.curve(template, _ROWS_FOR_ERRORS if plain else _ROWS_FOR_JACKKNIFE)
        errors, freedom = standard_errors(curve, values, None if plain else self.loss.function)
        errors *= math.sqrt(len(curve.y) / len(self.y))
        reach = float(stdtrit(freedom, 0.975))
        return {
            name: Constant(value, error, value - reach * error, value + reach * error)
            for name, value, error in zip(template.constants, values.tolist(), errors.tolist())
        }

    def _digits(self, formula: Formula) -> int:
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
