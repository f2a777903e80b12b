"""Finds the few rows that are grossly off a formula, by deleting the worst one and refitting, again and again."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..grammar.operators import Array
from ..grammar.program import Program
from ..numeric.tape import Tapes
from ..numeric.uncertainty import covariance_factor_of

# A row is gross if it is this many times as far off as any row that is kept. A heavy tail has no such gap.
OUTLIER_GAP = 3.0
# The rows that may be set aside: this share of the table, within these limits.
_SHARE, _FEWEST, _MOST = 1 / 8, 1, 12
_FEWEST_KEPT = 6
# A row at the edge can pull the formula to itself and so hide. In a short table several suspects are therefore tried.
_SHORT_TABLE, _SUSPECTS_IF_SHORT, _SUSPECTS = 60, 10, 2
# In a long table nothing hides, so there is no search unless some row is this many median residuals off.
_FAR = 8.0
_FULL_LEVERAGE = 1 - 1e-5  # the leverage at the ends of a long polynomial stays below this


def most_outliers(rows: int) -> int:
    return max(min(max(int(_SHARE * rows), _FEWEST), _MOST, rows - _FEWEST_KEPT), 0)


def gap(sizes: Array, aside: list[int] | tuple[int, ...]) -> float:
    """How many times as far off the nearest row that is set aside is as the farthest one that is kept."""
    return float(sizes[list(aside)].min() / (np.delete(sizes, aside).max() + 1e-300))


def count_high_leverage_rows(jacobian: Array) -> int:
    """Count the rows with a leverage of 1, the sign of a spike. `jacobian` has a column for each constant."""
    axes = covariance_factor_of(jacobian)[0] if jacobian.size else jacobian[:0]
    count = int(np.sum(np.sum((jacobian @ axes.T) ** 2, axis=1) > _FULL_LEVERAGE))
    # A law over many decades rests its every constant on its largest rows, and that is no spike.
    return count if count < len(axes) else 0


def outlying_rows(
    program: Program,
    prediction: Array,
    refit: Callable[[Tapes, Array], tuple[Array, Array]],
    sizes_of: Callable[[Array], Array],
    floor: float,
) -> tuple[int, ...]:
    """Find the largest set of rows that are all far off the program once it is fitted without them.

    `refit` fits tapes under factors on their residuals, and `sizes_of` gives the sizes of a prediction's residuals. A
    mean square of `floor` counts as exact.
    """
    sizes = sizes_of(prediction)
    rows, aside, found = len(sizes), list[int](), tuple[int, ...]()
    for _ in range(most_outliers(rows)):
        kept = np.delete(np.arange(rows), aside)
        is_calm = rows > _SHORT_TABLE and sizes[kept].max() < _FAR * np.median(sizes[kept])
        if is_calm or not floor < np.mean(sizes[kept] ** 2) < np.inf:
            break
        suspects = kept[
            np.argsort(-sizes[kept], kind="stable")[: _SUSPECTS if rows > _SHORT_TABLE else _SUSPECTS_IF_SHORT]
        ]
        irls_factors = np.ones((len(suspects), rows))
        irls_factors[:, aside] = irls_factors[range(len(suspects)), suspects] = 0
        tapes = Tapes.of([program] * len(suspects))
        errors, predictions = refit(tapes, irls_factors)
        best = int(errors.argmin())
        if not errors[best] < np.inf:
            break
        program, sizes = tapes.program(best, program), sizes_of(predictions[best])
        aside.append(int(suspects[best]))
        if gap(sizes, aside) > OUTLIER_GAP and sizes[aside].min() ** 2 > rows * floor:
            found = tuple(sorted(aside))
    return found
