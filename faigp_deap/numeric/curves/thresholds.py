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

# A constant is fitted by a grid search if the formula's derivative with respect to it is 0 on at least this fraction of
# the rows. The fraction is below 1 because a row right at a jump can have a nonzero derivative.
_FLAT_SHARE = 0.9
_DRAWS = 100  # The first grid has this many random values, which are spread over the whole range of the data.
_GRID = 17  # Each later grid has this many values, around the best value so far.
# The grid is narrowed this many times, each time up to eightfold. That is fine enough to place a threshold between two
# neighbouring rows out of a million.
_ZOOMS = 6


def scan_thresholds(curve: Curve, fit: Array) -> Array:
    """Fit by grid search the constants that gradients cannot move, such as the c of `step(x - c)`.

    They are the constants inside a call of a plugin's function whose derivative is 0 on nearly all rows.
    """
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
