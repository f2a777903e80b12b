"""Least squares on a table that is too long for the kernels' work space, a chunk of rows at a time."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...grammar.operators import Array, Operator
from ...numeric import deadline
from ...numeric.compiled.solver import Effort
from ...numeric.fitter import Fitter
from ...numeric.tape import Tapes
from ...numeric.uncertainty import covariance_factor_of

# A chunk has this many rows, so that its work space stays in the processor's cache.
_ROWS_IN_A_CHUNK = 4096
# A fit takes at most this many steps, since each is a pass over all the rows.
_MOST_PASSES = 12
# A step is not worth a pass over the table if its squared length, in standard errors, is below this.
_SETTLED = 0.05
# A step that fails is tried again with its length divided by this.
_SHORTENING = 3
# A failing step is given up once it is shorter than this fraction of its first length.
_SHORTEST_REACH = 0.05
# Directions in which the scaled Jacobian is weaker than this, relative to the strongest, are rounding errors.
_RANK_TOLERANCE = 1e-13


class Compressed(NamedTuple):
    """The weighted Jacobian and residuals of one formula, which a QR factorisation has cut down to a few rows.

    Least squares has the same solution on these few rows as on the whole table.
    """

    jacobian: Array  # with a column for each free constant
    residual: Array
    prediction: Array  # for every row of the table

    @property
    def mean_square(self) -> float:
        square = float(self.residual @ self.residual) / len(self.prediction)
        return square if square < np.inf else np.inf


class ChunkedFitter:
    """Offers the `fit` and `predict` of `Fitter`, and never holds more than one chunk's work space."""

    def __init__(self, X: Array, y: Array, weights: Array, operators: Sequence[Operator], protected_log: bool) -> None:
        self._X = X
        self._y = y
        self._weights = weights
        self._library = operators, protected_log
        self._last: dict[bytes, Compressed] = {}

    def _chunks(self) -> Iterator[slice]:
        rows = len(self._y)
        count = math.ceil(rows / _ROWS_IN_A_CHUNK)
        for index in range(count):
            deadline.check()
            yield slice(index * rows // count, (index + 1) * rows // count)

    def predict(self, tapes: Tapes) -> Array:
        predictions = np.empty((len(tapes.starts) - 1, len(self._y)))
        for chunk in self._chunks():
            predictions[:, chunk] = Fitter(self._X[chunk], self._y[chunk], None, *self._library).predict(tapes)
        return predictions

    def compressed(self, tape: Tapes) -> Compressed:
        """Linearise one formula on all rows. The last result is cached, since fitting and snapping both ask for it."""
        key = tape.rows.tobytes() + tape.free.tobytes()
        if key not in self._last:
            self._last = {key: self._compress(tape, self._y, self._weights)}
        return self._last[key]

    def _compress(self, tape: Tapes, y: Array, weights: Array) -> Compressed:
        triangle = np.empty((0, int(tape.free.sum()) + 1))
        prediction = np.empty(len(y))
        for chunk in self._chunks():
            slopes = Fitter(self._X[chunk], y[chunk], weights[chunk], *self._library).linearise(tape)
            prediction[chunk] = slopes.values[-1]
            stacked = np.vstack([triangle, np.vstack([slopes.jacobian, slopes.residual]).T])
            triangle = np.asarray(np.linalg.qr(stacked, mode="r"))
        return Compressed(triangle[:, :-1], triangle[:, -1], prediction)

    def fit(
        self,
        tapes: Tapes,
        effort: Effort,
        cutoffs: Array | None = None,
        irls_factors: Array | None = None,
        responses: Array | None = None,
    ) -> tuple[Array, Array]:
        """Fit in place, and return each tape's weighted mean square and predictions. No tape is abandoned.

        A pass of IRLS takes a single Gauss–Newton step, since the next pass costs no more than a second step would.
        """
        if irls_factors is None or responses is None:
            ends = [self._descend(tape, effort) for tape in each_of(tapes)]
            return np.array([end.mean_square for end in ends]), np.array([end.prediction for end in ends])
        weights = self._weights * irls_factors**2
        for tape, response, own_weights in zip(each_of(tapes), responses, weights):
            tape.rows[tape.free] += _step(self._compress(tape, response, own_weights))
        predictions = self.predict(tapes)
        squares = np.mean(weights * (responses - predictions) ** 2, axis=1)
        return np.where(squares < np.inf, squares, np.inf), predictions

    def _descend(self, tape: Tapes, effort: Effort) -> Compressed:
        """Take Gauss–Newton steps on one tape in place, and shorten those that fail."""
        best = self.compressed(tape)
        constants = tape.rows[tape.free]
        reach = 1.0
        for _ in range(min(effort.steps, _MOST_PASSES)):
            step = _step(best)
            if not (step.any() and reach > _SHORTEST_REACH):
                break
            tape.rows[tape.free] = constants + reach * step
            trial = self.compressed(tape)
            if trial.mean_square < best.mean_square:
                best = trial
                constants = tape.rows[tape.free]
                reach = 1.0
            else:
                reach /= _SHORTENING
        tape.rows[tape.free] = constants
        return best


def _step(at: Compressed) -> Array:
    """Give the Gauss–Newton step, or zeros if it is too small to matter beside the constants' standard errors."""
    no_step = np.zeros(at.jacobian.shape[1])
    if not (len(no_step) and at.mean_square < np.inf):
        return no_step
    factor = covariance_factor_of(at.jacobian, _RANK_TOLERANCE)[0]
    gains = at.residual @ at.jacobian @ factor.T
    return gains @ factor if gains @ gains > _SETTLED * at.mean_square else no_step


def each_of(tapes: Tapes) -> Iterator[Tapes]:
    """Yield each tape by itself, as a view through which a fit changes the original."""
    for start, stop in pairwise(tapes.starts.tolist()):
        span = slice(start, stop)
        yield Tapes(tapes.rows[span], np.array([0, stop - start]), tapes.parents[span], tapes.free[span])
