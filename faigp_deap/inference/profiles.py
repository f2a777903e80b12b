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

# In the search for an end of a constant's interval, the first trial value is this many standard errors from the
# estimate.
_FIRST_STEP = 1.2
# Each later trial value is this many times as far from the estimate as the one before.
_GROWTH = 2.5
# The search for an interval's end gives up at this distance from the estimate, as a multiple of the constant's absolute
# value or its standard error, whichever is larger. The interval is then open-ended.
_FARTHEST = 1e5
# A step towards a constant's bound covers at most this fraction of the remaining distance, since the formula may be
# undefined on the bound itself.
_SHARE_OF_THE_WAY = 0.8
# The interval ends at the constant's bound if the search gets this close to it, as a fraction of the distance from the
# estimate to the bound.
_NEAREST = 1e-9
_PRECISION = 2e-4  # an interval's end is located to within this fraction of the last step
# An interval's end that was found with quick fits is accepted if a fully converged fit would widen the interval by less
# than about this fraction.
_CONFIRMED = 1e-3
_QUICK_STEPS = 30  # the most Levenberg–Marquardt steps of a quick fit
# The function whose root is an interval's end is capped at this value. A fit can fail with an infinite or NaN
# likelihood, but the root finder needs a finite number.
_HOPELESS = 1e3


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
        # If the noise has a dispersion parameter, it stays at its maximum-likelihood estimate. That estimate is too
        # small by the factor freedom/rows, so the threshold is raised to make up for it.
        allowed_rise = t**2 / 2 * (1 if freedom == UNLIMITED_FREEDOM else rows / freedom)
    else:  # The noise's size is estimated anew in every fit, and this is the F test.
        allowed_rise = rows / 2 * math.log1p(t**2 / freedom)
    ends = np.column_stack([estimates.values, estimates.values])
    is_exact = curve.is_nearly_exact(estimates.values) and not noise.knows_its_size
    for index, error in enumerate(estimates.errors.standard):
        if is_exact or not 0 < error < np.inf:
            # The fit is exact, or the standard error is 0 or infinite. A profile would then show nothing, so use the
            # Wald interval.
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
        """Return starting vectors for the fit in which the profiled constant is fixed at the value `held`.

        They are the last accepted fit, its linear extrapolation to `held`, and (once there are two accepted fits) its
        extrapolation as a power law.
        """
        last = self._accepted[-1]
        index = self._index
        if len(self._accepted) == 1:
            return np.array([last, last + (held - last[index]) * self._tangent])
        before = self._accepted[-2]
        linear = last + (last - before) * (held - last[index]) / (last[index] - before[index])
        power = last * (last / before) ** (np.log(held / last[index]) / np.log(last[index] / before[index]))
        return np.array([last, linear, np.where(np.isfinite(power), power, linear)])
