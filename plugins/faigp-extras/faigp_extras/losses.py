"""Losses for data that least squares handles badly."""

import math

import numpy as np
from numpy.typing import NDArray

from faigp_deap import Loss

Array = NDArray[np.float64]


def _spread(y: Array, weights: Array) -> float:
    """The median absolute deviation, which outliers hardly move."""

    def median(values: Array) -> float:
        order = values.argsort()
        totals = weights[order].cumsum()
        return float(values[order[totals.searchsorted(totals[-1] * (0.5 - 1e-12))]])

    deviations = np.abs(y - median(y))
    return median(deviations) or float(deviations.max()) or 1.0


def _check_scale(scale: float | None) -> None:
    if scale is not None and not 0 < scale < math.inf:
        raise ValueError(f"scale must be a positive number, not {scale!r}")


def huber(scale: float | None = None) -> Loss:
    """r²/2 up to |r| = `scale`, and linear beyond. The default scale is a tenth of the target's spread."""
    _check_scale(scale)

    def loss(y: Array, prediction: Array, weights: Array) -> float:
        size = np.abs(y - prediction)
        inner = np.minimum(size, scale or 0.1 * _spread(y, weights))
        return float(weights @ (inner * (size - inner / 2)) / weights.sum())

    return Loss("huber", loss)


def cauchy(scale: float | None = None) -> Loss:
    """log(1 + (r/scale)²), which all but ignores gross outliers. The default scale is as for `huber`."""
    _check_scale(scale)

    def loss(y: Array, prediction: Array, weights: Array) -> float:
        ratio = (y - prediction) / (scale or 0.1 * _spread(y, weights))
        return float(weights @ np.log1p(ratio**2) / weights.sum())

    return Loss("cauchy", loss)


def quantile(level: float = 0.5) -> Loss:
    """The pinball loss: the formula passes above this share of the rows."""
    if not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, not {level!r}")

    def loss(y: Array, prediction: Array, weights: Array) -> float:
        residual = y - prediction
        return float(weights @ np.maximum(level * residual, (level - 1) * residual) / weights.sum())

    return Loss("quantile", loss)


def relative() -> Loss:
    """(r/y)², for a target that spans decades. A target of 0 counts as large as the smallest of the others."""

    def loss(y: Array, prediction: Array, weights: Array) -> float:
        size = np.abs(y)
        if not size.all():
            size = np.maximum(size, size[size > 0].min() if size.any() else 1.0)
        return float(weights @ ((y - prediction) / size) ** 2 / weights.sum())

    return Loss("relative", loss)
