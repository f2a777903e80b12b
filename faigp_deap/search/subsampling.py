"""Progressive sampling: a search gets more of a long table's rows when those that it has cannot settle the matter."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..model_selection.candidates import Candidate
from ..numeric.neighbours import ranks
from ..task.base import Task
from .feature_selection import polynomials, single_surprises

GROWTH = 3
_FEWEST_ROWS, _MOST_ROWS, _MOST_CELLS = 5000, 27_000, 3_000_000
_TOO_CLOSE = 3.0  # in nats
_DISTINCT = 4.0  # in chi-squared, on the compared rows
_NO_LONGER_EXACT = 1e6  # times the error of rounding
_TESTED_COLUMNS = 40
_SURPRISING = 5.0  # in nats, beyond what the number of columns explains


def searched_rows(table: Task) -> Task:
    """As many of the table's rows as a search may come to use, which is all that workers are sent."""
    return table.head(max(min(_MOST_ROWS, _MOST_CELLS // table.X.shape[1]), _FEWEST_ROWS))


def needs_more_rows(searched: Task, compared_rows: int, hall: Sequence[Candidate]) -> bool:
    """Whether a rival is as good as the best formula, or the other rows show something that it has missed."""
    if compared_rows == len(searched):
        return False
    best = min(hall, key=lambda candidate: candidate.score)
    task = searched.under(best.noise)
    residuals = task.residuals(best.program)
    if not np.isfinite(residuals).all():
        return True
    if best.exact:
        return bool(np.mean(residuals**2) > _NO_LONGER_EXACT * task.exact_error)
    # No number of rows tells apart two ways to write one function.
    rivals = (task.residuals(each.program) for each in hall if each.score < best.score + _TOO_CLOSE)
    if any(compared_rows * np.mean((rival - residuals) ** 2) > _DISTINCT * np.mean(residuals**2) for rival in rivals):
        return True
    columns = list(dict.fromkeys([*sorted(best.program.variables()), *task.space.columns]))[:_TESTED_COLUMNS]
    views, target = [*task.values([best.program]), *(task.X[:, column] for column in columns)], ranks(residuals)
    bar = math.log(len(views)) + _SURPRISING
    return any(single_surprises(polynomials(view[None]), target)[0] > bar for view in views)
