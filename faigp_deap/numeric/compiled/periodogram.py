"""A least-squares periodogram for unevenly spaced rows."""

from __future__ import annotations

import numpy as np

from ...grammar.operators import Array
from .compiling import entry_point
from .elementary import sine_row
from .kernels import copy, dot, multiply


def periodogram(u: Array, step: float, count: int, envelope: Array, target: Array) -> Array:
    """Fit envelope·(a·sin(w·u) + b·cos(w·u)) to the target, at each frequency w from `step` to `count`·`step`.

    The result has a row for each frequency, which holds the sum of squares that the wave explains, then a, then b.
    """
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
        ss = dot(sine, sine)
        cc = dot(cosine, cosine)
        sc = dot(sine, cosine)
        ts = dot(target, sine)
        tc = dot(target, cosine)
        determinant = ss * cc - sc * sc
        if determinant > 1e-9 * ss * cc:
            a = (ts * cc - tc * sc) / determinant
            b = (tc * ss - ts * sc) / determinant
            found[k, 0] = a * ts + b * tc
            found[k, 1] = a
            found[k, 2] = b
