"""Lists the noise models that a loss allows. `model_selection/noise_choice.py` chooses among them."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...extension.components import Loss
from ...extension.likelihoods import Likelihood
from ...grammar.operators import Array
from .base import NoiseModel, NoiseModelFactory, Observations
from .families import BuiltInLikelihood
from .losses import ResidualLoss, ScaleFreeLoss
from .numerical import NumericalLikelihood
from .objective import Objective, spread_rows
from .proportional import proportional_models
from .survey import survey_of

# A loss is classified by trying it on at most this many rows.
_PROBED_ROWS = 500
# A target with larger values than this is scaled down for that trial, so that the loss does not overflow.
_LARGEST_PROBED = 1e70


def noise_models_for(
    loss: Loss, y: Array, weights: Array, may_grow: bool, covariates: Array | None = None
) -> tuple[NoiseModelFactory, ...]:
    """List the noise models that compete under this loss, with the default one first.

    `may_grow` says whether the noise under least squares may be found to grow with the target.
    """
    if isinstance(loss, BuiltInLikelihood):
        return tuple(loss.noise_models(y, weights))
    rows = spread_rows(len(y), _PROBED_ROWS)
    if isinstance(loss, Likelihood):
        sample = Observations(y[rows], weights[rows], loss, None if covariates is None else covariates[rows])
        return (partial(NumericalLikelihood, survey=survey_of(sample)),)
    # The squares of a huge target would reach the loss of an invalid formula, so such a target is scaled down.
    scale = max(float(np.abs(y[rows]).max()) / _LARGEST_PROBED, 1.0)
    probe = Objective(loss, y[rows] / scale, weights[rows])
    if not probe.is_least_squares:
        return (ScaleFreeLoss if probe.ignores_scale else ResidualLoss,)
    return NoiseModel, *(proportional_models(y) if may_grow else ())
