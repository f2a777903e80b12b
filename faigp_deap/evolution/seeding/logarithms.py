"""The table in logarithms, where products are sums."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ...grammar.operators import Array
from ...task.base import RegressionView

# An error e in y is e/|y| in its logarithm. Weights are capped at this quantile, since the first fit may be far off.
TRUSTED_QUANTILE = 0.6
_ROWS_FOR_EACH_TERM = 3
_MOST_COLUMNS_FOR_A_CUBIC = 7
_CURVED = 5.0  # the F statistic above which a variable is more than a plain power
_NEARLY_A_HALF = 0.15


def log_problem(view: RegressionView, searched: Sequence[int]) -> tuple[Array, Array, Array, list[int]]:
    """Row weights, log|y|, the logarithms of the columns below a row of ones, and those columns."""
    sizes = np.abs(view.response)
    weights = view.root_weights * sizes
    weights = np.minimum(weights, np.quantile(weights, TRUSTED_QUANTILE))
    logs = view.log_columns
    columns = [column for column in searched if np.isfinite(logs[column][sizes > 0]).all()]
    columns = columns[: max(len(sizes) // _ROWS_FOR_EACH_TERM, 1)]
    span = np.vstack([np.ones(len(sizes)), np.nan_to_num(logs[columns], neginf=0.0)])
    return weights, np.log(np.where(sizes > 0, sizes, 1.0)), span, columns


def separable_powers(view: RegressionView, searched: Sequence[int]) -> list[tuple[int, float]]:
    """The variables that enter as plain powers: those that a cubic in the logarithms needs only linearly."""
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
