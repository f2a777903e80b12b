"""Fits tapes (formulas as flat arrays) with the compiled kernels, with one set of constants for all rows."""

from __future__ import annotations

import numpy as np

from ...grammar.operators import Array
from ...numeric.compiled.solver import Effort
from ...numeric.fitter import CAREFUL, Fitter
from ...numeric.tape import Flags, Indices, Tapes
from ..noise.base import Fits, NoiseModel
from .chunked import ChunkedFitter
from .irls import reweighted


def fit_tapes(
    fitter: Fitter | ChunkedFitter, noise: NoiseModel, tapes: Tapes, effort: Effort, cutoffs: Array | None
) -> Fits:
    """Fit the tapes' free constants in place.

    `cutoffs` has the error that each formula must get below to be of use. A fit that will clearly miss it may stop
    early.

    Under proportional noise, a quick fit gives the mean squares under the first weights, which are cheaper than the
    errors and rank formulas nearly alike.
    """
    can_move = effort.steps > 0 and bool(tapes.free.any())
    if noise.is_reweighted:
        values = fitter.predict(tapes)
        fits = Fits(noise.errors(values), values)
        return reweighted(_TapeSolver(fitter, noise, tapes), noise, fits, effort, cutoffs) if can_move else fits

    fits = Fits(*fitter.fit(tapes, effort, cutoffs if noise.ranks_by_squares else None))
    needs_debiasing = noise.is_biased and effort.steps >= CAREFUL.steps
    if needs_debiasing or not noise.ranks_by_squares:
        fits = measured(noise, fits)
    if needs_debiasing and can_move:
        fits = reweighted(_TapeSolver(fitter, noise, tapes), noise, fits, effort)
    return fits


def measured(noise: NoiseModel, squares: Fits) -> Fits:
    """Replace a solver's mean squares by the noise model's errors. A formula that is invalid stays so."""
    return Fits(np.where(squares.errors < np.inf, noise.errors(squares.predictions), np.inf), squares.predictions)


class _TapeSolver:
    """Fits formulas with the compiled kernels in each pass of iteratively reweighted least squares."""

    def __init__(self, fitter: Fitter | ChunkedFitter, noise: NoiseModel, tapes: Tapes) -> None:
        self._fitter = fitter
        self._noise = noise
        self._tapes = tapes

    def trial(self, which: Indices, responses: Array, factors: Array, effort: Effort) -> Fits:
        is_chosen = np.zeros(len(self._tapes.starts) - 1, bool)
        is_chosen[which] = True
        self._trial = self._tapes.subset(is_chosen)
        self._places = np.flatnonzero(is_chosen[self._tapes.owners])
        return measured(self._noise, Fits(*self._fitter.fit(self._trial, effort, None, factors, responses)))

    def keep(self, is_kept: Flags) -> None:
        rows = is_kept[self._trial.owners]
        self._tapes.rows[self._places[rows]] = self._trial.rows[rows]
