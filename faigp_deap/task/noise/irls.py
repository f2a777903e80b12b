"""Iteratively reweighted least squares (IRLS), by which the kernels follow any likelihood."""

from __future__ import annotations

import numpy as np

from ...grammar.operators import Array
from ...numeric.compiled.solver import Effort
from ...numeric.fitter import Fitter
from ...numeric.tape import Tapes
from ..base import Fits
from .gaussian import Likelihood

_FEWEST_PASSES = 3
_STEPS_FOR_ANOTHER_PASS = 8
_STEPS_IN_A_PASS = 5
# As in the kernel, a tape is abandoned if it would miss its cutoff even by repeating its last gain this often.
_PATIENCE = 5
_DEBIASING_PASSES = 2


def fit_by_reweighting(
    fitter: Fitter, likelihood: Likelihood, tapes: Tapes, effort: Effort, cutoffs: Array | None
) -> Fits:
    """Fit the tapes' constants in place. The first weights come from the constants that they have inherited."""
    predictions = fitter.predict(tapes)
    errors, is_promising = np.full(len(predictions), np.inf), np.ones(len(predictions), bool)
    passes = _FEWEST_PASSES + effort.steps // _STEPS_FOR_ANOTHER_PASS
    for done in range(passes):
        some = tapes.subset(is_promising)
        irls_factors = likelihood.irls_factors(predictions[is_promising], slice(None), floor_share=0.5**done)
        squares = Fits(*fitter.fit(some, effort._replace(steps=_STEPS_IN_A_PASS), None, irls_factors))
        tapes.rows[is_promising[tapes.owners]], predictions[is_promising] = some.rows, squares.predictions
        if cutoffs is None and done < passes - 1:
            continue
        before, errors[is_promising] = errors.copy(), likelihood.errors(squares)
        if cutoffs is not None:
            is_promising &= np.log(errors / cutoffs) <= _PATIENCE * np.fmax(np.log(before / errors), 0)
            if not is_promising.any():
                break
    return Fits(errors, predictions)


def debiased(fitter: Fitter, likelihood: Likelihood, tapes: Tapes, effort: Effort, fits: Fits) -> Fits:
    """Move fitted tapes on from the optimum of the first weights to that of the likelihood, where they gain by it."""
    for _ in range(_DEBIASING_PASSES * bool(tapes.free.any())):
        trial = tapes._replace(rows=tapes.rows.copy())
        irls_factors = likelihood.irls_factors(fits.predictions, slice(None), 0.0)
        squares = Fits(*fitter.fit(trial, effort, None, irls_factors))
        gains = likelihood.misfits(squares) < likelihood.misfits(fits)
        tapes.rows[gains[tapes.owners]] = trial.rows[gains[tapes.owners]]
        fits.errors[gains], fits.predictions[gains] = squares.errors[gains], squares.predictions[gains]
    return Fits(likelihood.misfits(fits), fits.predictions)
