"""What a task's rows show: their replicates, their serial correlation, and how many constants they can support."""

from __future__ import annotations

import numpy as np

from ..grammar.operators import Array
from ..grammar.program import Program
from ..numeric.neighbours import nearest_rows
from ..numeric.tape import Indices
from .base import CONSTANT_NOISE, NoiseChoice, Task
from .noise import series
from .table import MOST_ROWS_AT_ONCE

# A target of exactly 0 usually means "nothing there" rather than a very precise measurement. So at most this many such
# rows count as evidence for a formula.
_INFORMATIVE_ZEROS = 2
# A formula may have this many constants even if most targets are exactly 0, provided that the table has enough rows.
_FEW_PARAMETERS = 4
# Hitting whole numbers exactly is strong evidence, so an exact fit to a whole-number target needs only this many more
# rows than constants.
_SPARE_WHOLE_ROWS = 2
# A target spans decades if its largest value is more than this many times its smallest.
_DECADES = 100
# If the target spans orders of magnitude, formulas are checked for underpredicting this many of its smallest values.
_SMALLEST_ROWS = 8
# A prediction counts as clearly too low if it is below the target by more than this fraction.
_CLEARLY_SHORT = 0.1
# A baseline makes up most of the smallest target. So a formula that predicts at least this fraction of that target does
# not lack one, although the tail of a decay may lie somewhat above it.
_WITH_ITS_BASELINE = 0.5
# The noise model with which a search starts is guessed from at most this many rows.
_ROWS_FOR_FIRST_NOISE = 200
# Proportional noise is the first guess if its error is below this fraction of the error under constant noise.
_CLEARLY_PROPORTIONAL = 0.8
_MILDLY_PROPORTIONAL = NoiseChoice(1)  # in the order of `noise_models_for`


def informative_rows(task: Task) -> int:
    """Count the rows that are evidence for a formula, which leaves out most of the exact zeros in the target."""
    if not task.models_noise:
        return len(task)
    return len(task) - max(int(np.sum(task.y == 0)) - _INFORMATIVE_ZEROS, 0)


def most_inexact_parameters(task: Task) -> int:
    """Give the most constants that a formula may have unless it fits exactly.

    That is two thirds of the informative rows (which leave out most exact zeros), so that the other third can test the
    formula. `_FEW_PARAMETERS` are allowed anyway, if they are within two thirds of all rows.
    """
    return max(2 * (informative_rows(task) - 1) // 3, min(_FEW_PARAMETERS, 2 * (len(task) - 1) // 3), 1)


def most_parameters(task: Task) -> int:
    """Give the most constants that any formula may have, even one that fits exactly."""
    is_whole = bool(np.all(task.y == np.round(task.y)))
    return max(2 * (len(task) - 1) // 3, is_whole * (len(task) - _SPARE_WHOLE_ROWS), 1)


def design_effect(task: Task) -> float:
    """Give the factor by which the criterion divides the evidence, which is √G for G groups of rows.

    Groups that were measured in the same way share their systematic errors, so they are not G independent tests of the
    formula.
    """
    return 1.0 if task.space.group is None else float(np.sqrt(len(np.unique(task.X[:, task.space.group]))))


def pure_error(task: Task) -> float:
    """Estimate the noise's variance from replicates, which are rows with the same inputs. Without any it is 0.

    No true formula can fit better than the replicates agree. The estimate errs on the low side, since a floor that is
    too high would hide the law.
    """
    if not (task.models_noise and len(task) <= MOST_ROWS_AT_ONCE):
        return 0.0
    settings = np.unique(task.X, axis=0, return_inverse=True)[1].ravel()
    freedom = len(task) - settings.max() - 1
    if not freedom:
        return 0.0
    weights = task.noise_model.weights
    means = np.bincount(settings, weights * task.y) / np.bincount(settings, weights)
    return float(np.sum(task.noise_model.residuals(means[settings]) ** 2) / (freedom + np.sqrt(freedom) + 2))


def series_order(task: Task) -> Indices | None:
    """Give the order of the rows along the only column, if they are a logged series whose noise may be correlated."""
    is_series = task.models_noise and len(task.space.columns) == 1 and task.space.group is None
    return series.series_order(task.X[:, task.space.columns[0]]) if is_series else None


def without_correlation(task: Task, residuals: Array, correlation: float) -> Array:
    """Take the `correlation` between successive rows of a series out of the residuals of a task's rows."""
    if not correlation:
        return residuals
    order = np.argsort(task.X[:, task.space.columns[0]], kind="stable")
    return series.innovations(residuals[order], np.array(correlation))[np.argsort(order)]


def are_shares(task: Task) -> bool:
    """Say whether the target lies between 0 and 1, as the share of a group does."""
    return bool(task.y.min() >= 0 and task.y.max() <= 1)


def smallest_rows(task: Task) -> Indices:
    """Give the rows with the smallest targets in rising order, if the target is positive and spans decades."""
    if not (task.models_noise and 0 < _DECADES * task.y.min() < task.y.max()):
        return np.empty(0, np.int64)
    return np.argsort(task.y, kind="stable")[:_SMALLEST_ROWS]


def missed_baseline(task: Task, rows: Indices, predictions: Array) -> Indices:
    """Count, for each formula, the smallest targets that it clearly underpredicts.

    `rows` lists the rows of the smallest targets in rising order. Counting stops at the first that is not
    underpredicted. The result is 0 if the count is 1, or if the formula accounts for most of the smallest target.

    A high count suggests that the formula lacks a constant offset, such as an instrument's background reading.
    """
    is_short = predictions[:, rows] < (1 - _CLEARLY_SHORT) * task.y[rows]
    counts = np.cumprod(is_short, axis=1).sum(axis=1)
    has_baseline = (predictions[:, rows[:1]] >= _WITH_ITS_BASELINE * task.y[rows[:1]]).any(axis=1)
    return np.where(has_baseline | (counts == 1), 0, counts)


def row_errors(task: Task, program: Program) -> Array:
    """Give a program's error on each row, as lexicase selection needs it."""
    return task.noise_model.row_errors(task.prediction(program))


def likeliest_noise(task: Task) -> NoiseChoice:
    """Guess the noise model before there is any formula, by predicting each row from its nearest neighbour.

    This only decides where the search starts. The criterion chooses the noise model of the answer.
    """
    if not (task.models_noise and len(task.noise_models) > 1):
        return CONSTANT_NOISE
    head = task.subset(slice(_ROWS_FOR_FIRST_NOISE))
    neighbours = head.y[nearest_rows(head.X[:, task.space.columns])]
    constant, growing = (
        head.under(each).noise_model.errors(neighbours) for each in (CONSTANT_NOISE, _MILDLY_PROPORTIONAL)
    )
    return _MILDLY_PROPORTIONAL if growing < _CLEARLY_PROPORTIONAL * constant else CONSTANT_NOISE
