"""Tests whether a formula's residuals hold more than noise, by the rank correlation between neighbouring rows."""

from __future__ import annotations

import numpy as np

from ..grammar.operators import Array
from ..grammar.program import Program
from ..numeric.neighbours import nearest_rows
from ..task.base import Task
from ..task.diagnostics import without_correlation
from .candidates import Candidate
from .criterion import Criterion

# The test uses at most this many rows.
_TESTED_ROWS = 1000
# Nearest neighbours are sought in at most this many columns. In more, the nearest row is hardly nearer than any other.
_MOST_DIMENSIONS = 12
# A correlation is significant above this many standard errors. The threshold is high because several are tested.
SIGNIFICANT = 3.2
# It takes at least this many rows to conclude that a table has no closed form.
_ROWS_TO_TELL = 200
# A table is judged to have no closed form only if the best formula leaves more than this fraction of the target's
# variance unexplained.
_LARGE_SHARE = 0.01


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


def leaves_structure(criterion: Criterion, candidate: Candidate) -> bool:
    """Say whether neighbouring rows have similar residuals, which shows that the formula misses something."""
    task = criterion.under(candidate.noise).head(_TESTED_ROWS)
    residuals = without_correlation(task, task.residuals(candidate.program), candidate.correlation)
    return neighbour_correlation(task, residuals, candidate.program) * len(task) ** 0.5 > SIGNIFICANT


def has_no_closed_form(criterion: Criterion, best: Candidate) -> bool:
    """Say whether the table seems to follow no short formula: it has many rows, and the best leaves much structure.

    This is never concluded for a table of one input column. Its owner can see the curve, and wants its trend rather
    than every bump.
    """
    if len(criterion.task.space.columns) == 1:
        return False
    is_far = best.error > _LARGE_SHARE * criterion.task.null_error
    return criterion.rows >= _ROWS_TO_TELL and is_far and leaves_structure(criterion, best)
