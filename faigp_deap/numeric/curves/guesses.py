"""Random guesses at a scale, a location or a frequency, each taken from the data so that no unit matters.

Arrays have one row for each draw, or a single row that all draws share. Their columns are the rows of the table.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...grammar.operators import Array

# The share of constants that start negative. People write formulas so that most constants are positive.
_NEGATIVE_SHARE = 0.25
# A guessed scale is multiplied by a random log-normal factor, whose logarithm usually has this standard deviation.
_USUAL_DEVIATION = 0.8
# Some guesses use this larger standard deviation, to find curves that bend far outside the range of the data.
_WIDE_DEVIATION = 3.0
# The fraction of the guessed scales that use `_WIDE_DEVIATION`.
_WIDE_SHARE = 0.15
# When a location (the c of `x - c`) is guessed outside the range of x, these are its least and greatest distance from
# that range, in widths of the range.
_DISTANCES_OUTSIDE = (1e-3, 10.0)
# The periodogram is computed at this many frequencies within the width of one of its peaks.
_OVERSAMPLING = 8
_MOST_CYCLES = 8192  # The periodogram's highest frequency, in cycles over the whole range of the data.
# This many of the periodogram's highest peaks are offered as starting frequencies.
_PERIODOGRAM_PEAKS = 8


@dataclass(frozen=True)
class Guesses:
    """Draws random starting values for a formula's constants, `count` at a time.

    `misfit` holds the part of the target that is still unexplained on each row of the data. Guesses favour the rows
    where it is large, and frequencies are taken from its spectrum.
    """

    count: int
    misfit: Array
    rng: np.random.Generator

    def chance(self, probability: float) -> NDArray[np.bool_]:
        return self.uniform() < probability

    def uniform(self) -> Array:
        return self.rng.random((self.count, 1))

    def signs(self) -> Array:
        return np.where(self.chance(_NEGATIVE_SHARE), -1.0, 1.0)

    def near_one(self) -> Array:
        return np.exp(self.rng.normal(0, _USUAL_DEVIATION, (self.count, 1)))

    def on_some_row(self, values: Array) -> Array:
        """For each of the `count` guesses, pick a random data row and return the entry of `values` for it.

        The data rows lie along the last axis of `values`. About half of the picks are uniform, and the others are
        weighted by the row's squared residual (`misfit`).
        """
        squares = np.cumsum(self.misfit**2)
        guided = np.searchsorted(squares, self.uniform() * squares[-1]).clip(max=len(squares) - 1)
        rows = np.where(self.chance(0.5), guided, self.rng.integers(len(squares), size=guided.shape))
        return np.take_along_axis(np.broadcast_to(values, (self.count, len(squares))), rows, axis=1)

    def scale(self, values: Array, may_shift: bool = False) -> Array:
        """Guess a positive number that is as large as `values` are on some row.

        Half of the draws favour the smallest values, which gives narrow peaks and fast decays. With `may_shift`, half
        of the draws measure from the smallest value and not from zero, as suits a decay over the years 1990 to 2020.
        """
        sizes = np.sort(np.where(np.isfinite(values), np.abs(values), np.nan), axis=1)
        smallest = sizes[:, :1]
        origin = np.where(self.chance(0.5 * may_shift), smallest, 0.0)
        skipped = np.where(origin > 0, *((sizes <= limit).sum(axis=1, keepdims=True) for limit in (smallest, 0)))
        usable = np.isfinite(sizes).sum(axis=1, keepdims=True) - skipped
        ranks = np.where(self.chance(0.5), usable * self.uniform(), (usable + 1) ** self.uniform() - 1)
        places = (skipped + ranks.astype(np.intp)).clip(max=sizes.shape[1] - 1)
        size = np.take_along_axis(sizes, places, axis=1)
        size = np.where(size > origin, size - origin, size)
        deviation = np.where(self.chance(_WIDE_SHARE), _WIDE_DEVIATION, _USUAL_DEVIATION)
        return np.where(size > 0, size, 1.0) * np.exp(self.rng.normal(0, deviation))

    def location(self, values: Array) -> Array:
        """Guess the c of `values - c`.

        Most guesses lie among the values, as the centre of a peak or a threshold does. Some lie just beyond them, as a
        pole does, and some have the opposite sign, as the -K of x/(x + K) has.
        """
        finite = np.where(np.isfinite(values), values, np.nan)
        low = np.fmin.reduce(finite, axis=1, keepdims=True)
        high = np.fmax.reduce(finite, axis=1, keepdims=True)
        inside = self.on_some_row(finite) + (high - low) / len(self.misfit) * (self.uniform() - 0.5)
        nearest, farthest = _DISTANCES_OUTSIDE
        distance = (high - low) * nearest * (farthest / nearest) ** self.uniform()
        outside = np.where(self.chance(0.6), low - distance, high + distance)
        opposite = -np.copysign(self.scale(finite), inside)
        return np.where(self.chance(0.6), inside, np.where(self.chance(0.5), outside, opposite))

    def frequency(self, times: Array) -> Array:
        """Guess the w of `sin(w*times)`, mostly from the highest peaks in the periodogram of the misfit."""
        anywhere = 1 / self.scale(times, may_shift=True)
        frequencies, heights = _periodogram_peaks(times[0], self.misfit)
        if not len(frequencies):
            return anywhere
        peaks = self.rng.choice(frequencies, (self.count, 1), p=heights / heights.sum())
        # The square or the absolute value of a wave shows at twice the wave's frequency.
        return np.where(self.chance(0.7), np.where(self.chance(0.15), peaks / 2, peaks), anywhere)


def _periodogram_peaks(times: Array, signal: Array) -> tuple[Array, Array]:
    """Give the angular frequencies and the heights of the highest peaks in the spectrum of a detrended signal.

    The times need not be evenly spaced: they are rounded to a fine grid, on which the FFT applies.
    """
    gaps = np.diff(np.unique(times))
    if len(gaps) < 2 or not np.isfinite(gaps).all():
        return np.empty(0), np.empty(0)
    span = gaps.sum()
    positions = (times - times.min()) / span
    centred = positions - positions.mean()
    signal = signal - signal.mean() - centred * (centred @ signal) / (centred @ centred)
    # On evenly spaced rows this is Nyquist's limit. Uneven rows can show faster waves than their mean gap allows.
    cycles = min(span / np.quantile(gaps, 0.2) / 2, _MOST_CYCLES)
    cells = 2 ** int(np.ceil(np.log2(8 * cycles)))
    gridded = np.bincount(np.rint(positions * cells).astype(np.intp), signal)
    spectrum = np.abs(np.fft.rfft(gridded, cells * _OVERSAMPLING))[: int(cycles * _OVERSAMPLING) + 1]
    peaks = 1 + np.flatnonzero((spectrum[1:-1] > spectrum[:-2]) & (spectrum[1:-1] >= spectrum[2:]))
    peaks = peaks[np.argsort(-spectrum[peaks])[:_PERIODOGRAM_PEAKS]]
    return 2 * np.pi * peaks / (_OVERSAMPLING * span), spectrum[peaks]
