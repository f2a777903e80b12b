"""A least-squares periodogram for unevenly spaced rows."""

from __future__ import annotations

import numpy as np

from ...grammar.operators import Array
from .compiling import entry_point
from .elementary import sine_row
from .kernels import copy, dot, multiply


def periodogram(u: Array, step: float, count: int, envelope: Array, target: Array) -> Array:
    """For each multiple of `step`: the square that envelope·(a·sin + b·cos) explains, a and b."""
    found = np.zeros((count, 3))
    _scan(u, step, envelope, target, *np.empty((3, len(u))), found)
    return found


@entry_point
def _scan(
    u: Array, step: float, envelope: Array, target: Array, angle: Array, sine: Array, cosine: Array, found: Array
) -> None:
    for k in range(len(found)):
        copy(u, step * (k + 1), angle)
        sine_row(angle, 0, sine, cosine)
        multiply(envelope, sine)
        multiply(envelope, cosine)
        ss, cc, sc, ts, tc = (
            dot(sine, sine),
            dot(cosine, cosine),
            dot(sine, cosine),
            dot(target, sine),
            dot(target, cosine),
        )
        determinant = ss * cc - sc * sc
        if determinant > 1e-9 * ss * cc:
            a, b = (ts * cc - tc * sc) / determinant, (tc * ss - ts * sc) / determinant
            found[k, 0], found[k, 1], found[k, 2] = a * ts + b * tc, a, b
