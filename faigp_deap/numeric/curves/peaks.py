"""Finds how many Gaussian or Lorentzian peaks a spectrum has, and where they are.

Peaks are added one at a time, each where it explains most of what the others leave, for as long as the score improves.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...grammar.operators import Array
from ...grammar.written.parametric import ParametricExpression
from ...grammar.written.parser import MAX_CONSTANTS
from .. import deadline
from ..compiled.projection import orthonormal
from .curve import Curve
from .descent import descend, solve_linear

# Each peak has three constants, and the baseline up to three, so a formula has room for no more peaks than this.
MOST_PEAKS = MAX_CONSTANTS // 3 - 1
# A table needs at least this many rows for each peak.
_ROWS_FOR_EACH_PEAK = 8
# Peaks are sought only if the target, averaged over `_SMOOTHED_ROWS`, rises and falls by this many noise deviations.
_PROMINENCE = 3.5
_SMOOTHED_ROWS = 5
# A peak's sigma or half width lies between this fraction of the median step between rows and `_WIDEST` of the range.
_NARROWEST = 0.4
_WIDEST = 1 / 6
# A new peak is tried at this many widths, and at this many of the highest residuals for each width.
_WIDTHS = 9
_CENTRES = 3
# This many of those trials are fitted for `_FIRST_STEPS`, and the best of them for up to `_STEPS`.
_ENTRANTS = 2
_FIRST_STEPS = 5
_STEPS = 25
# A peak lower than this fraction of the tallest is taken for a flaw in the shape of another.
_FAINTEST = 0.01
# Enough peaks can imitate any curve, but only a spectrum returns to its baseline. So the peaks must add up to less than
# `_NEAR_THE_BASELINE` of the tallest on at least `_BARE_SHARE` of the rows.
_NEAR_THE_BASELINE = 0.15
_BARE_SHARE = 0.2
# While the peaks are sought, the baseline is a parabola, since otherwise a wide peak would stand in for its bend. A
# parabola has this many constants.
_OF_THE_BASELINE = 3


class Peaks(NamedTuple):
    """Fitted peaks, and the baseline that they stand on."""

    constants: Array  # a row of height, centre and width for each peak, in order of rising centre
    baseline: Array  # its value on each row of the table


def shows_a_peak(curve: Curve) -> bool:
    """Say whether the target clearly rises and falls again, or falls and rises, along the curve's column."""
    y = curve.y[np.argsort(curve.X[:, 0], kind="stable")]
    # The second differences of Gaussian noise have a median size of 1.65 deviations.
    deviation = np.median(np.abs(np.diff(y, 2))) / 1.65
    smooth = np.convolve(y, np.full(_SMOOTHED_ROWS, 1 / _SMOOTHED_ROWS), "valid")

    def prominence(values: Array) -> float:
        valleys = np.maximum(np.minimum.accumulate(values), np.minimum.accumulate(values[::-1])[::-1])
        return float((values - valleys).max())

    return bool(max(prominence(smooth), prominence(-smooth)) > _PROMINENCE * deviation)


def find_peaks(curve: Curve, template_of: Callable[[int], ParametricExpression]) -> Peaks | None:
    """Fit as many peaks as the rows of `curve` support, or give None if they are no spectrum.

    `template_of(n)` is a parabola plus n peaks. Its constants are the parabola's from the lowest power up, and then the
    height, centre and width of each peak.
    """
    spectrum = _Spectrum(curve, template_of)
    if (fit := spectrum.grown()) is None:
        return None
    baseline, peaks = spectrum.parts(fit)
    peaks = peaks[np.argsort(peaks[:, 1])]
    peaks[:, 1] += spectrum.middle
    return Peaks(peaks, np.vander(curve.X[:, 0] - spectrum.middle, _OF_THE_BASELINE, increasing=True) @ baseline)


class _Spectrum:
    """Fits peaks to the rows, which it holds sorted by x and centred on the middle of their range.

    A fit is a vector of the baseline's constants, followed by the height, centre and width of each peak.
    """

    def __init__(self, curve: Curve, template_of: Callable[[int], ParametricExpression]) -> None:
        curve = curve.on_rows(np.argsort(curve.X[:, 0], kind="stable"))
        self.middle = float(curve.X[0, 0] + curve.X[-1, 0]) / 2
        self._rows = replace(curve, X=curve.X - self.middle)
        self._x = self._rows.X[:, 0]
        self._template_of = template_of
        narrowest = _NARROWEST * np.median(np.diff(np.unique(self._x)))
        self._widths = np.geomspace(narrowest, max(_WIDEST * np.ptp(self._x), narrowest), _WIDTHS + 2)
        # Peaks skew the residuals from a line upwards, and dips downwards.
        from_a_line = curve.y - np.polyval(np.polyfit(self._x, curve.y, 1), self._x)
        self._sign = 1.0 if np.sum(from_a_line**3) >= 0 else -1.0

    def parts(self, fit: Array) -> tuple[Array, Array]:
        """Split a fit into the baseline's constants, and a row of height, centre and width for each peak."""
        return fit[:_OF_THE_BASELINE], fit[_OF_THE_BASELINE:].reshape(-1, 3)

    def grown(self) -> Array | None:
        """Add peaks while they improve the score, and then drop those that later ones have made needless."""
        roots = np.sqrt(self._rows.weights)
        fit = np.polyfit(self._x, self._rows.y, _OF_THE_BASELINE - 1, w=roots)[::-1]
        score = np.inf
        idle = 0
        best = None
        # The search goes on past one peak that does not improve the score, since it may take two to resolve a cluster.
        while idle < 2 and len(self.parts(fit)[1]) < min(MOST_PEAKS, len(self._x) // _ROWS_FOR_EACH_PEAK):
            deadline.check()
            fit = self._fitted(self._with_another_peak(fit))
            heights = np.abs(self.parts(fit)[1][:, 0])
            idle += 1
            if self._score(fit) < score and heights[-1] > _FAINTEST * heights.max():
                best = fit
                score = self._score(fit)
                idle = 0
        if best is None:
            return None
        best = self._thinned(best)
        return best if self._returns_to_its_baseline(best) else None

    def _thinned(self, fit: Array) -> Array:
        while len(peaks := self.parts(fit)[1]) > 1:
            deadline.check()
            fewer = [np.append(self.parts(fit)[0], np.delete(peaks, index, axis=0)) for index in range(len(peaks))]
            thinner = self._fitted(np.array(fewer))
            if not self._score(thinner) < self._score(fit):
                break
            fit = thinner
        return fit

    def _curve(self, size: int) -> Curve:
        """Make the problem for a fit with this many constants. Its bounds limit each peak's sign, centre and width."""
        count = (size - _OF_THE_BASELINE) // 3
        lowest, highest = sorted([0.0, self._sign * np.inf])
        lower = [-np.inf] * _OF_THE_BASELINE + [lowest, self._x[0], self._widths[0]] * count
        upper = [np.inf] * _OF_THE_BASELINE + [highest, self._x[-1], self._widths[-1]] * count
        return replace(self._rows, template=self._template_of(count), lower=np.array(lower), upper=np.array(upper))

    def _score(self, fit: Array) -> float:
        return self._rows.screening_score(float(self._curve(len(fit)).errors(fit)), len(fit))

    def _fitted(self, starts: Array) -> Array:
        """Fit the best few of these starts briefly, and the best of those in full."""
        curve = self._curve(starts.shape[1])
        linear = [*range(_OF_THE_BASELINE), *range(_OF_THE_BASELINE, starts.shape[1], 3)]
        starts = solve_linear(curve, starts, linear)
        ends = descend(curve, starts[np.argsort(curve.errors(starts))[:_ENTRANTS]], _FIRST_STEPS, linear)
        return descend(curve, ends[[curve.errors(ends).argmin()]], _STEPS, linear, settles=True)[0]

    def _shapes(self, peaks: Array) -> Array:
        """Give a row of values for each of these peaks."""
        lone = np.column_stack([np.zeros((len(peaks), _OF_THE_BASELINE)), peaks])
        return self._curve(lone.shape[1]).template.values(self._rows.X, lone)

    def _with_another_peak(self, fit: Array) -> Array:
        """Give a few starts that have one more peak, where it would gain most if the other constants may adapt."""
        roots = np.sqrt(self._rows.weights)
        if len(fit) > _OF_THE_BASELINE:
            residuals, slopes = self._curve(len(fit)).linearise(fit)
        else:
            slopes = np.vander(self._x, _OF_THE_BASELINE, increasing=True).T * roots
            residuals = fit @ slopes - roots * self._rows.y
        excess = -self._sign * residuals
        trials = np.array(
            [(1.0, centre, width) for width in self._widths[1:-1] for centre in self._highest(excess, width)]
        )
        shapes = self._shapes(trials) * roots
        basis = orthonormal(slopes)
        shapes -= (shapes @ basis.T) @ basis
        gains = shapes @ excess / np.linalg.norm(shapes, axis=1)
        return np.array([np.append(fit, trial) for trial in trials[np.argsort(-gains)[:_ENTRANTS]]])

    def _highest(self, values: Array, width: float) -> list[float]:
        """Give the places, well apart, around which the values have the greatest sums for this width."""
        first, last = np.searchsorted(self._x, [self._x - width, self._x + width])
        sums = np.append(0, np.cumsum(values))
        heights = (sums[last] - sums[first]) / np.sqrt(last - first)
        places = []
        for _ in range(_CENTRES):
            places.append(float(self._x[heights.argmax()]))
            heights[np.abs(self._x - places[-1]) < 2 * width] = -np.inf
        return places

    def _returns_to_its_baseline(self, fit: Array) -> bool:
        rise = np.abs(self._shapes(self.parts(fit)[1]).sum(axis=0))
        return bool(np.mean(rise < _NEAR_THE_BASELINE * rise.max()) >= _BARE_SHARE)
