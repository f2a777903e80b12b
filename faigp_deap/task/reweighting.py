"""Iteratively reweighted least squares (IRLS), by which the kernels follow any likelihood."""

from __future__ import annotations

import numpy as np

from ..grammar.operators import Array
from ..numeric.fitter import Fitter
from ..numeric.solver import Effort
from ..numeric.tape import Tapes
from .base import Fits
from .likelihoods import Likelihood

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
    errors, hopeful = np.full(len(predictions), np.inf), np.ones(len(predictions), bool)
    passes = _FEWEST_PASSES + effort.steps // _STEPS_FOR_ANOTHER_PASS
    for done in range(passes):
        some = tapes.subset(hopeful)
        pulls = likelihood.pull(predictions[hopeful], slice(None), floor_share=0.5**done)
        squares = Fits(*fitter.fit(some, effort._replace(steps=_STEPS_IN_A_PASS), None, pulls))
        tapes.rows[hopeful[tapes.owners]], predictions[hopeful] = some.rows, squares.predictions
        if cutoffs is None and done < passes - 1:
            continue
        before, errors[hopeful] = errors.copy(), likelihood.errors(squares)
        if cutoffs is not None:
            hopeful &= np.log(errors / cutoffs) <= _PATIENCE * np.fmax(np.log(before / errors), 0)
            if not hopeful.any():
                break
    return Fits(errors, predictions)


def debiased(fitter: Fitter, likelihood: Likelihood, tapes: Tapes, effort: Effort, fits: Fits) -> Fits:
    """Move fitted tapes on from the optimum of the first weights to that of the likelihood, where they gain by it."""
    for _ in range(_DEBIASING_PASSES * bool(tapes.free.any())):
        trial = tapes._replace(rows=tapes.rows.copy())
        pulls = likelihood.pull(fits.predictions, slice(None), 0.0)
        squares = Fits(*fitter.fit(trial, effort, None, pulls))
        gains = likelihood.misfits(squares) < likelihood.misfits(fits)
        tapes.rows[gains[tapes.owners]] = trial.rows[gains[tapes.owners]]
        fits.errors[gains], fits.predictions[gains] = squares.errors[gains], squares.predictions[gains]
    return Fits(likelihood.misfits(fits), fits.predictions)
