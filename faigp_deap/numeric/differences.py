"""The gradient and the Hessian of a function of a few variables, from its values at points around a centre."""

from __future__ import annotations

from functools import cache

import numpy as np

from ..grammar.operators import Array


@cache
def _pairs(count: int) -> tuple[np.ndarray, ...]:
    return np.triu_indices(count, 1)


@cache
def stencil(count: int) -> Array:
    """List the points that `derivatives` needs for `count` variables, as unit steps from the centre.

    They are a step forwards along each axis and along each pair of axes, and then the same steps backwards.
    """
    axes = np.eye(count)
    first, second = _pairs(count)
    forwards = np.vstack([axes, axes[first] + axes[second]])
    return np.vstack([forwards, -forwards])


def derivatives(centre: Array | float, around: Array, count: int) -> tuple[Array, Array]:
    """Give the gradient and the Hessian by central differences, in units of the step.

    The last axis of `around` has the function's values at the points of `stencil(count)`. Any axes before it stack
    several functions, whose values at their centres are in `centre`.
    """
    half = around.shape[-1] // 2
    forwards = around[..., :half]
    backwards = around[..., half:]
    bends = forwards + backwards - 2 * np.asarray(centre)[..., None]
    first, second = _pairs(count)
    hessian = bends[..., :count, None] * np.eye(count)
    crossed = (bends[..., count:] - bends[..., first] - bends[..., second]) / 2
    hessian[..., first, second] = crossed
    hessian[..., second, first] = crossed
    return (forwards - backwards)[..., :count] / 2, hessian
