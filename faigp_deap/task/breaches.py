"""Finds the shape constraints that the data contradicts, by fitting a polynomial to a formula's residuals."""

from __future__ import annotations

import math

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ..extension.constraints import margins_of
from ..grammar.operators import Array
from ..grammar.origins import with_centred_columns
from ..grammar.program import Program
from .base import Task

# The polynomial is fitted on at most this many rows.
_ROWS = 2000
# Its degree in each column is at most this.
_HIGHEST_DEGREE = 24
# It has at most this many terms in all.
_MOST_TERMS = 200
# A short table lowers the degree, so that there are this many rows for each term.
_ROWS_FOR_A_TERM = 3
# The polynomial is believed only if it gains this many nats after the penalty for its terms.
_CLEAR_GAIN = 3.0
# A fitted polynomial has small ripples. So it counts as violating a constraint at a row only if the violation exceeds
# this fraction of the target's range.
_DEPTH = 0.02
# The data contradicts a constraint only if the fitted polynomial violates it on more than this fraction of the rows.
_BREADTH = 0.03


@np.errstate(all="ignore")
def broken_constraints(task: Task, program: Program) -> list[str]:
    """Return the names of the shape constraints that the data contradicts.

    A polynomial is fitted to the program's residuals and added to the program. A constraint is reported if this sum
    fits clearly better than the program alone, and violates the constraint.
    """
    head = task.head(_ROWS)
    space = task.space
    if not (space.constraints and space.columns):
        return []
    X = head.X[:, : space.width]
    columns = list(space.columns)
    rows = len(head)
    low, high = np.transpose(space.box)[:, columns]
    noise = head.noise_model
    steps, factors = noise.working(head.prediction(program))
    root_weights = np.sqrt(noise.weights) * (factors if noise.knows_its_size else 1)
    residuals = root_weights * steps

    def basis(points: Array, degree: int) -> Array:
        terms = chebvander((2 * points[:, columns] - low - high) / (high - low), degree)[..., 1:]
        return np.column_stack([np.ones(len(points)), terms.reshape(len(points), -1)])

    def fitted(degree: int) -> tuple[float, int, Array]:
        """Fit a polynomial of this degree, and give its gain in nats by BIC, its degree and its coefficients."""
        design = basis(X, degree) * root_weights[:, None]
        factors = np.asarray(np.linalg.lstsq(design, residuals)[0], dtype=np.float64)
        left = max(float(np.mean((residuals - design @ factors) ** 2)), head.exact_error)
        return rows / 2 * math.log(np.mean(residuals**2) / left) - len(factors) / 2 * math.log(rows), degree, factors

    if not head.exact_error < np.mean(residuals**2) < np.inf:
        return []
    highest = min(_HIGHEST_DEGREE, min(_MOST_TERMS, rows // _ROWS_FOR_A_TERM) // len(columns))
    gain, degree, factors = max(map(fitted, range(highest + 1)), key=lambda each: each[0])
    whole = space.written(program)
    spread = float(np.ptp(head.view.response))

    def freed(points: Array) -> Array:
        return whole.evaluate(with_centred_columns(points, space.origins)) + basis(points, degree) @ factors

    margins = ((each.name, margins_of(each, freed, (), X, spread)) for each in space.constraints if gain > _CLEAR_GAIN)
    return [name for name, each in margins if np.mean(each < -_DEPTH * spread) > _BREADTH]
