"""Keeps a fit from evading a bound by way of a mirror solution: other constants that give the same curve.

With `bottom` at least 0 in `bottom + (top - bottom)/(1 + (x/K)^h)`, rows whose floor is slightly negative are fitted
best by a negative `top` and a negative h, which is the same curve with the names swapped. The user wants the fit in
which `bottom` rests on its bound.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ...grammar.operators import Array
from .curve import Curve
from .refinement import polish
from .symmetry import mirror_optima

# A fit may satisfy the bounds only by making other constants negative. A fit that rests on the bounds is preferred to
# it, unless that one's R² is lower by more than this. The user then probably wants the negative constants.
_TOLERATED_LOSS = 0.05


@np.errstate(all="ignore")
def without_dodging(curve: Curve, fit: Array, given: Collection[int]) -> Array:
    """Prefer a fit on the bounds to one that satisfies them only by making other constants negative.

    The mirror solutions of `fit` (other constants that give the same curve) are refitted within the bounds. The one
    with the fewest negative constants wins, if it fits nearly as well. That count leaves out the constants at the
    indices `given`, which have the user's starting values, and those whose bounds allow no positive value.
    """
    may_be_positive = curve.bounds[1] > 0
    may_be_positive[list(given)] = False

    def negatives(constants: Array) -> int:
        return int(np.sum((constants < 0) & may_be_positive))

    if not (curve.is_bounded and negatives(fit)):
        return fit
    total = curve.weights @ (curve.y - np.average(curve.y, weights=curve.weights)) ** 2
    tolerable = curve.errors(fit) + _TOLERATED_LOSS * total
    mirrors = mirror_optima(replace(curve, lower=None, upper=None), fit)
    rivals = [polish(curve, mirror) for mirror in mirrors if negatives(curve.clipped(mirror)) < negatives(fit)]
    return min([fit, *(each for each in rivals if curve.errors(each) <= tolerable)], key=negatives)
