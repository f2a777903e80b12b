"""Fits a formula whose only unknowns are named constants, under a task's noise, row groups and shape constraints."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..grammar.operators import Array
from ..numeric.compiled.solver import Effort
from ..numeric.curves.conventions import conventional
from ..numeric.curves.curve import Curve
from ..numeric.curves.refinement import approach
from ..numeric.direct_search import nelder_mead
from ..numeric.fitter import FINAL, QUICK
from ..numeric.mixed.batches import ExpressionBatch
from ..numeric.uncertainty import covariance_factor_of, robust_deviation
from ..task.base import Task
from ..task.models import Model
from ..task.noise.base import Fits, NoiseModel
from ..task.noise.formula_loss import FormulaLoss
from ..task.noise.losses import LossBelowPerfect, ResidualLoss
from ..task.noise.objective import ABSOLUTE_ERROR
from ..task.solvers.curves import curve_of, fit_curve, fits_of
from ..task.solvers.newton import linearising, minimised

# Nelder–Mead can stall on a loss with corners, so it is restarted from its own result up to this many times.
_RESTARTS = 8
# Nelder–Mead is not restarted again once a run moves no constant by more than this many standard errors.
_SETTLED = 1e-4
# A run of Nelder–Mead stops when its steps are shorter than this many standard errors.
_SHORTEST_STEP = 1e-6
# Fits whose errors differ by less than this fraction are equally good. The earlier start then wins.
_TIED = 1e-7
# If the user's loss evaluates the formula itself, rather than being given its predictions, the fit of the user's model
# also tries this many random starting points.
_RANDOM_STARTS = 8


class ModelFit(NamedTuple):
    """A model's fitted constants, and how well it fits.

    If each group of rows has its own constants, these are those of a typical group.
    """

    constants: Array
    fits: Fits


@np.errstate(all="ignore")
def fit_model(
    task: Task, model: Model, columns: Sequence[int], starts: Sequence[Array], effort: Effort = FINAL
) -> ModelFit:
    """Fit a model that reads these `columns` of the task, from `starts` that are optima of least squares.

    With the `FINAL` effort, a user's loss is minimised to its last digits.
    """
    noise = task.noise_model
    curve = curve_of(model.expression, _columns_of(task, columns), noise)
    if isinstance(noise, FormulaLoss):
        return _fit_by_newton(task, noise, curve, model, columns, starts, effort)
    if (noise.needs_polishing or noise.has_a_corner) and effort == FINAL and model.names:
        constants = _minimised(curve, noise, model, starts)
    else:
        # A quick fit of the user's model is only scored, and its last digits would take half of its time.
        descend = approach if effort == QUICK and model is task.space.model else model.descend
        ends = [fit_curve(curve, noise, start, descend, effort) for start in starts]
        constants = ends[_first_of_the_best([fits_of(curve, noise, end).errors[0] for end in ends], task)]
    constants = _customary(curve, model, constants)
    if not task.space.needs_mixed_solver:
        return ModelFit(constants, Fits(*_errors_and_values(curve, noise, constants, task.exact_error)))
    return fit_by_group(task, model, columns, constants, effort)


def _fit_by_newton(
    task: Task,
    noise: FormulaLoss,
    curve: Curve,
    model: Model,
    columns: Sequence[int],
    starts: Sequence[Array],
    effort: Effort,
) -> ModelFit:
    """Fit a model by Newton's method, under a loss that evaluates the formula itself and so has no target.

    `starts` were fitted to a polynomial that stands in for the target. That may be a poor substitute, so a user's own
    model also starts from the user's values and from random ones.
    """
    if model is task.space.model:
        rng = np.random.default_rng(0)
        shape = _RANDOM_STARTS, len(model.names)
        draws = np.vstack([np.ones(shape[1]), rng.choice([-1, 1], shape) * np.exp(rng.normal(size=shape))])
        draws[:, list(model.given)] = list(model.given.values())
        starts = [*starts, *np.unique(curve.clipped(draws), axis=0)]
    linearise = linearising(model.expression, columns)
    ends = [minimised(noise, linearise, [start], effort, curve.bounds) for start in starts]
    best = ends[_first_of_the_best([end.loss for end in ends], task)]
    constants = _customary(curve, model, best.constants)
    losses = np.maximum([best.loss], task.exact_error)
    return ModelFit(constants, Fits(losses, fits_of(curve, noise, constants).predictions))


def _first_of_the_best(errors: Sequence[float], task: Task) -> int:
    """Give the index of the first of the least errors. Exact fits differ only by rounding, so they count as equal."""
    floored = np.maximum(errors, task.exact_error)
    return int(np.argmax(floored <= floored.min() * (1 + _TIED)))


def fit_by_group(task: Task, model: Model, columns: Sequence[int], constants: Array, effort: Effort) -> ModelFit:
    """Refit a model with random effects for the groups of rows and within the shape constraints, from `constants`."""
    batch = ExpressionBatch(model.expression, columns, constants)
    mixed, fits = task.mixed.solve(batch, effort)
    return ModelFit(batch.natural(mixed.shared[0])[: len(constants)], fits)


def first_curve(task: Task, model: Model, columns: Sequence[int]) -> Curve:
    """Make the least-squares problem from which every fit of the model to this task starts."""
    return curve_of(model.expression, _columns_of(task, columns), task.noise_model)


def _columns_of(task: Task, columns: Sequence[int]) -> Array:
    is_whole_table = list(columns) == list(range(task.X.shape[1]))
    return task.X if is_whole_table else task.X[:, list(columns)]


def _errors_and_values(curve: Curve, noise: NoiseModel, constants: Array, exact_error: float) -> tuple[Array, Array]:
    try:
        errors, values = fits_of(curve, noise, constants)
    except LossBelowPerfect:
        # This loss cannot be converted to a mean squared error. That does no harm for a user's own model, which is not
        # ranked against other formulas.
        errors, values = fits_of(curve, NoiseModel(noise.observed), constants)
    return np.maximum(errors, exact_error), values


def _loss(curve: Curve, noise: NoiseModel, constants: Array) -> float:
    values = np.array(curve.template.values(curve.X, curve.clipped(constants)))
    return noise.objective.loss(values) if np.isfinite(values).all() else np.inf


def _minimised(curve: Curve, noise: NoiseModel, model: Model, starts: Sequence[Array]) -> Array:
    """Minimise a user's loss by Nelder–Mead, from the best of the starts and of the points that IRLS takes them to."""
    loss = partial(_loss, curve, noise)
    # A loss that levels off has many local minima. The fit of least absolute errors is seldom in a wrong one.
    absolute = ResidualLoss(noise.observed._replace(loss=ABSOLUTE_ERROR))
    trials = [*starts, *(fit_curve(curve, absolute, start, model.descend, FINAL) for start in starts)]
    if len(model.given) == len(model.names):
        trials.append(np.array([model.given[index] for index in range(len(model.names))]))
    best = min(trials, key=loss)
    with suppress(LossBelowPerfect):  # IRLS cannot follow a loss whose minimum is not at the target
        best = min(best, fit_curve(curve, noise, best, model.descend, FINAL), key=loss)
    for _ in range(_RESTARTS):
        directions = covariance_factor_of(curve.jacobian(best))[0] * robust_deviation(curve.residuals(best))
        before = best
        best = curve.clipped(nelder_mead(loss, before, directions, _SHORTEST_STEP))
        if (np.abs(best - before) <= _SETTLED * np.linalg.norm(directions, axis=0)).all():
            break
    return best


def _customary(curve: Curve, model: Model, constants: Array) -> Array:
    """Among the constants that give the same predictions, pick those that people expect, such as positive widths."""
    values = np.array(curve.template.values(curve.X, constants))
    if not (len(constants) and np.isfinite(values).all()):
        return constants
    # The model is compared with its own values, since a smaller sum of squares may be a worse fit under another loss.
    return conventional(replace(curve, y=values), constants, model.given)
