"""Regression on the logarithms of the table, in which a product of powers is a linear model."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ...grammar.operators import Array
from ...task.base import RegressionView

# An error e in y is an error e/|y| in log|y|, so rows are weighted by |y|. The weights are capped at this quantile, or
# a few large rows would decide a first fit that may be far off.
TRUSTED_QUANTILE = 0.6
_ROWS_FOR_EACH_TERM = 3  # a regression needs this many rows for each of its terms
_MOST_COLUMNS_FOR_A_CUBIC = 7  # with more columns a full cubic has too many terms, and a quadratic is used
_CURVED = 5.0  # above this F statistic for its nonlinear terms, a variable is not just a factor x^p
_NEARLY_A_HALF = 0.15  # an exponent within this distance of a multiple of 1/2 is taken to be that multiple


def log_problem(view: RegressionView, searched: Sequence[int]) -> tuple[Array, Array, Array, list[int]]:
    """Set up the regression of log|y| on the logarithms of the searched columns.

    Return the factor on each row's residual, log|y|, the regressors with a row of ones first, and the columns that were
    used. A column is left out if its logarithm is not finite.
    """
    sizes = np.abs(view.response)
    weights = view.root_weights * sizes
    weights = np.minimum(weights, np.quantile(weights, TRUSTED_QUANTILE))
    logs = view.log_columns
    columns = [column for column in searched if np.isfinite(logs[column][sizes > 0]).all()]
    columns = columns[: max(len(sizes) // _ROWS_FOR_EACH_TERM, 1)]
    span = np.vstack([np.ones(len(sizes)), np.nan_to_num(logs[columns], neginf=0.0)])
    return weights, np.log(np.where(sizes > 0, sizes, 1.0)), span, columns


def separable_powers(view: RegressionView, searched: Sequence[int]) -> list[tuple[int, float]]:
    """List the variables that enter the law only as a factor x^p, each with its exponent p.

    A cubic in the logarithms of the columns is fitted to log|y|. A variable qualifies if an F test finds none of its
    higher terms needed, and its slope is near a multiple of 1/2.
    """
    weights, target, span, columns = log_problem(view, searched)
    logs = span[1:] - span[1:].mean(axis=1, keepdims=True)
    has_room = _ROWS_FOR_EACH_TERM * math.comb(len(columns) + 3, 3) < len(target)
    degrees = (2, 3) if len(columns) <= _MOST_COLUMNS_FOR_A_CUBIC and has_room else (2,)
    keys = [key for degree in degrees for key in itertools.combinations_with_replacement(range(len(columns)), degree)]
    rows = np.vstack([span[:1], logs, *(logs[list(key)].prod(axis=0) for key in keys)]) * weights
    if 2 * len(rows) > len(target) or not np.isfinite(rows.sum()):
        return []
    inverse = np.linalg.pinv(rows @ rows.T, hermitian=True)
    solution = inverse @ (rows @ (target * weights))
    variance = np.sum((target * weights - solution @ rows) ** 2) / (len(target) - len(rows)) + 1e-20
    powers = []
    for index, column in enumerate(columns):
        curved = [1 + len(columns) + position for position, key in enumerate(keys) if index in key]
        explained = solution[curved] @ np.linalg.pinv(inverse[np.ix_(curved, curved)]) @ solution[curved]
        exponent = float(solution[1 + index])
        if explained < _CURVED * len(curved) * variance and abs(exponent - round(2 * exponent) / 2) < _NEARLY_A_HALF:
            powers.append((column, round(2 * exponent) / 2))
    return powers
