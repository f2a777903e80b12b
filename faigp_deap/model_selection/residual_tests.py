"""Whether a formula's residuals hold anything but noise, by the rank correlation of neighbouring rows."""

from __future__ import annotations

import numpy as np

from ..grammar.operators import Array
from ..numeric.neighbours import nearest_rows
from .candidates import Candidate
from .criterion import Criterion

_TESTED_ROWS = 1000
_MOST_DIMENSIONS = 12  # in more, the nearest row is hardly nearer than any other
_SIGNIFICANT = 3.2  # standard deviations, which allows for trying several views of the table
# A table has no closed form if it has this many rows, and the best formula leaves this share and structure too.
_ROWS_TO_TELL, _LARGE_SHARE = 200, 0.01


def _ranked(values: Array) -> Array:
    ranks = np.argsort(np.argsort(values, kind="stable")) - (len(values) - 1) / 2
    return ranks / np.sqrt(np.mean(ranks**2))


def leaves_structure(criterion: Criterion, candidate: Candidate) -> bool:
    """Whether neighbouring rows have like residuals, along any one column or in several at once."""
    task = criterion.under(candidate.noise).head(_TESTED_ROWS)
    residuals, columns = _ranked(task.residuals(candidate.program, candidate.correlation)), task.space.columns
    orders = [np.argsort(task.X[:, column], kind="stable") for column in columns]
    correlations = [np.mean(residuals[order[1:]] * residuals[order[:-1]]) for order in orders]
    used = sorted(candidate.program.variables())
    for view in {tuple(each[:_MOST_DIMENSIONS]) for each in (used, columns) if len(each) > 1}:
        correlations.append(np.mean(residuals * residuals[nearest_rows(task.X[:, view])]))
    return bool(max(correlations) * len(task) ** 0.5 > _SIGNIFICANT)


def has_no_closed_form(criterion: Criterion, best: Candidate) -> bool:
    """Whether there are many rows, and the best formula neither fits them closely nor leaves mere noise.

    A lone column does not count: its owner can see the curve, and wants its trend rather than its every bump.
    """
    if len(criterion.task.space.columns) == 1:
        return False
    is_far = best.error > _LARGE_SHARE * criterion.task.null_error
    return criterion.rows >= _ROWS_TO_TELL and is_far and leaves_structure(criterion, best)
