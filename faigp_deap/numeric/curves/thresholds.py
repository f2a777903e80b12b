"""Fits the constants that no gradient can move, such as the c of `step(x - c)`, by scanning their values."""

from __future__ import annotations

import numpy as np

from ...grammar.operators import Array
from ...grammar.written.expression import Call, walk
from .curve import Curve
from .descent import projected
from .draws import draw_starts
from .guesses import Guesses
from .structure import constants_in, linear_constants

# A constant is scanned if its slope is 0 on this share of the rows. A row that lies right at a step has a slope.
_FLAT_SHARE = 0.9
_DRAWS = 100  # values in the first scan, which covers all the rows
_GRID = 17  # values in each later scan, which covers the surroundings of the best value so far
_ZOOMS = 6  # each is up to eight times finer than the last, which resolves the gaps between a million rows


def scan_thresholds(curve: Curve, fit: Array) -> Array:
    """Give the best value to each constant that sits within a plugin's function and has no slope on nearly any row."""
    calls = [node for node in walk(curve.template.expression) if isinstance(node, Call) and node.operator]
    within_calls = {index for call in calls for index in constants_in(call, curve.X.shape[1])}
    for index in sorted(within_calls):
        if np.mean(curve.linearise(fit, [index])[1] == 0) >= _FLAT_SHARE:
            fit = _scan(curve, fit, index)
    return fit


def _scan(curve: Curve, fit: Array, index: int) -> Array:
    """Move one constant to the middle of the range of values that fit best, unless the fit is worse there."""
    linear = linear_constants(curve)
    known = {other: float(value) for other, value in enumerate(fit) if other != index}
    sample = curve.sampled()
    draws = draw_starts(sample, known, (), Guesses(_DRAWS, -sample.residuals(fit), np.random.default_rng(0)))
    values = np.unique([fit[index], *draws[:, index]])
    for _ in range(_ZOOMS + 1):
        trials = np.tile(fit, (len(values), 1))
        trials[:, index] = values
        trials, errors = projected(curve, trials, linear)
        tied = np.flatnonzero(errors <= curve.tied(errors.min()))
        best = trials[tied[len(tied) // 2]]
        below = values[max(tied[0] - 1, 0)]
        above = values[min(tied[-1] + 1, len(values) - 1)]
        values = np.unique([best[index], *np.linspace(below, above, _GRID)])
    return best if curve.errors(best) <= curve.tied(float(curve.errors(fit))) else fit
