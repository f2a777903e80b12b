"""Tests whether residuals hold more than noise, by the rank correlation between neighbouring rows."""

from __future__ import annotations

import numpy as np

from ..grammar.operators import Array
from ..grammar.program import Program
from ..numeric.neighbours import nearest_rows
from .base import Task

# Nearest neighbours are sought in at most this many columns. In more, the nearest row is hardly nearer than any other.
_MOST_DIMENSIONS = 12
# A correlation is significant above this many standard errors. The threshold is high because several are tested.
SIGNIFICANT = 3.2


def _ranked(values: Array) -> Array:
    """Replace values by their ranks, standardised to mean 0 and variance 1."""
    ranks = np.argsort(np.argsort(values, kind="stable")) - (len(values) - 1) / 2
    return ranks / np.sqrt(np.mean(ranks**2))


def neighbour_correlation(task: Task, residuals: Array, program: Program) -> float:
    """Give the highest rank correlation between the residuals of neighbouring rows.

    Neighbours are taken along each single column, in the columns that the program uses, and in all columns.
    """
    ranks = _ranked(residuals)
    columns = task.space.columns
    orders = [np.argsort(task.X[:, column], kind="stable") for column in columns]
    correlations = [np.mean(ranks[order[1:]] * ranks[order[:-1]]) for order in orders]
    for view in {tuple(each[:_MOST_DIMENSIONS]) for each in (sorted(program.variables()), columns) if len(each) > 1}:
        correlations.append(np.mean(ranks * ranks[nearest_rows(task.X[:, view])]))
    return float(max(correlations))


def shows_a_pattern(task: Task, residuals: Array, program: Program) -> bool:
    """Say whether neighbouring rows have significantly similar residuals."""
    return neighbour_correlation(task, residuals, program) * len(task) ** 0.5 > SIGNIFICANT
