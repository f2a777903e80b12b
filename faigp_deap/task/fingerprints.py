"""Identifies a table and a loss, so that a checkpoint is resumed only by the search that wrote it."""

from __future__ import annotations

import hashlib

import numpy as np

from ..extension.components import Loss
from ..grammar.operators import Array
from .noise.objective import Objective

_SIZES_OF_RESIDUALS = (1e-4, 1e-2, 0.1, 1e2)  # beside the target. Stored checkpoints hold the loss at these.


def fingerprint_of(X: Array, y: Array, weights: Array, loss: Loss, probes: Array) -> dict[str, object]:
    """Give a digest of the rows, and the loss's name with its values on residuals in proportion to `probes`."""
    data = hashlib.sha256(repr(X.shape).encode())
    for array in (X, y, weights):
        data.update(np.ascontiguousarray(array).data)
    y = y[: len(probes)]
    objective = Objective(loss, y, weights[: len(y)])
    values = [objective.loss(y * (1 + size * probes[: len(y)])) for size in _SIZES_OF_RESIDUALS]
    return {"data": data.hexdigest(), "loss": [loss.name, *(f"{value:.8g}" for value in values)]}
