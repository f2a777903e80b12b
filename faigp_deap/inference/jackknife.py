"""Standard errors under a user's loss, which has no likelihood to take them from."""

from __future__ import annotations

import numpy as np

from ..extension.components import Loss
from ..grammar.operators import Array
from ..numeric.curves.curve import Curve
from ..numeric.tape import Flags
from ..numeric.uncertainty import covariance_factor_of, robust_deviation

# The rows are dealt into this many groups, and each group is left out in turn.
_GROUPS = 100
# The loss's curvature is measured over steps of this many standard errors. A loss with corners, such as the absolute
# error, shows it only over a wide step.
_CURVATURE_STEP = 2.0
# The finite-difference step for the loss's gradient, as a fraction of the step for its curvature.
_GRADIENT_STEP = 1e-3


def jackknife_factor(curve: Curve, constants: Array, loss: Loss) -> Array | None:
    """Estimate the covariance factor of constants that minimise `loss`, by a one-step jackknife.

    Leaving out some rows changes the loss's gradient, and one Newton step tells how far the constants would move. The
    scatter of those moves is the sandwich estimate. The result is None if the loss is not curved like a minimum.
    """
    prediction, jacobian = curve.template.linearise(curve.X, constants)
    size = _CURVATURE_STEP * robust_deviation(curve.residuals(constants))
    steps = covariance_factor_of(curve.jacobian(constants))[0] * size
    moves = steps @ jacobian.T
    rows = len(curve.y)

    def gradient(centre: Array, is_kept: Flags, length: float) -> Array:
        # The rows are removed, and not just given a weight of 0, since a user's loss may ignore the weights.
        y = curve.y[is_kept]
        weights = curve.weights[is_kept] / curve.weights[is_kept].mean()
        ahead = [loss.function(y, (centre + length * move)[is_kept], weights) for move in moves]
        behind = [loss.function(y, (centre - length * move)[is_kept], weights) for move in moves]
        return (np.array(ahead) - np.array(behind)) / (2 * length)

    everything = np.ones(rows, bool)
    try:
        rises = [
            gradient(prediction + move, everything, 0.5) - gradient(prediction - move, everything, 0.5)
            for move in moves
        ]
        groups = np.arange(rows) % _GROUPS
        gradients = np.array(
            [gradient(prediction, groups != group, _GRADIENT_STEP) for group in range(groups.max() + 1)]
        )
    except (ValueError, ArithmeticError):  # the loss has no value there, or is tied to the whole table
        return None
    curvature = (np.array(rises) + np.transpose(rises)) / 4
    if not (np.isfinite(gradients).all() and np.isfinite(curvature).all() and np.linalg.eigvalsh(curvature)[0] > 0):
        return None
    shifts = np.linalg.solve(curvature, (gradients - gradients.mean(axis=0)).T).T
    # A loss that rests on a few rows, as the largest error does, hardly changes when any one group is left out.
    if np.linalg.matrix_rank(shifts, tol=_GRADIENT_STEP) < len(steps):
        return None
    inflation = (1 - 1 / len(gradients)) * rows / (rows - len(steps))
    return np.asarray(np.linalg.qr(shifts @ steps, mode="r")) * np.sqrt(inflation)
