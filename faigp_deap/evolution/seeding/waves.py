"""A seeder for waves with more cycles than a population's small sample of rows can resolve.

It takes periodograms of more of the table's rows.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ...grammar.algebra import ONE, add, apply, constant, multiply, scale, variable
from ...grammar.operators import Array
from ...grammar.program import Program
from ...numeric.compiled.periodogram import periodogram
from ..context import MOST_COMBINED_COLUMNS, SearchContext

# The seeder needs at least this many rows. On fewer, the mutations' own periodograms find the same waves.
_FEWEST_ROWS = 200
_MOST_CYCLES = 400  # the most cycles over a column's range, which is about one for each row that is used
# This many frequencies are tried within the width of one peak of the periodogram, so that no peak is missed.
_STEPS_PER_PEAK = 3
# A wave must make at least this many cycles over the column's range. A slower one is left to the mutations.
_FEWEST_CYCLES = 8
_BEYOND_CHANCE = 5.0  # a peak's log likelihood ratio must exceed the largest expected from pure noise by this much


def fast_waves(context: SearchContext) -> Iterator[Program]:
    """Give a sum of waves in single variables, and a product of them.

    A product of waves in different variables averages out along each of them. Its square does not, and shows each
    wave at twice its frequency.
    """
    task = context.many_rows
    wave = context.space.operator("cos") or context.space.operator("sin")
    if not wave or len(task) < _FEWEST_ROWS or len(context.space.columns) > MOST_COMBINED_COLUMNS:
        return
    swing = task.view.response - task.view.response.mean()
    for power, join in ((1, add), (2, multiply)):
        peaks = {column: _peak(task.view.columns[column], swing**power) for column in context.space.columns}
        angles = [add([scale(variable(c), peak[0]), constant(peak[1])]) for c, peak in peaks.items() if peak]
        lead = constant(math.pi / 2 * (wave.name == "sin"))
        if angles:
            yield add([ONE, join([apply(wave, [scale(angle, 1 / power), lead]) for angle in angles])])


def _peak(u: Array, values: Array) -> tuple[float, float] | None:
    """Return the frequency and phase of the cosine in u that fits the values best.

    The result is None if that wave is slow, or if noise could explain it.
    """
    if not np.ptp(u) > 0:
        return None
    values = values - values.mean()
    step = math.tau / (_STEPS_PER_PEAK * np.ptp(u))
    # On evenly spaced rows, a wave above the Nyquist frequency has the same values as a slower one.
    is_even = np.ptp(np.diff(np.unique(u))) < 1e-3 * np.ptp(u) / len(u)
    cycles = min(len(np.unique(u)) // 2 if is_even else len(u), _MOST_CYCLES)
    found = periodogram(u, step, _STEPS_PER_PEAK * cycles, np.ones(len(u)), values)
    best = int(np.argmax(found[:, 0]))
    explained, sine, cosine = found[best].tolist()
    is_real = explained / 2 > np.mean(values**2) * (math.log(len(found)) + _BEYOND_CHANCE)
    is_fast = best >= _STEPS_PER_PEAK * _FEWEST_CYCLES
    return (step * (best + 1), -math.atan2(sine, cosine)) if is_real and is_fast else None
