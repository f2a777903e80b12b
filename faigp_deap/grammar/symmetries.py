"""Finds a function's symmetries by evaluating it at test points, so that a plugin need not declare them."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_POINTS = 64  # the number of random points at which the function is evaluated
# The factors by which the arguments are scaled to test for homogeneity. They span many decades, so that a function that
# is clipped somewhere fails the test.
_SCALES = (1e-9, 0.003, 0.37, 29.0, 1e9)
_SHIFTS = (-1234.5, 0.37, 2345.6)  # the values of c with which f(u + c, v + c) = f(u, v) + c is tested
# A function is tested for symmetries only if it is finite and nonzero on at least this many of the test points.
_FEWEST_WITNESSES = 8
# The degree d in f(c·u) = c^d·f(u) is estimated numerically, and then rounded to a multiple of 1/60. That gives
# fractions with the denominators 2 to 6 exactly.
_STEPS_OF_A_DEGREE = 60


class Symmetries(NamedTuple):
    """The changes to a function's arguments that change its value in a known way."""

    parities: tuple[int, ...]  # for each argument: 1 if the function is even in it, -1 if odd, else 0
    degree: float | None  # d, if f(c·u, c·v) = c^d·f(u, v) for every c > 0
    is_commutative: bool
    follows_shifts: bool  # whether f(u + c, v + c) = f(u, v) + c


def symmetries_of(function: Callable[..., Any], arity: int) -> Symmetries:
    random = np.random.default_rng(0)
    sizes = np.exp(random.uniform(-4, 4, (arity, _POINTS)))
    signed: NDArray[Any] = sizes * random.choice((-1, 1), sizes.shape)

    def at(points: NDArray[Any]) -> NDArray[np.float64]:
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                return np.asarray(function(*points.copy()), dtype=np.float64).reshape(_POINTS)
        except Exception:  # The function may raise anything at points outside its domain.
            return np.full(_POINTS, np.nan)

    points: NDArray[Any] = signed if np.isfinite(at(signed)).any() else sizes
    values = at(points)
    telling = np.isfinite(values) & (values != 0)
    if telling.sum() < _FEWEST_WITNESSES:
        return Symmetries((0,) * arity, None, False, False)

    def scales_by(factor: float, moved: NDArray[Any]) -> bool:
        """Tell whether the function at the `moved` points is `factor` times its values at the test points."""
        return bool(np.allclose(at(moved), factor * values, rtol=1e-10, atol=0, equal_nan=True))

    flips = (points * signs[:, None] for signs in 1 - 2 * np.eye(arity))
    parities = tuple(scales_by(1, flipped) - scales_by(-1, flipped) for flipped in flips)
    with np.errstate(all="ignore"):
        growth = float(np.median(at(2 * points)[telling] / values[telling]))
    degree = round(_STEPS_OF_A_DEGREE * math.log2(growth)) / _STEPS_OF_A_DEGREE if 1e-6 < growth < 1e6 else None
    if degree is not None and not all(scales_by(scale**degree, scale * points) for scale in _SCALES):
        degree = None
    orders = itertools.permutations(range(arity))
    is_commutative = all(scales_by(1, points[list(order)]) for order in orders)
    follows_shifts = all(np.allclose(at(points + shift) - shift, values, rtol=1e-9, atol=1e-9) for shift in _SHIFTS)
    return Symmetries(parities, degree, is_commutative, follows_shifts)
