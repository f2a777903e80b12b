"""Progressive sampling: a search uses more of a long table's rows only when the present ones leave a doubt."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..model_selection.candidates import Candidate
from ..numeric.neighbours import ranks
from ..task.base import Task
from .feature_selection import polynomials, single_surprises

# The factor by which the number of rows that formulas are scored on grows at each step.
GROWTH = 3
# A search uses at most this many rows, which it reaches by tripling its first 3000 twice. Only the final refit uses the
# rest of a longer table.
_MOST_ROWS = 27_000
# A wide table gets fewer rows, so that the data sent to each worker has at most this many cells (rows times columns).
_MOST_CELLS = 3_000_000
# However wide the table is, a search may use this many rows.
_FEWEST_ROWS = 5000
# A formula whose score is within this many nats of the best one's is a rival that the present rows cannot rule out.
_TOO_CLOSE = 3.0
# Two formulas count as different functions if the sum of their squared differences over the rows exceeds this many
# times the best formula's mean squared residual.
_DISTINCT = 4.0
# A formula that is exact on the scored rows is refuted if, on all the rows that the search may use, its mean squared
# error is this many times what rounding errors would give.
_NO_LONGER_EXACT = 1e6
# The residuals are tested against at most this many columns, to bound the time.
_TESTED_COLUMNS = 40
# The evidence, as -log(p) after the Bonferroni correction, at which the residuals count as depending on a column.
_SURPRISING = 5.0


def searched_rows(table: Task) -> Task:
    """Give the task on the most rows that a search may come to use. Workers are sent only these rows."""
    return table.head(max(min(_MOST_ROWS, _MOST_CELLS // table.X.shape[1]), _FEWEST_ROWS))


def needs_more_rows(searched: Task, compared_rows: int, hall: Sequence[Candidate]) -> bool:
    """Tell whether formulas should be scored on more than the first `compared_rows` rows of `searched`.

    The best formula is checked on all the rows of `searched`. More rows are needed if it is undefined on some. If it
    was exact, they are needed only if it stops being so. Otherwise they are needed if its residuals show a pattern, or
    if a formula with different predictions scores nearly as well.
    """
    if compared_rows == len(searched):
        return False
    best = min(hall, key=lambda candidate: candidate.score)
    task = searched.under(best.noise)
    residuals = task.residuals(best.program)
    if not np.isfinite(residuals).all():
        return True
    if best.exact:
        return bool(np.mean(residuals**2) > _NO_LONGER_EXACT * task.exact_error)
    # A rival with the same predictions is the same function written differently, and more rows would not separate them.
    rivals = (task.residuals(each.program) for each in hall if each.score < best.score + _TOO_CLOSE)
    if any(compared_rows * np.mean((rival - residuals) ** 2) > _DISTINCT * np.mean(residuals**2) for rival in rivals):
        return True
    columns = list(dict.fromkeys([*sorted(best.program.variables()), *task.space.columns]))[:_TESTED_COLUMNS]
    views = [*task.values([best.program]), *(task.X[:, column] for column in columns)]
    target = ranks(residuals)
    threshold = math.log(len(views)) + _SURPRISING
    return any(single_surprises(polynomials(view[None]), target)[0] > threshold for view in views)
