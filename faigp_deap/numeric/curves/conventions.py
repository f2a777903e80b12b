"""Chooses among constants that describe the same curve: positive ones, and a sine's lowest frequency."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Collection

import numpy as np

from ...grammar.operators import Array
from ...grammar.written.expression import Call, Column, walk
from ...grammar.written.parametric import ParametricExpression
from .curve import Curve
from .descent import LEAST_DAMPING, descend, gauss_newton_step
from .groups import group_constants
from .structure import constants_in, is_wave, linear_constants

# The argument of a sin or cos is fitted to new values with this many Levenberg–Marquardt steps.
_STEPS = 8
# It gets this many steps instead if it is nonlinear in its constants, as 2*pi*(x - start)/period is.
_STEPS_IF_NONLINEAR = 30
_MATCHED = 1e-16  # the mean squared difference, in radians squared, below which two angles are equal
_RELATIVE_TIE = 1e-7  # two costs are tied if they differ by less than this fraction


@np.errstate(all="ignore")
def conventional(
    curve: Curve, fit: Array, given: Collection[int] = (), cost: Callable[[Array], float] | None = None
) -> Array:
    """Among constants that fit equally well, pick the customary ones: positive values, and low frequencies.

    On evenly spaced rows, a sin or cos has the same values at many frequencies (aliases), and the lowest is picked. The
    constants at the indices `given` stay as they are, since the user has given their starting values. `cost` maps a
    vector of constants to what the fit has minimised, if that is not the curve's sum of squares.
    """
    least = float(curve.errors(fit) if cost is None else cost(fit))
    tolerable = curve.tied(least) if cost is None else least + _RELATIVE_TIE * abs(least)
    kept = list(given)

    def fits_as_well(trial: Array) -> bool:
        is_allowed = np.array_equal(curve.clipped(trial), trial) and np.allclose(trial[kept], fit[kept], atol=0)
        return is_allowed and bool((cost or curve.errors)(trial) <= tolerable)

    waves = [node for node in walk(curve.template.expression) if isinstance(node, Call) and is_wave(node)]
    groups = [rows for rows, _ in group_constants(curve)] if waves else []
    for wave, rows in itertools.product(waves, [curve, *groups]):
        if fits_as_well(trial := _lowest_alias(rows, wave, fit)):
            fit = trial
    negative = [index for index in np.flatnonzero(fit < 0).tolist() if index not in given]
    for first, second in itertools.combinations_with_replacement(negative, 2):
        trial = fit.copy()
        trial[[first, second]] *= -1
        if trial[first] > 0 and trial[second] > 0 and fits_as_well(trial):
            fit = trial
    # A negative amplitude becomes positive when its wave is shifted by half a turn.
    in_angles = {index for wave in waves for index in constants_in(wave, curve.X.shape[1])}
    for wave in waves:
        amplitudes = [index for index in negative if fit[index] < 0 and index not in in_angles]
        if amplitudes and (shifted := _shifted(curve, wave, fit, math.pi)) is not None:
            trials = [np.where(np.arange(len(fit)) == index, -shifted, shifted) for index in amplitudes]
            fit = next(filter(fits_as_well, trials), fit)
    return fit


def _lowest_alias(curve: Curve, wave: Call, fit: Array) -> Array:
    """Find the lowest frequency at which a sin or cos keeps its values on the rows, with a phase within ±π.

    Return those constants, or `fit` if there are none, or if the argument does not depend on exactly one column.
    """
    read = {part.index for part in walk(wave.argument) if isinstance(part, Column)}
    columns = read.intersection(np.flatnonzero(np.ptp(curve.X, axis=0)).tolist())
    angles = _angle(curve, wave).values(curve.X, fit)
    if len(columns) != 1 or not np.isfinite(angles).all():
        return fit
    order = np.argsort(curve.X[:, columns.pop()], kind="stable")
    # Unwrapping finds the lowest alias on evenly spaced rows. On others it gives angles that no constants match.
    for trial in (np.unwrap(angles[order]), angles[order]):
        rising = math.pi * (wave.name == "sin") - trial if trial[-1] < trial[0] else trial
        if (slowest := _matching(curve.on_rows(order), wave, rising, fit)) is not None:
            reduced = _shifted(curve, wave, slowest, 0.0)
            return slowest if reduced is None else reduced
    return fit


def _shifted(curve: Curve, wave: Call, fit: Array, shift: float) -> Array | None:
    """Find constants that add `shift` to the argument of a sin or cos, or return None if there are none.

    Multiples of 2π are taken off, so that the phase (the argument where its variable is 0) lies within ±π.
    """
    angle = _angle(curve, wave)
    origin = np.where(np.ptp(curve.X, axis=0) > 0, 0.0, curve.X[:1])
    phase = np.nan_to_num(angle.values(origin, fit)[0], posinf=0, neginf=0)
    turns = np.round((phase + shift) / (2 * math.pi))
    return _matching(curve, wave, angle.values(curve.X, fit) + shift - 2 * math.pi * turns, fit)


def _angle(curve: Curve, wave: Call) -> ParametricExpression:
    return ParametricExpression(wave.argument, curve.template.constants)


def _matching(curve: Curve, wave: Call, angles: Array, start: Array) -> Array | None:
    """Find constants for which the argument of a sin or cos equals `angles` on the rows, or None if there are none."""
    target = Curve(_angle(curve, wave), curve.X, angles, np.ones(len(angles))).sampled()
    tolerable = _MATCHED * len(target.y)
    if target.errors(start) < tolerable:
        return start
    own = np.flatnonzero(target.jacobian(start).any(axis=0)).tolist()
    linear = linear_constants(target, own)
    steps = _STEPS if len(linear) == len(own) else _STEPS_IF_NONLINEAR
    (constants,) = descend(target, start[None], steps, linear, settles=len(linear) == len(own))
    if not target.errors(constants) < tolerable:
        return None
    # One more step removes the last rounding errors, which would spoil a fit to exact data.
    return gauss_newton_step(constants[None], *target.linearise(constants[None]), LEAST_DAMPING, None)[0]
