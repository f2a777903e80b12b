"""The table in logarithms, where products are sums."""

from __future__ import annotations

import itertools
import math

import numpy as np

from ..grammar.operators import Array
from .sample import Sample


def log_problem(sample: Sample) -> tuple[Array, Array, Array, list[int]]:
    """Row weights, log|y|, the logarithms of the columns below a row of ones, and those columns."""
    sizes = np.abs(sample.y)
    # An error e in y is e/|y| in its logarithm. Rows are trusted only so far, since the first fit may be far off.
    weights = sample.fitter.root_weights * sizes
    weights = np.minimum(weights, np.quantile(weights, 0.6))
    logs = sample.fitter.log_columns
    columns = [column for column in sample.problem.columns if np.isfinite(logs[column][sizes > 0]).all()]
    columns = columns[: max(len(sample) // 3, 1)]
    span = np.vstack([np.ones(len(sample)), np.nan_to_num(logs[columns], neginf=0.0)])
    return weights, np.log(np.where(sizes > 0, sizes, 1.0)), span, columns


def separable_powers(sample: Sample) -> list[tuple[int, float]]:
    """The variables that enter as plain powers: those that a cubic in the logarithms needs only linearly."""
    weights, target, span, columns = log_problem(sample)
    logs = span[1:] - span[1:].mean(axis=1, keepdims=True)
    degrees = (2, 3) if len(columns) <= 7 and 3 * math.comb(len(columns) + 3, 3) < len(target) else (2,)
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
        if explained < 5 * len(curved) * variance and abs(exponent - round(2 * exponent) / 2) < 0.15:
            powers.append((column, round(2 * exponent) / 2))
    return powers
