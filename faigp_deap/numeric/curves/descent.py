"""Levenberg–Marquardt within bounds, on many starts at once, with linear constants solved by variable projection."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ...grammar.operators import Array
from .curve import Curve, sum_of_squares

# Damping is added to the diagonal of normal equations that are scaled to a diagonal of ones.
_FIRST_DAMPING = 1e-2
# It is never less than this, which keeps the equations solvable when two constants have the same effect.
LEAST_DAMPING = 1e-13
# The damping never rises above this, at which a step is already negligible.
_MOST_DAMPING = 1e8
# The damping is multiplied by this after a step that lowers the error.
_DAMPING_AFTER_SUCCESS = 0.2
# The damping is multiplied by this after a step that does not.
_DAMPING_AFTER_FAILURE = 8.0
# Early stopping ends a descent once its best sum of squares has fallen by less than this fraction over `_IDLE_STEPS`
# steps.
_NO_PROGRESS = 1e-7
_IDLE_STEPS = 3
# A step within bounds uses an active-set method to find which constants lie on their bounds. It makes at most this many
# passes.
_ACTIVE_SET_PASSES = 40
# For this many passes, the active-set method updates all constants at once, which usually suffices but can cycle.
# Later passes update only the first constant that needs it, which cannot cycle (Murty's rule).
_PASSES_AT_ONCE = 3
# Starts are processed in batches whose Jacobians hold about this many numbers, so that they stay in the CPU's cache.
_NUMBERS_PER_BATCH = 200_000


def solve_linear(curve: Curve, starts: Array, linear: list[int]) -> Array:
    """Give the `linear` constants of each start their best values within the bounds, and keep the other constants."""
    return projected(curve, starts, linear)[0]


def projected(curve: Curve, starts: Array, linear: list[int]) -> tuple[Array, Array]:
    """Solve for the `linear` constants in each row of `starts`. Return the new rows and their sums of squares."""
    size = max(1, _NUMBERS_PER_BATCH // (len(curve.y) * (len(linear) + 1)))
    if len(starts) > size:
        batches = [projected(curve, starts[first : first + size], linear) for first in range(0, len(starts), size)]
        return np.vstack([solved for solved, _ in batches]), np.concatenate([errors for _, errors in batches])
    if not linear:
        return starts, curve.errors(starts)
    solved = starts.copy()
    solved[:, linear] = 0
    residuals, slopes = curve.linearise(solved, linear)
    bounds = (curve.bounds[0][linear], curve.bounds[1][linear]) if curve.is_bounded else None
    coefficients = gauss_newton_step(solved[:, linear], residuals, slopes, LEAST_DAMPING, bounds)
    solved[:, linear] = coefficients
    return solved, sum_of_squares(residuals + (coefficients[:, None] @ slopes)[:, 0])


def descend(
    curve: Curve,
    starts: Array,
    steps: int,
    linear: list[int],
    settles: bool = False,
    held: NDArray[np.bool_] | None = None,
) -> Array:
    """Take Levenberg–Marquardt steps from every start at once, and solve the `linear` constants anew after each step.

    Each row of `starts` is a vector of starting values. `settles` turns on early stopping: the descent then ends once
    the best start has stopped improving. `held` has the shape of `starts`, and marks nonlinear constants that must keep
    their values.
    """
    starts = curve.clipped(starts)
    errors = curve.errors(starts)
    damping = np.full((len(starts), 1), _FIRST_DAMPING)
    is_linear = np.zeros(starts.shape[1], dtype=bool)
    is_linear[linear] = True
    bounds = curve.bounds if curve.is_bounded else None
    least_errors: list[float] = []
    for _ in range(steps):
        residuals, slopes = curve.linearise(starts)
        if held is not None:
            slopes[held] = 0
        # The linear constants are not damped, since they will follow the others wherever those go.
        trials = gauss_newton_step(starts, residuals, slopes, np.where(is_linear, LEAST_DAMPING, damping), bounds)
        trials, trial_errors = projected(curve, trials, linear)
        is_better = (trial_errors < errors)[:, None]
        starts = np.where(is_better, trials, starts)
        errors = np.minimum(errors, trial_errors)
        damping = damping * np.where(is_better, _DAMPING_AFTER_SUCCESS, _DAMPING_AFTER_FAILURE)
        damping = damping.clip(LEAST_DAMPING, _MOST_DAMPING)
        least_errors.append(float(errors.min()))
        if settles and _has_settled(least_errors):
            break
    return starts


def _has_settled(least_errors: list[float]) -> bool:
    if len(least_errors) <= _IDLE_STEPS:
        return False
    return not least_errors[-1] < least_errors[-1 - _IDLE_STEPS] * (1 - _NO_PROGRESS)


def gauss_newton_step(
    points: Array, residuals: Array, slopes: Array, damping: Array | float, bounds: tuple[Array, Array] | None
) -> Array:
    """Move each point to the minimum of its damped, linearised sum of squares within the bounds.

    `slopes` has a matrix for each point, with one row for each constant. Those rows are scaled to a length of one, so
    the step does not depend on any constant's unit.
    """
    normal = slopes @ slopes.mT
    diagonal = np.arange(points.shape[1])
    norms = np.sqrt(normal[:, diagonal, diagonal])
    norms[norms < 1e-150] = np.inf  # a constant that has no effect stays where it is
    normal /= norms[:, :, None] * norms[:, None, :]
    normal[:, diagonal, diagonal] = 1 + damping
    gradient = (slopes @ np.where(np.isfinite(residuals), residuals, 0.0)[..., None])[..., 0] / norms
    moved = points - np.linalg.solve(normal, gradient[..., None])[..., 0] / norms
    return moved if bounds is None else _within_bounds(points, moved, normal, gradient, norms, bounds)


def _within_bounds(
    points: Array, moved: Array, normal: Array, gradient: Array, norms: Array, bounds: tuple[Array, Array]
) -> Array:
    """Redo the unbounded step from `points` to `moved` by an active-set method, given its scaled normal equations.

    Each constant that crosses a bound is pinned exactly on it, and the others are solved again. A pinned constant is
    released when the gradient pushes it back inside.
    """
    lower, upper = bounds
    side = np.zeros(points.shape)  # -1 for a constant that is pinned on its lower bound, and 1 on its upper bound
    push = np.zeros(points.shape)
    for done in range(_ACTIVE_SET_PASSES):
        revised = np.where(side * push < 0, 0.0, side) + (moved > upper) - (moved < lower)
        if np.array_equal(revised, side):
            break
        is_first = np.cumsum(revised != side, axis=1) == 1
        side = revised if done < _PASSES_AT_ONCE else np.where(is_first, revised, side)
        pinned = np.where(side < 0, lower, upper)
        equations = np.where(side[..., None] != 0, np.eye(points.shape[1]), normal)
        distances = np.where(np.isfinite(norms), (pinned - points) * norms, 0.0)
        step = np.linalg.solve(equations, np.where(side != 0, distances, -gradient)[..., None])
        moved = np.where(side != 0, pinned, points + step[..., 0] / norms)
        push = -gradient - (normal @ step)[..., 0]
    return np.clip(moved, lower, upper)


def best_distinct(curve: Curve, starts: Array, count: int) -> Array:
    """Keep the `count` best starts, the best first. Of starts with the same sum of squares, only one is kept."""
    return starts[best_distinct_places(curve.errors(starts), count)]


def best_distinct_places(errors: Array, count: int) -> NDArray[np.intp]:
    """Give the indices of the `count` smallest sums of squares, counting those that agree to four digits as one.

    Starts with equal sums probably lead to the same optimum.
    """
    _, first = np.unique(np.round(np.log(errors + 1e-300), 4), return_index=True)
    return first[:count]
