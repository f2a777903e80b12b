"""Iteratively reweighted least squares (IRLS): the one loop by which a least-squares solver follows any noise model."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from ...grammar.operators import Array
from ...numeric.compiled.solver import Effort
from ...numeric.tape import Flags, Indices
from ..noise.base import Fits, NoiseModel

# Even a fit with the smallest budget of solver steps may reweight its rows this many times.
_FEWEST_PASSES = 3
# A fit may reweight its rows once more for every this many solver steps in its budget (`Effort.steps`).
_STEPS_FOR_ANOTHER_PASS = 4
# Between two updates of the weights, the solver may take this fraction of the fit's budget of Levenberg–Marquardt
# steps. More would be wasted, since the weights are soon out of date.
_SHARE_OF_STEPS_IN_A_PASS = 0.4
# A pass that makes a fit worse is undone, and tried again with a step that is this many times shorter.
_SHORTENING = 3
# A formula is left as it is when its step has shrunk below this fraction, which takes four failures in a row.
_SHORTEST_REACH = 0.02
# A formula's fit is abandoned if repeating its latest improvement this many times would still not bring its error below
# the cutoff that it has to beat.
_PATIENCE = 3


class Solver(Protocol):
    """A batch of formulas whose constants weighted least squares can refit."""

    def trial(self, which: Indices, responses: Array, factors: Array, effort: Effort) -> Fits:
        """Refit the formulas at `which` to their rows of `responses`, with `factors` on their residuals.

        The errors that come back are those of the noise model. The new constants are not kept yet.
        """

    def keep(self, is_kept: Flags) -> None:
        """Keep the constants of the last trial for those of its formulas that are marked."""


@np.errstate(all="ignore")
def reweighted(solver: Solver, noise: NoiseModel, fits: Fits, effort: Effort, cutoffs: Array | None = None) -> Fits:
    """Improve a batch of formulas under a noise model, starting from `fits`, which describes them as they stand.

    A pass is kept only if it lowers a formula's error. `cutoffs` has the error that each formula must get below to be
    of use, and one that will clearly miss it is abandoned.
    """
    errors = fits.errors.copy()
    values = fits.predictions.copy()
    reach = np.ones(len(errors))
    active = np.arange(len(errors))
    # A new formula's constants are arbitrary, so its first weights may be better taken from the noise model's start.
    is_fresh = ~(errors < noise.useless_error)
    before = np.minimum(errors, noise.useless_error)
    in_a_pass = effort._replace(steps=round(_SHARE_OF_STEPS_IN_A_PASS * effort.steps))
    for done in range(_FEWEST_PASSES + effort.steps // _STEPS_FOR_ANOTHER_PASS):
        about = values[active]
        about[is_fresh[active]] = noise.start
        # A robust loss gives tiny residuals huge weights, so residuals are raised to a floor. The floor starts high,
        # which keeps the fit stable, and is halved in each pass to approach the true loss.
        steps, factors = noise.working(about, floor_share=0.5**done)
        trial = solver.trial(active, about + reach[active, None] * steps, factors, in_a_pass)
        is_better = trial.errors < errors[active]
        solver.keep(is_better)
        errors[active[is_better]] = trial.errors[is_better]
        values[active[is_better]] = trial.predictions[is_better]

        change = np.abs(np.log(before[active] / trial.errors))
        goes_on = (errors[active] < np.inf) & (is_fresh[active] | (change > effort.tolerance))
        if cutoffs is not None:
            goes_on &= np.log(errors / cutoffs)[active] < _PATIENCE * change
        reach[active] = np.where(is_better | is_fresh[active], 1.0, reach[active] / _SHORTENING)
        is_fresh[active] = False
        before = errors.copy()
        active = active[goes_on & (reach[active] > _SHORTEST_REACH)]
        if not len(active):
            break
    return Fits(errors, values)
