"""Identifies a table and a loss, so that a checkpoint is resumed only by the search that wrote it."""

from __future__ import annotations

import hashlib

import numpy as np

from ..grammar.operators import Array
from .base import Task

# The loss is probed with residuals of these sizes, relative to the target. Stored checkpoints hold its values there.
_SIZES_OF_RESIDUALS = (1e-4, 1e-2, 0.1, 1e2)


def digest_of(X: Array, y: Array, weights: Array) -> str:
    """Give a digest of a table's rows in their present order."""
    digest = hashlib.sha256(repr(X.shape).encode())
    for array in (X, y, weights):
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def fingerprint_of(task: Task, probes: Array) -> dict[str, object]:
    """Describe a task's rows and its loss as JSON. The loss is known by its name and its values on trial residuals.

    Those residuals are proportional to `probes`, which has one number for each of the first rows.
    """
    y, weights, loss, covariates = task.noise_model.observed
    first = y[: len(probes)]
    noise = task.subset(slice(len(first))).noise_model
    values = [noise.reported_loss(first * (1 + size * probes[: len(first)])) for size in _SIZES_OF_RESIDUALS]
    return {
        "data": digest_of(task.X[:, : task.space.width], y, weights),
        "loss": [loss.name, *(f"{value:.8g}" for value in values)],
        "offsets": hashlib.sha256(b"" if covariates is None else covariates.tobytes()).hexdigest(),
    }
