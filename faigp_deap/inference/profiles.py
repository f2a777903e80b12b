"""Profile-likelihood intervals, which use the likelihood itself where the usual (Wald) intervals linearise the model.

One constant is held at a series of values, and the others are refitted each time. An end of its interval lies where
the fit has become significantly worse. Under least squares that is judged by the F test, as in lmfit and R's `confint`.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..grammar.operators import Array
from ..numeric.curves.curve import Curve
from ..numeric.curves.descent import descend
from ..numeric.curves.refinement import polish
from ..numeric.curves.structure import linear_constants
from ..numeric.fitter import FINAL
from ..numeric.uncertainty import UNLIMITED_FREEDOM
from ..task.noise.base import NoiseModel
from ..task.solvers.curves import fit_curve
from .derived import Estimates

# The first step goes this many standard errors from the estimate, and each later one goes this many times as far.
_FIRST_STEP = 1.2
_GROWTH = 2.5
# An interval is open-ended if the fit is still good this many times the constant's size or error from the estimate.
_FARTHEST = 1e5
# A step covers at most this fraction of what is left of the way to a bound, since the formula may have no value on it.
_SHARE_OF_THE_WAY = 0.8
# The bound itself is the end once less than this fraction of the whole way is left.
_NEAREST = 1e-9
_PRECISION = 2e-4  # an interval's end is located to within this fraction of the last step
_CONFIRMED = 1e-3  # An end stands if a careful fit would widen the interval by less than about this fraction.
_QUICK_STEPS = 30  # the most Levenberg–Marquardt steps of a quick fit
_HOPELESS = 1e3  # stands in for the excess of a fit that has no finite value, since a root finder needs a number


@np.errstate(all="ignore")
def profile_intervals(curve: Curve, noise: NoiseModel, estimates: Estimates) -> Array:
    """Give the two ends of each constant's 95% profile interval, in a row for each constant.

    An end is infinite, or lies on the constant's bound, if the rows set no limit on that side.
    """
    from scipy.special import stdtrit

    curve = replace(curve, lower=estimates.lower, upper=estimates.upper)
    freedom = estimates.errors.freedom
    rows = len(curve.y)
    t = float(stdtrit(freedom, 0.975))
    if noise.knows_its_size and not noise.has_parameters:
        # A dispersion is held at its estimate, which is too small by the share of the rows that the constants use up.
        allowed_rise = t**2 / 2 * (1 if freedom == UNLIMITED_FREEDOM else rows / freedom)
    else:  # The noise's size is estimated anew in every fit, and this is the F test.
        allowed_rise = rows / 2 * math.log1p(t**2 / freedom)
    ends = np.column_stack([estimates.values, estimates.values])
    is_exact = curve.is_nearly_exact(estimates.values) and not noise.knows_its_size
    for index, error in enumerate(estimates.errors.standard):
        if is_exact or not 0 < error < np.inf:  # There is nothing to trace, or only rounding errors.
            ends[index] = np.clip(ends[index] + [-t * error, t * error], curve.bounds[0][index], curve.bounds[1][index])
        else:
            ends[index] = [_Trace(curve, noise, estimates, index, allowed_rise).end(side) for side in (-1, 1)]
    return ends


class _Trace:
    """The best fits with the constant at `index` held at values on one side of its estimate.

    `allowed_rise` is the rise of the negative log likelihood, in nats, at which a fit is significantly worse.
    """

    def __init__(self, curve: Curve, noise: NoiseModel, estimates: Estimates, index: int, allowed_rise: float) -> None:
        self._curve = curve
        self._noise = noise
        self._index = index
        self._allowed_rise = allowed_rise
        self._least_nll = self._nll(estimates.values)
        self._value = float(estimates.values[index])
        self._error = float(estimates.errors.standard[index])
        factor = estimates.errors.covariance_factor
        self._tangent = factor.T @ factor[:, index] / self._error**2
        self._accepted = [estimates.values]  # the fits that are not significantly worse, from the estimate outwards
        self._excesses = {self._value: -1.0}
        self._linear = linear_constants(curve)
        self._is_careful = False

    def end(self, side: int) -> float:
        """Find the interval's upper end if `side` is 1, and its lower end if it is -1."""
        from scipy.optimize import brentq

        bound = float(self._curve.bounds[side > 0][self._index])
        whole_way = abs(bound - self._value)
        farthest = _FARTHEST * max(abs(self._value), self._error)
        inside = self._value
        distance = _FIRST_STEP * self._error
        while abs(inside - self._value) < farthest and abs(bound - inside) >= _NEAREST * whole_way > 0:
            step = min(distance - abs(inside - self._value), _SHARE_OF_THE_WAY * abs(bound - inside))
            trial = inside + side * step
            if trial == inside:
                break
            if self._excess(trial) > 0:
                end = float(brentq(self._excess, inside, trial, xtol=_PRECISION * step))
                if self._is_careful:
                    return end
                # A quick fit can stall in a narrow valley, and so end the interval too soon. A careful one checks it.
                self._is_careful = True
                self._excesses = {held: excess for held, excess in self._excesses.items() if held == inside}
                if self._excess(end) > -_CONFIRMED:
                    return end
                trial = end
            inside = trial
            distance = _GROWTH * abs(inside - self._value)
        return bound

    def _nll(self, constants: Array) -> float:
        values = np.array(self._curve.template.values(self._curve.X, constants))
        return self._noise.nll(values) if np.isfinite(values).all() else np.inf

    def _excess(self, held: float) -> float:
        """Refit with the constant held, and give a number that is negative inside the interval and positive outside.

        It is sqrt(rise / allowed rise) - 1, for the rise of the negative log likelihood. That is nearly linear in the
        constant, which suits a root finder.
        """
        if held not in self._excesses:
            fit = self._refitted(held)
            rise = max(self._nll(fit) - self._least_nll, 0)
            self._excesses[held] = float(np.fmin(math.sqrt(rise / self._allowed_rise) - 1, _HOPELESS))
            is_farther = abs(held - self._value) > abs(self._accepted[-1][self._index] - self._value)
            if self._excesses[held] <= 0 and is_farther:
                self._accepted.append(fit)
        return self._excesses[held]

    def _refitted(self, held: float) -> Array:
        is_held = np.arange(len(self._tangent)) == self._index
        lower, upper = (np.where(is_held, held, bound) for bound in self._curve.bounds)
        curve = replace(self._curve, lower=lower, upper=upper)
        start = min(curve.clipped(self._starts(held)), key=self._nll)
        if not self._nll(start) < np.inf:
            return start
        if not self._noise.knows_its_size:
            start = self._descend(curve, start)
        return fit_curve(curve, self._noise, start, self._descend, FINAL)

    def _descend(self, curve: Curve, start: Array) -> Array:
        if self._is_careful:
            return polish(curve, start)
        return descend(curve, start[None], _QUICK_STEPS, self._linear, settles=True)[0]

    def _starts(self, held: float) -> Array:
        """Guess the other constants: as they last were, or continued along the trace linearly or as a power law."""
        last = self._accepted[-1]
        index = self._index
        if len(self._accepted) == 1:
            return np.array([last, last + (held - last[index]) * self._tangent])
        before = self._accepted[-2]
        linear = last + (last - before) * (held - last[index]) / (last[index] - before[index])
        power = last * (last / before) ** (np.log(held / last[index]) / np.log(last[index] / before[index]))
        return np.array([last, linear, np.where(np.isfinite(power), power, linear)])
