"""The answer for a model that the user has given in full, where only the constants and the noise are left to find."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..grammar.operators import Array
from ..grammar.program import Program
from ..numeric.compiled.solver import Effort
from ..numeric.fitter import FINAL, QUICK
from ..task.base import CONSTANT_NOISE, NoiseChoice, Task, noise_choices
from ..task.models import Model
from ..task.outliers import OUTLIER_GAP, standing_out
from .candidates import Candidate
from .choice import Answer
from .criterion import Criterion
from .known_curves import KnownFit
from .models import first_curve, fit_model
from .noise_choice import MOST_ROUNDS, under_other_noise_models, with_noise_refitted
from .penalties import PENALTY_OF_SCATTER

# A fitted model's program is compared with the model itself on at most this many rows.
_CHECKED_ROWS = 20_000
# An outlier pulls the fit towards itself, so a narrower gap than `OUTLIER_GAP` is enough to try a fit without the row.
_GAP_OF_A_SUSPECT = 1.5


@np.errstate(all="ignore")
def given_answer(task: Task, model: Model) -> Answer:
    """Fit a model, and choose its noise model and outliers among those that the task allows, as a search would."""
    criterion = Criterion(task)
    fitter = _Fitter(model)
    (best,) = fitter(criterion, [None], CONSTANT_NOISE)
    best = _under_the_best_noise(criterion, fitter, best)
    if refitted := with_noise_refitted(task, best.noise, fitter.values[best.noise]):
        task = refitted
        fitter = _Fitter(model, np.array(best.known.constants), outliers=best.noise.outliers)
        (best,) = fitter(Criterion(task), [best], best.noise)
    return Answer([best], 0, best.noise, task.noise_models)


@np.errstate(all="ignore")
def likelier_noise(task: Task, model: Model, constants: Array) -> NoiseChoice:
    """Give the noise model and outliers under which a fitted model is clearly likelier, or else the default noise."""
    whole: Any = task
    criterion = Criterion(replace(whole, may_set_rows_aside=not model.layout.by))
    fitter = _Fitter(model, constants, QUICK)
    (plain,) = fitter(criterion, [None], CONSTANT_NOISE)
    best = _under_the_best_noise(criterion, fitter, plain)
    if model.layout.by:
        best = min([best, *_without_far_rows(criterion, fitter, model)], key=lambda each: each.score)
    # The user did not ask for another hypothesis, so stronger evidence is required: the score must improve by
    # `PENALTY_OF_SCATTER`, although it already includes the hypothesis's own penalty.
    return best.noise if best.score < plain.score - PENALTY_OF_SCATTER else CONSTANT_NOISE


def _without_far_rows(criterion: Criterion, fitter: _Fitter, model: Model) -> Iterator[Candidate]:
    """Refit a model without the rows that stand out, and yield each fit from which those rows are clearly far.

    This serves a model with separate values for each label, whose program would judge all rows by the first label's.
    """
    task = criterion.task

    def far_rows(noise: NoiseChoice, values: Array, gap: float) -> tuple[int, ...]:
        sizes = np.abs(criterion.under(noise).noise_model.residuals(values))
        return standing_out(sizes, gap, task.exact_error)

    suspects = far_rows(CONSTANT_NOISE, fitter.values[CONSTANT_NOISE], _GAP_OF_A_SUSPECT)
    for noise in noise_choices(task) if suspects else ():
        (refitted,) = fitter(criterion, [None], noise._replace(outliers=suspects))
        values = model.expression.values(task.X, np.array(refitted.known.constants))
        if far_rows(noise, values, OUTLIER_GAP) == suspects:
            yield refitted


def _under_the_best_noise(criterion: Criterion, fitter: _Fitter, first: Candidate) -> Candidate:
    task = criterion.task
    witnesses = []
    if task.may_set_rows_aside:
        # An outlier can pull the fitted model towards itself and so hide. Outliers are therefore also sought in the
        # residuals of a constant.
        witnesses = [first._replace(program=task.null_program, score=np.inf)]
    best = first
    for _ in range(MOST_ROUNDS):
        before = best
        best = min(
            [best, *under_other_noise_models(criterion, [*witnesses, best], fitter)], key=lambda each: each.score
        )
        if best.noise == before.noise:
            break
    return best


class _Fitter:
    """Fits one model under each hypothesis about the noise that it is asked for, in the manner of `reassess`.

    `start` holds constants that were fitted without the rows `outliers`, and every fit without just those rows begins
    there. For any other set of outliers a multistart search is run, once for constant noise and once for noise that
    grows, since each may have its optimum elsewhere.
    """

    def __init__(
        self, model: Model, start: Array | None = None, effort: Effort = FINAL, outliers: tuple[int, ...] = ()
    ) -> None:
        self._outliers = outliers
        self._effort = effort
        self._model = model
        self._start = start
        self._optima: dict[tuple[tuple[int, ...], bool], list[Array]] = {}
        self._fitted: dict[NoiseChoice, Candidate] = {}
        self.values: dict[NoiseChoice, Array] = {}

    def __call__(
        self, criterion: Criterion, old: Sequence[object], noise: NoiseChoice, *, rival: float = np.inf
    ) -> list[Candidate]:
        if old and noise not in self._fitted:
            self._fitted[noise] = self._fit(criterion, noise)
        return [self._fitted[noise] for _ in old]

    def _starts(self, task: Task) -> list[Array]:
        model = self._model
        if self._start is not None and task.noise.outliers == self._outliers:
            return [self._start]
        key = task.noise.outliers, task.noise_model.scatter.grows
        if key not in self._optima:
            earlier = [optima[0] for optima in self._optima.values()][:1] if self._start is None else [self._start]
            self._optima[key] = model.optima(first_curve(task, model, range(len(model.columns)))) + earlier
        if not self._optima[key]:
            tried = "at its starting values" if model.given else "for any constants that were tried"
            raise ValueError(
                f"the formula is not finite on every row, {tried}: look for log(0), 1/0 or an overflow, or give a start"
            )
        return self._optima[key]

    def _fit(self, criterion: Criterion, noise: NoiseChoice) -> Candidate:
        task = criterion.under(noise)
        model = self._model
        constants, fits = fit_model(task, model, range(len(model.columns)), self._starts(task), self._effort)
        self.values[noise] = fits.predictions[0]
        error = float(fits.errors[0])
        score, correlation = criterion.score_of_a_given_model(fits, len(constants), noise)
        program = _as_fitted(model, constants, task)
        is_exact = error <= task.exact_error
        fit = KnownFit(constants=tuple(constants.tolist()))
        return Candidate(program, error, noise, float(len(constants)), score, is_exact, 0, correlation, fit)


def _as_fitted(model: Model, constants: Array, task: Task) -> Program:
    """Put the fitted constants into the model, and check that the program predicts what was fitted."""
    X = task.X[:_CHECKED_ROWS].copy()
    X[:, [labels.column for labels in model.layout.by.values()]] = 0  # the program is that of the first group
    fitted = model.expression.values(X, constants)
    scale = np.abs(np.nan_to_num(fitted)).max()
    # In a program x^n acts on |x|, but would regain the sign of x if n came out as exactly an odd number.
    for trial in (constants, np.nextafter(constants, np.inf)):
        try:
            program = model.program(trial)
        except ValueError as error:
            raise ValueError(f"the fit ran away, and {error}; give starting values or a simpler formula") from None
        as_a_program = replace(model.formula(program, trial), form=None).predict(X)
        is_compared = np.isfinite(fitted) | (not model.layout.by)  # the first group's domain may be smaller
        if np.allclose(as_a_program[is_compared], fitted[is_compared], rtol=1e-6, atol=1e-6 * scale, equal_nan=True):
            return program
    raise ValueError("the fit ran away to constants that overflow; give starting values or a simpler formula")
