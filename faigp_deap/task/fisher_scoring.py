"""Fisher scoring, by which the least-squares kernels maximise the likelihood of labels or counts."""

from __future__ import annotations

import numpy as np

from ..grammar.operators import Array
from ..numeric.compiled.solver import Effort
from ..numeric.fitter import UNFITTED, Fitter
from ..numeric.tape import Tapes
from .base import Fits
from .noise.discrete import Family

_FEWEST_PASSES, _STEPS_FOR_ANOTHER_PASS = 3, 4
_SHARE_OF_STEPS_IN_A_PASS = 0.4
_SHORTENING = 3  # a step that fails is tried again, so many times shorter
# A tape is abandoned if it would miss its cutoff even by repeating its last gain this often.
_PATIENCE = 2


@np.errstate(all="ignore")
def fit_by_scoring(fitter: Fitter, family: Family, tapes: Tapes, effort: Effort, cutoffs: Array | None) -> Fits:
    """Fit the tapes' constants in place, and keep only the steps that lower the deviance."""
    squares = Fits(*fitter.fit(tapes._replace(free=np.zeros_like(tapes.free)), UNFITTED))
    errors, values = family.errors(squares), squares.predictions
    is_active, reach = np.bincount(tapes.owners, tapes.free.any(axis=1), len(errors)) > 0, np.ones(len(errors))
    # A new formula's constants are arbitrary. One that does worse than the target's mean is scored from the start.
    is_fresh, before = ~(errors < family.level_error), np.minimum(errors, family.level_error)
    in_a_pass = effort._replace(steps=round(_SHARE_OF_STEPS_IN_A_PASS * effort.steps))
    for _ in range(_FEWEST_PASSES + effort.steps // _STEPS_FOR_ANOTHER_PASS):
        if not (active := np.flatnonzero(is_active)).size:
            break
        about, trial = values[active], tapes.subset(is_active)
        about[is_fresh[active]] = family.start
        steps, irls_factors = family.working(about)
        squares = Fits(*fitter.fit(trial, in_a_pass, None, irls_factors, about + reach[active, None] * steps))
        found = family.errors(squares)
        is_better = found < errors[active]
        better = active[is_better]
        tapes.rows[np.isin(tapes.owners, better)] = trial.rows[is_better[trial.owners]]
        errors[better], values[better] = found[is_better], squares.predictions[is_better]

        gains = np.log(before[active] / found)
        goes_on = (errors[active] < np.inf) & (is_fresh[active] | (np.abs(gains) > effort.tolerance))
        if cutoffs is not None:
            goes_on &= np.log(errors / cutoffs)[active] < _PATIENCE * np.abs(gains)
        reach[active] = np.where(is_better | is_fresh[active], 1.0, reach[active] / _SHORTENING)
        is_active[active], is_fresh[active], before = goes_on, False, errors.copy()
    return Fits(errors, values)
