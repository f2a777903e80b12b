"""The last refinement of a fit, on all rows and to the last digits, and the test of whether it has converged."""

from __future__ import annotations

import numpy as np

from ...grammar.operators import Array
from .curve import Curve
from .descent import descend
from .structure import linear_constants

# The final refinement runs at most this many rounds of Levenberg–Marquardt steps. A narrow valley can need them all.
_ROUNDS = 12
# Each round has at most this many steps.
_STEPS_PER_ROUND = 25
# SciPy's least-squares solver then refines the last digits, with at most this many evaluations.
_SCIPY_EVALUATIONS = 20
# The refinement stops when a full Gauss–Newton step would move the fit by less than this many standard errors. This is
# the "relative offset" criterion of Bates and Watts (1981).
_AIMED_OFFSET = 0.02
# A fit counts as converged if a full Gauss–Newton step would move it by less than this many standard errors.
_TOLERATED_OFFSET = 0.1
# Directions whose singular value is below this fraction of the largest are not determined by the data.
_RANK_TOLERANCE = 1e-12


@np.errstate(all="ignore")
def polish(curve: Curve, start: Array) -> Array:
    """Refine constants to their last digits, by least squares on all rows and within the bounds."""
    fit = approach(curve, start)
    refined = _trust_region(curve, fit)
    return refined if curve.errors(refined) <= curve.tied(float(curve.errors(fit))) else fit


@np.errstate(all="ignore")
def approach(curve: Curve, start: Array) -> Array:
    """Bring constants to within a small part of a standard error of their optimum, which is enough to score them."""
    fit = curve.clipped(start)
    for _ in range(_ROUNDS):
        if _offset(curve, fit) < _AIMED_OFFSET or (further := _further(curve, fit)) is None:
            break
        fit = further
    return fit


@np.errstate(all="ignore")
def has_converged(curve: Curve, fit: Array) -> bool:
    """Whether a fit is at a least-squares optimum, rather than partway along a valley.

    At a kink, as of abs or max, the gradient does not vanish. So a fit also passes if further steps gain nothing.
    """
    return _offset(curve, fit) < _TOLERATED_OFFSET or _further(curve, fit) is None


def _further(curve: Curve, fit: Array) -> Array | None:
    """Take more Levenberg–Marquardt steps from `fit`. Return the result, or None if it is no better than `fit`."""
    linear = linear_constants(curve)
    # The first try uses early stopping (`settles`), which is enough for most fits. In a narrow valley that can stop
    # before the damping has adapted, so the second try takes all its steps.
    for settles in (True, False):
        (end,) = descend(curve, fit[None], _STEPS_PER_ROUND, linear, settles)
        if curve.tied(float(curve.errors(end))) < curve.errors(fit):
            return end
    return None


def _offset(curve: Curve, fit: Array) -> float:
    """Measure, in standard errors, how far a Gauss–Newton step would move the constants that no bound holds back."""
    residuals, slopes = curve.linearise(fit)
    error = float(residuals @ residuals)
    lower, upper = curve.bounds
    gradient = slopes @ residuals
    norms = np.linalg.norm(slopes, axis=1)
    is_free = (norms > 0) & ~((fit <= lower) & (gradient >= 0)) & ~((fit >= upper) & (gradient <= 0))
    if not (is_free.any() and curve.tied(0) < error < np.inf):
        return 0.0
    columns = slopes[is_free].T / norms[is_free]
    explained = columns @ np.linalg.lstsq(columns, residuals, rcond=_RANK_TOLERANCE)[0]
    variance = error / max(len(residuals) - int(is_free.sum()), 1)
    return float(np.sqrt(explained @ explained / variance))


def _trust_region(curve: Curve, start: Array) -> Array:
    """Run SciPy's solver on the constants that are inside their bounds.

    It avoids the normal equations, which lose digits on an ill-conditioned problem.
    """
    from scipy.optimize import least_squares

    lower, upper = curve.bounds
    inside = np.flatnonzero((lower < start) & (start < upper))
    if not len(inside) or not curve.errors(start) < np.inf:
        return start
    # Each constant is measured in units of its start, and the residuals in those of the target, because SciPy's
    # tolerances mix all constants.
    units = np.where(start == 0, 1.0, np.abs(start))[inside]
    size = float(np.sqrt(curve.weights @ curve.y**2)) or 1.0

    def constants(scaled: Array) -> Array:
        values = start.copy()
        values[inside] = scaled * units
        return curve.clipped(values)

    outcome = least_squares(
        lambda scaled: curve.residuals(constants(scaled)) / size,
        start[inside] / units,
        lambda scaled: curve.linearise(constants(scaled), inside.tolist())[1].T * units / size,
        x_scale="jac",
        ftol=1e-15,
        xtol=1e-15,
        gtol=None,
        max_nfev=_SCIPY_EVALUATIONS,
    )
    return constants(outcome.x)
