"""Makes a stand-in target, called the guide, for a loss that is given the formula itself and not its predictions.

The seeders and the guided mutations propose formulas by regression on a target, and such a loss has none. The guide
holds the values of the polynomial that has the least loss. It only steers the proposals, since every formula is fitted
and ranked by the loss itself.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from itertools import combinations_with_replacement

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ..extension.components import Loss
from ..grammar.intervals import box_of
from ..grammar.operators import Array
from ..numeric.fitter import CAREFUL
from .noise.base import NoiseModelFactory, Observations
from .noise.formula_loss import FormulaLoss
from .noise.objective import spread_rows
from .solvers.newton import Optimum, minimised

# The polynomial's degree rises through these, and each fit starts from the one before.
_DEGREES = (1, 2, 3, 4, 6, 8, 12, 16)
# The polynomial has at most this many terms, since a Newton step calls the loss about (number of terms)² times.
_MOST_TERMS = 48
# The table must have at least this many rows for each term of the polynomial.
_ROWS_FOR_A_TERM = 4
# The polynomial is fitted on at most this many rows, and is then evaluated on this many at a time.
_MOST_ROWS = 500
_EFFORT = CAREFUL._replace(steps=8, tolerance=1e-3)


class _Polynomial:
    """Products of Chebyshev polynomials in some columns, or in their logarithms, up to a total degree."""

    def __init__(self, X: Array, columns: Sequence[int], degree: int, is_logarithmic: bool) -> None:
        self._columns = list(columns)
        self._degree = degree
        self._is_logged = is_logarithmic & (X[:, self._columns].min(axis=0) > 0)
        self._low = self._inputs(X).min(axis=0)
        self._span = np.ptp(self._inputs(X), axis=0)
        places = range(len(columns))
        terms = (term for total in range(degree + 1) for term in combinations_with_replacement(places, total))
        self.powers = np.array([[term.count(place) for place in places] for term in terms], dtype=int)

    def _inputs(self, points: Array) -> Array:
        inputs = points[:, self._columns]
        return np.where(self._is_logged, np.log(inputs), inputs)

    def linearise(self, coefficients: Array, key: bytes, points: Array) -> tuple[Array, Array]:
        tables = chebvander(2 * (self._inputs(points) - self._low) / self._span - 1, self._degree)
        terms = tables[:, np.arange(len(self._columns)), self.powers].prod(axis=-1).T
        return coefficients @ terms, np.asarray(terms, np.float64)


@np.errstate(all="ignore")
def guided(
    loss: Loss, X: Array, y: Array, weights: Array, names: Sequence[str], columns: Sequence[int]
) -> tuple[Array, NoiseModelFactory, Array]:
    """Give the target, the noise model and the covariates of a task whose loss is given the formula itself.

    Such a loss has no target to regress on, so the result's target is the polynomial with the least loss, on the rows.

    `columns` are those that a formula may read. A ValueError is raised if the loss cannot be called.
    """
    covariates = np.column_stack([X, y])
    factory = partial(FormulaLoss, names=tuple(names), box=box_of(X))
    rows = spread_rows(len(y), _MOST_ROWS)
    noise = factory(Observations(y[rows], weights[rows], loss, covariates[rows]))
    plane = _Polynomial(X, columns, 1, False)
    noise.check(lambda key, at: at.combined(plane.linearise(_ramp(plane), key, at.points)[0]))
    scales = (False, True) if (X[:, list(columns)].min(axis=0) > 0).any() else (False,)
    polynomial, best = min(
        (_best_polynomial(noise, X, columns, each) for each in scales), key=lambda each: each[1].loss
    )
    if not best.loss < math.inf:
        raise ValueError(f"the loss {loss.name!r} gives NaN or infinity on this table, even for a straight line")
    chunks = np.array_split(X, math.ceil(len(X) / _MOST_ROWS))
    return np.concatenate([polynomial.linearise(best.constants, b"", each)[0] for each in chunks]), factory, covariates


def _ramp(plane: _Polynomial) -> Array:
    """Give the coefficients of a plane that is positive on the table's rows, and rises along every column."""
    count = len(plane.powers)
    return np.append(2.0, np.linspace(1, 0.5, count - 1) / count)


def _best_polynomial(
    noise: FormulaLoss, X: Array, columns: Sequence[int], is_logarithmic: bool
) -> tuple[_Polynomial, Optimum]:
    polynomial = _Polynomial(X, columns, 1, is_logarithmic)
    ramp = _ramp(polynomial)
    best = minimised(noise, polynomial.linearise, [ramp, -ramp], _EFFORT)
    for degree in _DEGREES[1:]:
        terms = math.comb(len(columns) + degree, degree)
        if terms > min(_MOST_TERMS, len(X) / _ROWS_FOR_A_TERM):
            break
        polynomial = _Polynomial(X, columns, degree, is_logarithmic)
        start = np.pad(best.constants, (0, terms - len(best.constants)))
        best = minimised(noise, polynomial.linearise, [start], _EFFORT)
    return polynomial, best
