"""Compares models that were fitted to the same rows: information criteria, nesting, and the tests of nested models."""

from __future__ import annotations

import math

import numpy as np

from ..grammar.operators import Array
from ..numeric.curves.curve import Curve
from ..numeric.curves.multistart import least_squares_fits
from ..numeric.curves.refinement import polish

# Two models count as giving the same predictions if their root mean square difference is below this fraction of the
# predictions' standard deviation.
_REPRODUCED = 1e-7
# Two models also agree if their values differ by less than this fraction of their size. This allows for rounding errors
# where the values are constant.
_ROUNDING = 1e-12


def aicc(nll: float, parameters: int, rows: int) -> float:
    """Give Akaike's criterion with the correction for small tables. It is infinite if too few rows are to spare."""
    spare_rows = rows - parameters - 1
    return 2 * nll + 2 * parameters * rows / spare_rows if spare_rows > 0 else math.inf


def bic(nll: float, parameters: int, rows: int) -> float:
    """Give Schwarz's Bayesian information criterion."""
    return 2 * nll + parameters * math.log(rows)


@np.errstate(all="ignore")
def akaike_weights(criteria: Array) -> Array:
    """Turn values of AICc into shares of the evidence, which add up to 1. They are NaN if no value is finite."""
    odds = np.exp((criteria.min() - criteria) / 2)
    return odds / odds.sum()


@np.errstate(all="ignore")
def f_test(gain: float, extra: int, rows: int, freedom: int) -> tuple[float, float]:
    """Give the statistic and the p-value of the extra-sum-of-squares F test.

    The larger model has `extra` more constants, a log likelihood that is higher by `gain` nats, and `freedom` residual
    degrees of freedom. Under Gaussian noise the gain is rows/2 times the logarithm of the ratio of the sums of squares.
    """
    from scipy.special import fdtrc

    statistic = float(np.expm1(2 * max(gain, 0) / rows)) * freedom / extra
    return statistic, float(fdtrc(extra, freedom, statistic))


def likelihood_ratio_test(gain: float, extra: int) -> tuple[float, float]:
    """Give the χ² statistic and the p-value for a model whose `extra` parameters gain `gain` nats of log likelihood."""
    from scipy.special import chdtrc

    statistic = 2 * max(gain, 0)
    return statistic, float(chdtrc(extra, statistic))


@np.errstate(all="ignore")
def can_reproduce(curve: Curve, starts: Array) -> bool:
    """Tell whether a model can match the curve's target exactly, within its bounds.

    If that target is the values of a smaller model, the smaller one is nested in it. This finds nesting however the two
    are written. The `starts` are tried first, and then the usual multistart search.
    """
    tolerance = len(curve.y) * (_REPRODUCED**2 * np.var(curve.y) + _ROUNDING**2 * np.mean(curve.y**2))
    usable = (start for start in curve.clipped(starts) if curve.errors(start) < np.inf)
    if any(curve.errors(polish(curve, start)) <= tolerance for start in usable):
        return True
    return any(curve.errors(polish(curve, fit)) <= tolerance for fit in least_squares_fits(curve, {})[:1])


def checksum(y: Array, weights: Array) -> str:
    """Hash the target and its weights to 16 hexadecimal digits, in a way that ignores the order of the rows.

    The weights are rounded first, since scaling them to a mean of 1 leaves rounding errors that depend on that order.
    """
    rounded = (weights / weights.max()).astype(np.float32).view(np.uint32).astype(np.uint64)
    bits = (y + 0.0).view(np.uint64) ^ rounded
    # These two rounds of SplitMix64 spread every bit of a row over the whole word, so that changes do not cancel.
    for shift, multiplier in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(multiplier)
    return f"{int((bits ^ (bits >> np.uint64(31))).sum()):016x}"
