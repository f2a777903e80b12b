"""Turns a table into the input of a field's network: each variable's curves, as the decomposition recovers them.

The surrogate of the decomposition finds each variable's own curve, however sums and products join it to the others. It
is fitted to the target under several outer functions, and their errors tell of the law's outline. Trained weights
depend on every number here.
"""

from __future__ import annotations

import numpy as np

from ...grammar.operators import Array
from ...numeric.surrogate import Surrogate, axis_for, links, polynomials_in, surrogates
from ..curves import POINTS, View, detrended, resampled, to_unit

SUMMARY_WIDTH = 70  # the summary statistics for each variable
_DEGREE = 6  # of each curve's polynomial
_ROWS_FOR_EACH_COEFFICIENT = 3  # the degree is lowered to leave at least this many
# The outer functions, each by its name and exponent: the target itself, its logarithm, and three powers.
_LINKS = (("power", 1), ("exp", 1), ("power", -1), ("power", -2), ("power", 0.5))
_DESCRIBED_LINKS = 3  # under the rest of those, only a sum of curves is fitted, and only its error is told
_FAINTEST = 1e-4  # a bend or an error of this relative size counts as none


def describe(columns: list[int], raw: Array, y: Array) -> View:
    """Compute the curves and summary statistics. `raw` has a row for each variable, and |y| is at most 1."""
    count, rows = raw.shape
    magnitudes = np.abs(raw).max(axis=1)
    x = raw / magnitudes[:, None]
    degree = max(min(_DEGREE, rows // (_ROWS_FOR_EACH_COEFFICIENT * count)), 1)
    bases = [polynomials_in(values, degree)(values) for values in x]
    found = {(each.name, each.exponent): each for each in links(y, np.ones(rows), ("exp", "sqrt"))}
    fitted = {
        key: surrogates(bases, found[key], only_additive=place >= _DESCRIBED_LINKS)
        for place, key in enumerate(_LINKS)
        if key in found
    }
    # A target of both signs has no logarithm and no root, so the target's own surrogates stand in for theirs.
    fits = [fitted.get(key, fitted[_LINKS[0]]) for key in _LINKS]
    best = [min(each, key=lambda surrogate: surrogate.score) for each in fits[:_DESCRIBED_LINKS]]
    effects = list(map(_effects, best))

    warps = list(map(axis_for, x))
    axes = to_unit(np.array([warp(values) for warp, values in zip(warps, x)]))[0]
    logs = np.log(np.maximum(np.abs(x), _FAINTEST**2))
    direct, of_logs = effects[:2]
    channels = [direct, detrended(direct, np.array([axes, axes**2]), 1.0), of_logs, detrended(of_logs, logs[None], 1.0)]
    curves, heights = resampled(axes, np.stack(channels))

    own = np.column_stack(
        [
            np.clip(np.log10(magnitudes), -6, 6) / 2,
            x.min(axis=1),
            x.max(axis=1),
            np.log10(np.maximum(np.abs(x).min(axis=1), _FAINTEST**2)) / 3,
            [warp is np.log for warp in warps],
            _compressed(heights),
            *(_shape_of(surrogate, effect, bases) for surrogate, effect in zip(best, effects)),
        ]
    )
    additive = [each[0] for each in fits]
    interacting = [each[-1] for each in fits[:_DESCRIBED_LINKS]]
    errors = np.sqrt([each.error for each in additive + interacting]) / y.std()
    shared = [
        *_compressed(errors),
        *np.tanh(2 * np.log(errors / errors.min())),
        *own[:, -2 * (_DEGREE + 2) : -(_DEGREE + 2)].mean(axis=0),
        *own[:, -(_DEGREE + 2) :].mean(axis=0),
        *(np.log(rows / 64), np.log(count), degree / _DEGREE, len(fitted) > 1, y.min()),
    ]
    summary = np.nan_to_num(np.hstack([own, np.tile(shared, (count, 1))]), posinf=0.0, neginf=0.0)
    positions = [
        np.interp(np.linspace(-1, 1, POINTS), np.sort(axis), np.sort(values)) for axis, values in zip(axes, raw)
    ]
    return View(columns, curves, summary, np.array(positions), 1.0)


def _effects(surrogate: Surrogate) -> Array:
    """Give each variable's curve at the size and sign of its mean effect, relative to the spread of the target."""
    link = surrogate.link
    weights = link.root_weights**2 + np.finfo(float).tiny
    deviations = link.target - np.average(link.target, weights=weights)
    # A logarithm is relative already, so the effects on it keep their size.
    spread = 1.0 if link.name == "exp" else np.sqrt(np.average(deviations**2, weights=weights))
    return np.nan_to_num(surrogate.curves * np.average(surrogate.slopes, axis=1, weights=weights)[:, None] / spread)


def _shape_of(surrogate: Surrogate, effects: Array, bases: list[Array]) -> Array:
    """Describe each curve by its Chebyshev coefficients, its size, and how much other variables change its effect."""
    described = np.zeros((len(bases), _DEGREE + 2))
    for row, basis, effect, slopes in zip(described, bases, effects, surrogate.slopes):
        size = effect.std()
        centred = basis - basis.mean(axis=1, keepdims=True)
        coefficients = np.linalg.lstsq(centred.T, effect / (size + 1e-300), rcond=1e-9)[0]
        row[: len(basis)] = np.arcsinh(100 * coefficients) / 2
        row[-2:] = _compressed(np.array([size, slopes.std() / np.sqrt(np.mean(slopes**2))]))
    return described


def _compressed(sizes: Array) -> Array:
    """Map relative sizes onto a logarithmic scale, which runs from -2 for the faintest to about 2."""
    return np.log10(np.clip(sizes, _FAINTEST, 10)) + 2
