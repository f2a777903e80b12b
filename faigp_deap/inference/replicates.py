"""The test for lack of fit, which compares a formula's misses with the scatter among replicates."""

from __future__ import annotations

import numpy as np

from ..grammar.operators import Array
from ..task.noise.base import NoiseModel

# The lack-of-fit test is skipped for a table with more rows than this. Sorting the rows for each formula would be slow,
# and with so many rows the test rejects any formula.
_MOST_ROWS = 20_000
# Replicates that differ by less than this fraction of the target's size are copies, and say nothing about the noise.
_COPIES = 1e-10


@np.errstate(all="ignore")
def lack_of_fit(
    X: Array, columns: list[int], prediction: Array, noise: NoiseModel, constants: int
) -> tuple[float, int, int, float] | None:
    """Give the F statistic, its two degrees of freedom and its p-value, or None if the rows allow no test.

    Replicates are rows that agree in all the `columns` of `X`, which are those that the formula reads. The residual
    sum of squares is split into the pure error among replicates and the rest. Under a likelihood other than the
    Gaussian, the residuals are Pearson's. `constants` is the number of constants that were fitted.
    """
    from scipy.special import fdtrc

    if not columns or len(X) > _MOST_ROWS:
        return None
    cells = np.unique(X[:, columns], axis=0, return_inverse=True)[1].ravel()
    distinct = int(cells.max()) + 1
    lack_freedom = distinct - constants
    pure_freedom = len(X) - distinct
    if lack_freedom < 1 or pure_freedom < 1:
        return None
    y, weights = noise.observed[:2]
    if noise.is_least_squares:
        residuals = noise.scatter.gap(y, prediction)
    else:
        residuals, factors = noise.working(prediction)
        weights = noise.weights * factors**2
    means = (np.bincount(cells, weights * residuals) / np.bincount(cells, weights))[cells]
    pure_error = weights @ (residuals - means) ** 2
    if not pure_error > _COPIES**2 * (weights @ (y / noise.scatter.size(y)) ** 2):
        return None
    statistic = float((weights @ means**2 / lack_freedom) / (pure_error / pure_freedom))
    return statistic, lack_freedom, pure_freedom, float(fdtrc(lack_freedom, pure_freedom, statistic))
