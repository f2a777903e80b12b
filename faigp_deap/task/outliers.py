"""Single rows that decide a fit: outliers, which lie far off a formula, and rows with a leverage of 1."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..grammar.operators import Array
from ..grammar.program import Program
from ..numeric.tape import Tapes
from ..numeric.uncertainty import covariance_factor_of
from .base import Task
from .table import MOST_ROWS_FOR_OUTLIERS

# An outlier's residual must be over this many times the largest residual of the rows that are kept. Heavy-tailed noise
# seldom shows such a jump, so it is not mistaken for outliers.
OUTLIER_GAP = 3.0
# A row stands out if its residual is this many times the median one.
FAR_OFF = 8.0
# At most this fraction of the rows may be set aside as outliers. If that is less than one row, one is allowed.
_LARGEST_SHARE = 1 / 8
# At most this many rows may be set aside as outliers, however long the table is.
_MOST_OUTLIERS = 12
# At least this many rows must remain after the outliers are set aside.
_FEWEST_KEPT = 6
# In a table of up to this many rows, an outlier at the edge can draw the formula to itself and so hide.
_SHORT_TABLE = 60
# To find an outlier in a short table, the formula is refitted without each of this many worst-fitting rows in turn.
_SUSPECTS_IF_SHORT = 10
# To find an outlier in a long table, the formula is refitted without each of this many worst-fitting rows in turn.
_SUSPECTS = 2
# A leverage above this counts as 1. The leverage at the ends of a long polynomial stays below it.
_FULL_LEVERAGE = 1 - 1e-5


def _most_outliers(rows: int) -> int:
    return max(min(max(int(_LARGEST_SHARE * rows), 1), _MOST_OUTLIERS, rows - _FEWEST_KEPT), 0)


def _gap(sizes: Array, aside: Sequence[int]) -> float:
    """Divide the smallest residual of the rows that are set aside by the largest residual of the others."""
    return float(sizes[list(aside)].min() / (np.delete(sizes, aside).max() + 1e-300))


def outlying_rows(task: Task, program: Program) -> tuple[int, ...]:
    """Find the largest set of rows that are all far off the program once it is refitted without them.

    The worst row is deleted and the program is refitted, again and again. The set is empty if the task keeps all rows.
    """
    if not task.may_set_rows_aside:
        return ()
    rows = len(task)
    sizes = np.abs(task.residuals(program))
    aside: list[int] = []
    found: tuple[int, ...] = ()
    for _ in range(_most_outliers(rows)):
        kept = np.delete(np.arange(rows), aside)
        is_calm = rows > _SHORT_TABLE and sizes[kept].max() < FAR_OFF * np.median(sizes[kept])
        if is_calm or not task.exact_error < np.mean(sizes[kept] ** 2) < np.inf:
            break
        worst_first = kept[np.argsort(-sizes[kept], kind="stable")]
        suspects = worst_first[: _SUSPECTS if rows > _SHORT_TABLE else _SUSPECTS_IF_SHORT]
        is_kept = np.ones((len(suspects), rows))
        is_kept[:, aside] = 0
        is_kept[range(len(suspects)), suspects] = 0
        tapes = Tapes.of([program] * len(suspects))
        errors, predictions = task.fit_without(tapes, is_kept)
        best = int(errors.argmin())
        if not errors[best] < np.inf:
            break
        program = tapes.program(best, program)
        sizes = np.abs(task.noise_model.residuals(predictions[best]))
        aside.append(int(suspects[best]))
        if _gap(sizes, aside) > OUTLIER_GAP and sizes[aside].min() ** 2 > rows * task.exact_error:
            found = tuple(sorted(aside))
    return found


def standing_out(sizes: Array, gap: float, exact_error: float) -> tuple[int, ...]:
    """Find the largest set of rows whose absolute residuals, `sizes`, are far off and over `gap` times all others."""
    worst_first = np.argsort(-sizes, kind="stable")
    least = max(FAR_OFF * np.median(sizes), np.sqrt(len(sizes) * exact_error))
    for count in range(_most_outliers(len(sizes)), 0, -1):
        if sizes[worst_first[count - 1]] > max(least, gap * sizes[worst_first[count]]):
            return tuple(sorted(worst_first[:count].tolist()))
    return ()


def gap_to_outliers(task: Task, program: Program) -> float:
    """Return the smallest residual among the task's outliers, divided by the largest among its other rows.

    The ratio is reduced to allow for the program having been fitted to those other rows.
    """
    assert task.with_outliers
    whole = task.with_outliers.under(task.noise._replace(outliers=()))
    # The fit leans towards the rows that it keeps, which widens the gap, most of all in a short table.
    mean_leverage = task.measure(Tapes.of([program]))[1][0] / len(task)
    return (1 - mean_leverage) * _gap(np.abs(whole.residuals(program)), task.noise.outliers)


def leverages(task: Task, program: Program) -> Array:
    """Give each row's leverage: the fraction of a change in its target that the fitted program would follow.

    The leverages add up to the number of independent constants. They are all 0 where they would take too long to
    compute, or have no meaning.
    """
    if not task.has_separate_rows or len(task) > MOST_ROWS_FOR_OUTLIERS:
        return np.zeros(len(task))
    jacobian = task.linearise(Tapes.of([task.space.written(program)])).jacobian.T
    if not jacobian.size:
        return np.zeros(len(task))
    return np.sum((jacobian @ covariance_factor_of(jacobian)[0].T) ** 2, axis=1)


def high_leverage_rows(task: Task, program: Program) -> int:
    """Count the rows with a leverage of 1, which the fit would pass through whatever their targets were.

    Such rows are no evidence for the formula. However, the count is 0 if there are as many of them as independent
    constants. That is normal when the target spans many orders of magnitude, since the largest rows then determine
    every constant.
    """
    amounts = leverages(task, program)
    count = int(np.sum(amounts > _FULL_LEVERAGE))
    return count if count < amounts.sum() - 0.5 else 0
