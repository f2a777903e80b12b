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


def fit_by_reweighting(
    fitter: Fitter, likelihood: Likelihood, tapes: Tapes, effort: Effort, cutoffs: Array | None
) -> Fits:
    """Fit in place. The inherited constants already tell outliers from the rest, so the first weights are theirs."""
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
