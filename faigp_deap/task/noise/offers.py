"""Which noise models a loss allows. The criterion chooses among them in `model_selection/noise_choice.py`."""

from __future__ import annotations

from ...extension.components import Loss
from ...grammar.operators import Array
from .base import NoiseModel, NoiseModelFactory
from .counts import POISSON, count_models
from .labels import LOG_LOSS, label_models
from .losses import ResidualLoss, ScaleFreeLoss
from .objective import Objective, spread_rows
from .proportional import proportional_models

# A loss is classified by trying it on at most this many rows.
_PROBED_ROWS = 500


def noise_models_for(loss: Loss, y: Array, weights: Array, may_grow: bool) -> tuple[NoiseModelFactory, ...]:
    """List the noise models that compete under this loss, with the default one first.

    `may_grow` says whether the noise under least squares may be found to grow with the target.
    """
    if loss == LOG_LOSS:
        return tuple(label_models(y, weights))
    if loss == POISSON:
        return tuple(count_models(y, weights))
    rows = spread_rows(len(y), _PROBED_ROWS)
    probe = Objective(loss, y[rows], weights[rows])
    if not probe.is_least_squares:
        return (ScaleFreeLoss if probe.ignores_scale else ResidualLoss,)
    return NoiseModel, *(proportional_models(y) if may_grow else ())
