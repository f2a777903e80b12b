"""Finds the period of a seasonal series, and how many harmonics its wave needs."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...grammar.operators import Array
from .. import deadline
from .curve import Curve
from .descent import LEAST_DAMPING, gauss_newton_step

# A seasonal wave has at most this many harmonics, counting the fundamental.
MOST_HARMONICS = 6
# A wave is seasonal only if the rows show nearly two of its cycles.
_FEWEST_CYCLES = 1.8
# The strongest wave must gain this many nats, besides log(n) for being the best of about n frequencies.
_CLEAR_GAIN = 6.0
# The periodogram needs evenly spaced values, so the rows are put into bins. This many bins make up the mean distance
# between two rows.
_BINS_IN_A_STEP = 4
# The bins are padded with zeros to this multiple of their number, which makes the grid of frequencies that much finer.
_PADDING = 8
# The strongest wave may be a harmonic, so the period is also tried at these multiples of its own.
_MULTIPLES = (1, 2, 3)
# A further harmonic must also explain about this share of the variance that the others leave. Seasons differ from year
# to year, so a smaller gain may be significant and still mean nothing.
_LEAST_SHARE = 0.05
# The periodogram's frequency is refined by trying this many values around it.
_REFINEMENTS = 7
# Those values differ from it by up to this many cycles over the whole range of x.
_REACH = 0.15
# Each baseline is a polynomial of this degree. Exponential growth is a line in the target's logarithm.
_DEGREES = {"a_level": 0, "a_slope": 1, "a_parabola": 2, "a_growth": 1}


class Season(NamedTuple):
    """A wave with its harmonics on a baseline, at a period that nearly fits."""

    baseline: str
    harmonics: int
    # The baseline's constants, and then each harmonic's amplitude and phase, with the period after the first amplitude.
    constants: Array
    score: float  # by `Curve.screening_score`


def find_seasons(curve: Curve) -> Iterator[Season]:
    """Yield waves with up to as many harmonics as are needed on each baseline, or nothing if no period is clear."""
    x = curve.X[:, 0]
    highest = (len(np.unique(x)) - 1) / np.ptp(x) / 2  # the Nyquist frequency
    strongest = _strongest_frequency(curve, highest)
    gain = _score(curve, strongest, 0) - _score(curve, strongest, 1)
    if not gain > _CLEAR_GAIN + math.log(len(x)):
        return

    def counts(frequency: float) -> range:
        return range(1, max(min(math.ceil(highest / frequency - 0.01) - 1, MOST_HARMONICS), 1) + 1)

    fundamentals = [strongest / each for each in _MULTIPLES if strongest / each * np.ptp(x) >= _FEWEST_CYCLES]
    trials = [(each, count) for each in fundamentals or [strongest] for count in counts(each)]
    frequency, needed = min(trials, key=lambda trial: _score(curve, *trial) + trial[1] * _LEAST_SHARE * len(x) / 2)
    nearby = frequency + np.linspace(-_REACH, _REACH, _REFINEMENTS) / np.ptp(x) * frequency / strongest
    frequency = min(nearby.tolist(), key=lambda each: _score(curve, each, needed))
    for baseline, degree in _DEGREES.items():
        deadline.check()
        if baseline == "a_growth" and not curve.y.min() > 0:
            continue
        for count in range(1, needed + 1):
            if baseline == "a_growth":
                logarithms = replace(curve, y=np.log(curve.y), weights=curve.weights * curve.y**2)
                coefficients, squares = _regression(logarithms, frequency, count, degree)
                coefficients[0] = np.exp(coefficients[0])
            else:
                coefficients, squares = _regression(curve, frequency, count, degree)
            cosines, sines = coefficients[degree + 1 :].reshape(2, count)
            waves = np.column_stack([np.hypot(cosines, sines), np.arctan2(-sines, cosines)]).ravel()
            constants = np.concatenate([coefficients[: degree + 1], np.insert(waves, 1, 1 / frequency)])
            yield Season(baseline, count, constants, curve.screening_score(squares, len(constants)))


def _regression(curve: Curve, frequency: float, harmonics: int, degree: int) -> tuple[Array, float]:
    """Regress the target on a polynomial, then cosines, then sines. Give the coefficients and the sum of squares."""
    x = curve.X[:, 0]
    angles = 2 * np.pi * frequency * np.outer(range(1, harmonics + 1), x)
    roots = np.sqrt(curve.weights)
    design = np.vstack([np.vander(x, degree + 1, increasing=True).T, np.cos(angles), np.sin(angles)]) * roots
    coefficients = gauss_newton_step(
        np.zeros((1, len(design))), -(curve.y * roots)[None], design[None], LEAST_DAMPING, None
    )[0]
    return coefficients, float(np.sum((coefficients @ design - curve.y * roots) ** 2))


def _score(curve: Curve, frequency: float, harmonics: int) -> float:
    """Score a wave with this frequency and number of harmonics, on the most flexible baseline."""
    coefficients, squares = _regression(curve, frequency, harmonics, _DEGREES["a_parabola"])
    return curve.screening_score(squares, len(coefficients))


def _strongest_frequency(curve: Curve, highest: float) -> float:
    """Give the frequency, in cycles for each unit of x, at which the periodogram of the detrended target peaks."""
    x = curve.X[:, 0]
    trend = _regression(curve, 0.0, 0, _DEGREES["a_parabola"])[0]
    residuals = curve.y - np.polyval(trend[::-1], x)
    step = 1 / (2 * highest * _BINS_IN_A_STEP)
    bins = np.bincount(np.rint((x - x.min()) / step).astype(int), curve.weights * residuals)
    size = 2 ** math.ceil(math.log2(_PADDING * len(bins)))
    frequencies = np.fft.rfftfreq(size, step)
    is_seasonal = (frequencies * np.ptp(x) >= _FEWEST_CYCLES) & (frequencies < highest)
    return float(frequencies[np.argmax(np.abs(np.fft.rfft(bins, size)) * is_seasonal)])
