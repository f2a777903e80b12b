"""Finds the constraints that the table itself breaks, by letting a polynomial take up what a formula has left."""

from __future__ import annotations

import math

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ..extension.constraints import margins_of
from ..grammar.operators import Array
from ..grammar.origins import with_centred_columns
from ..grammar.program import Program
from .table import RegressionTask

_ROWS, _HIGHEST_DEGREE, _MOST_TERMS, _ROWS_FOR_A_TERM = 2000, 24, 200, 3
_CLEAR_GAIN = 3.0  # in nats, beyond the terms' price
# A polynomial ripples, so it has to break a constraint by this share of the target's spread, at this share of the rows.
_DEPTH, _BREADTH = 0.02, 0.03


@np.errstate(all="ignore")
def broken_constraints(task: RegressionTask, program: Program) -> list[str]:
    """Name the constraints that a clearly better fit than this program's would break."""
    head, space = task.head(_ROWS), task.space
    assert isinstance(head, RegressionTask)
    if not (space.constraints and space.columns):
        return []
    X, columns, rows = head.X[:, : space.width], list(space.columns), len(head)
    (low, high), root_weights = np.transpose(space.box)[:, columns], np.sqrt(head.likelihood.weights)
    residuals = root_weights * (head.y - head.prediction(program))

    def basis(points: Array, degree: int) -> Array:
        terms = chebvander((2 * points[:, columns] - low - high) / (high - low), degree)[..., 1:]
        return np.column_stack([np.ones(len(points)), terms.reshape(len(points), -1)])

    def fitted(degree: int) -> tuple[float, int, Array]:
        design = basis(X, degree) * root_weights[:, None]
        factors = np.asarray(np.linalg.lstsq(design, residuals)[0], dtype=np.float64)
        left = max(float(np.mean((residuals - design @ factors) ** 2)), head.exact_error)
        return rows / 2 * math.log(np.mean(residuals**2) / left) - len(factors) / 2 * math.log(rows), degree, factors

    if not head.exact_error < np.mean(residuals**2) < np.inf:
        return []
    highest = min(_HIGHEST_DEGREE, min(_MOST_TERMS, rows // _ROWS_FOR_A_TERM) // len(columns))
    gain, degree, factors = max(map(fitted, range(highest + 1)), key=lambda each: each[0])
    whole, spread = task.written(program), float(np.ptp(head.y))

    def freed(points: Array) -> Array:
        return whole.evaluate(with_centred_columns(points, space.origins)) + basis(points, degree) @ factors

    margins = ((each.name, margins_of(each, freed, (), X, spread)) for each in space.constraints if gain > _CLEAR_GAIN)
    return [name for name, each in margins if np.mean(each < -_DEPTH * spread) > _BREADTH]
