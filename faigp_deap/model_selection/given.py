"""The answer for a model that the user has given in full, where only the constants and the noise are left to find."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..grammar.operators import Array
from ..grammar.program import Program
from ..numeric.compiled.solver import Effort
from ..numeric.fitter import FINAL, QUICK
from ..task.base import CONSTANT_NOISE, NoiseChoice, Task
from ..task.models import Model
from .candidates import Candidate
from .choice import Answer
from .criterion import Criterion
from .known_curves import KnownFit
from .models import first_curve, fit_model
from .noise_choice import MOST_ROUNDS, under_other_noise_models, with_noise_refitted
from .penalties import PENALTY_OF_SCATTER

# A fitted model's program is compared with the model itself on at most this many rows.
_CHECKED_ROWS = 20_000


@np.errstate(all="ignore")
def given_answer(task: Task, model: Model) -> Answer:
    """Fit a model, and choose its noise model and outliers among those that the task allows, as a search would."""
    criterion = Criterion(task)
    fitter = _Fitter(model)
    (best,) = fitter(criterion, [None], CONSTANT_NOISE)
    best = _under_the_best_noise(criterion, fitter, best)
    if refitted := with_noise_refitted(task, best.noise, fitter.values[best.noise]):
        task = refitted
        (best,) = _Fitter(model, np.array(best.known.constants))(Criterion(task), [best], best.noise)
    return Answer([best], 0, best.noise, task.noise_models)


@np.errstate(all="ignore")
def has_growing_noise(task: Task, model: Model, constants: Array) -> bool:
    """Tell whether a model that was fitted under the default noise is clearly likelier under noise that grows."""
    criterion = Criterion(task)
    fitter = _Fitter(model, constants, QUICK)
    (plain,) = fitter(criterion, [None], CONSTANT_NOISE)
    # The user did not ask for other noise models, so stronger evidence is required: the score must improve by
    # `PENALTY_OF_SCATTER`, although it already includes that penalty once.
    return _under_the_best_noise(criterion, fitter, plain).score < plain.score - PENALTY_OF_SCATTER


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

    With `start`, every fit begins there. Otherwise a multistart search is run for each set of outliers, once for
    constant noise and once for noise that grows, since each may have its optimum elsewhere.
    """

    def __init__(self, model: Model, start: Array | None = None, effort: Effort = FINAL) -> None:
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
        if self._start is not None:
            return [self._start]
        key = task.noise.outliers, task.noise_model.scatter.grows
        if key not in self._optima:
            earlier = [optima[0] for optima in self._optima.values()][:1]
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
