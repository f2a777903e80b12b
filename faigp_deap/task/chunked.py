"""Gauss–Newton steps on a table that is too long to hold a tape's work space for, a chunk of rows at a time."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..grammar.operators import Array
from ..numeric import deadline
from ..numeric.compiled.solver import Effort
from ..numeric.fitter import Linearisation
from ..numeric.tape import Tapes
from ..numeric.uncertainty import covariance_factor_of

_CHUNK = 4096
_MOST_PASSES = 12
# In squared standard errors: a step that promises less is not worth a pass over the table.
_SETTLED = 0.05
# A failed step is retried so many times shorter, down to this share of its length.
_SHORTENING, _SHORTEST_REACH = 3, 0.05
_LENGTHENING = 1.5
_RANK_TOLERANCE = 1e-13


class Pass(NamedTuple):
    """One pass over the rows, with the Jacobian and residuals compressed by QR to a row for each constant."""

    jacobian: Array  # a column for each free constant
    residual: Array
    prediction: Array


def each_of(tapes: Tapes) -> Iterator[Tapes]:
    """Yield each tape by itself, as a view through which a fit changes the original."""
    for start, stop in pairwise(tapes.starts.tolist()):
        span = slice(start, stop)
        yield Tapes(tapes.rows[span], np.array([0, stop - start]), tapes.parents[span], tapes.free[span])


def compress(tapes: Tapes, rows: int, linearise: Callable[[Tapes, slice], Linearisation]) -> Pass:
    """Linearise one tape on each chunk of the rows, and keep only what least squares needs."""
    triangle, prediction = np.empty((0, int(tapes.free.sum()) + 1)), np.empty(rows)
    count = math.ceil(rows / _CHUNK)
    for index in range(count):
        deadline.check()
        chunk = slice(index * rows // count, (index + 1) * rows // count)
        slopes = linearise(tapes, chunk)
        prediction[chunk] = slopes.values[-1]
        stacked = np.vstack([triangle, np.vstack([slopes.jacobian, slopes.residual]).T])
        triangle = np.asarray(np.linalg.qr(stacked, mode="r"))
    return Pass(triangle[:, :-1], triangle[:, -1], prediction)


def descend(
    tapes: Tapes, effort: Effort, measure: Callable[[Tapes], tuple[Pass, float]], floor: float, falls_short: bool
) -> tuple[float, Array]:
    """Fit one tape in place, and return its error and predictions. No error can be below `floor`.

    `falls_short` says that the steps are reweighted ones, which tend to be too short. They are then lengthened for as
    long as that pays.
    """
    (at, error), constants, reach = measure(tapes), tapes.rows[tapes.free], 1.0
    for _ in range(min(effort.steps, _MOST_PASSES) if len(constants) else 0):
        if not (floor < error < np.inf and reach > _SHORTEST_REACH):
            break
        axes = covariance_factor_of(at.jacobian, _RANK_TOLERANCE)[0]
        gains = at.residual @ at.jacobian @ axes.T
        if not gains @ gains > _SETTLED * (at.residual @ at.residual) / len(at.prediction):
            break
        tapes.rows[tapes.free] = constants + reach * gains @ axes
        trial, trial_error = measure(tapes)
        if trial_error < error:
            at, error, constants = trial, trial_error, tapes.rows[tapes.free]
            reach = reach * _LENGTHENING if falls_short else 1.0
        else:
            reach /= _SHORTENING
    tapes.rows[tapes.free] = constants
    return error, at.prediction
