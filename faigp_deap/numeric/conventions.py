"""Of the constants that fit equally well, those that people mean: the lowest alias, a small phase, few minuses."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np

from ..grammar.operators import Array
from ..grammar.written.expression import Call, Column, walk
from ..grammar.written.parametric import ParametricExpression
from .starts import Curve, descend

_STEPS = 30


@np.errstate(all="ignore")
def conventional(curve: Curve, fit: Array, given: Collection[int] = ()) -> Array:
    """Among constants that fit equally well, pick the customary ones: positive, and a wave's lowest alias.

    The constants at the places `given` stay as they are, since the user has picked their sign and their alias.
    """
    tolerable = curve.tied(float(curve.errors(fit)))
    for wave in walk(curve.template.expression):
        if isinstance(wave, Call) and wave.name in ("sin", "cos") and wave.operator is None:
            trial = _lowest_alias(curve, wave, fit)
            if all(np.isclose(trial[index], fit[index]) for index in given) and curve.errors(trial) <= tolerable:
                fit = trial
    negative = [index for index in np.flatnonzero(fit < 0).tolist() if index not in given]
    for flipped in ({first, second} for first in negative for second in negative if first <= second):
        trial = fit.copy()
        trial[list(flipped)] *= -1
        if (trial[list(flipped)] > 0).all() and curve.errors(trial) <= tolerable:
            fit = trial
    return fit


def _lowest_alias(curve: Curve, wave: Call, fit: Array) -> Array:
    """Constants for which the wave's angle moves by under half a turn from row to row, rises, and starts within ±π."""
    width, angle = curve.X.shape[1], ParametricExpression(wave.argument, curve.template.constants)
    columns = {part.index for part in walk(wave.argument) if isinstance(part, Column) and part.index < width}
    if len(columns) != 1 or not np.isfinite(angle.values(curve.X, fit)).all():
        return fit
    X = curve.X[np.argsort(curve.X[:, columns.pop()], kind="stable")]

    def matching(angles: Array, start: Array) -> Array | None:
        target = Curve(angle, X, angles, np.ones(len(X)))
        (constants,) = descend(target, start[None], _STEPS, [])
        return constants if target.errors(constants) < 1e-16 * len(X) else None

    def mirrored(angles: Array) -> Array:
        return math.pi * (wave.name == "sin") - angles

    # Unwrapping finds the lowest alias on evenly spaced rows. On others it gives angles that no constants match.
    for angles in (np.unwrap(angle.values(X, fit)), angle.values(X, fit)):
        if (slowest := matching(mirrored(angles) if angles[-1] < angles[0] else angles, fit)) is not None:
            break
    else:
        return fit
    turns = np.round(np.nan_to_num(angle.values(np.zeros((1, width)), slowest)[0], posinf=0, neginf=0) / (2 * math.pi))
    reduced = matching(angle.values(X, slowest) - 2 * math.pi * turns, slowest)
    return slowest if reduced is None else reduced
