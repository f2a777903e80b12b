"""Formulas for psi(delta) and the unified Psi(delta, s), where delta is the natural log of the decay distance."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import sympy
from numpy.typing import NDArray
from scipy.optimize import brentq
from sklearn.metrics import r2_score

from faigp_deap import DefaultPreset, FaiGPRegressor

from .latent import DECODED_S, Encoding, encode
from .potential import DECAY_DISTANCES, Array

DELTA = np.log(DECAY_DISTANCES)
LONGEST_SHORT_RANGE = 3000.0
FEWEST_SAMPLES = 4
OTHER_SPLITS = 50
_HELD_OUT_SHARE = 0.3
_CURVE_SIZE = 14
_SURFACE_SIZE = 18


class Effort(NamedTuple):
    """The budget and the seed of each search."""

    generations: int
    seed: int


@dataclass(frozen=True)
class Curve:
    """A formula for one psi curve, and the decay distance at which it is highest."""

    model: FaiGPRegressor
    psi: Array
    r2: float
    best_decay: float
    at_edge: bool  # the formula still rises at an end of the range, so best_decay is only a bound

    @property
    def reach(self) -> str:
        return "short-range" if self.best_decay <= LONGEST_SHORT_RANGE else "long-range"

    def predict(self, delta: Array) -> Array:
        return self.model.predict(pd.DataFrame({"delta": delta}))


@dataclass(frozen=True)
class Surface:
    """The unified formula Psi(delta, s), with each sample's s and how well held-out samples are predicted."""

    model: FaiGPRegressor
    s: Array
    held_out: NDArray[np.bool_]
    prediction: Array
    r2: dict[str, float]
    other_splits: list[float]  # the autoencoder's held-out R² on each: with few samples, one split is much luck


def _search(X: pd.DataFrame, y: Array, size: int, effort: Effort, start: Curve | None = None) -> FaiGPRegressor:
    # These curves are smooth, so every further term would pay: the size has to be capped.
    preset = DefaultPreset(
        operators=("affine", "sin", "cos", "log", "exp"),
        max_size=size,
        max_exponent=4,
        islands=2,
        proportional_noise=False,
        guesses=[start.model.program_] if start else [],
    )
    return FaiGPRegressor(preset, generations=effort.generations, random_state=effort.seed).fit(X, y)


def highest_point(formula: sympy.Expr) -> tuple[float, bool]:
    """The delta where a formula is highest, among its derivative's roots and the range's ends; and if it is an end."""
    delta = sympy.Symbol("delta", positive=True)
    formula = formula.subs(sympy.Symbol("delta"), delta)
    value, slope = (np.vectorize(sympy.lambdify(delta, f, "numpy"), [float]) for f in (formula, formula.diff(delta)))
    grid = np.linspace(DELTA[0], DELTA[-1], 1000)
    with np.errstate(all="ignore"):
        slopes = slope(grid)
        turns = np.flatnonzero((slopes[:-1] > 0) & (slopes[1:] <= 0))
        candidates = [grid[0], grid[-1], *(brentq(slope, grid[i], grid[i + 1]) for i in turns)]
        best = int(np.nanargmax(value(candidates)))
    return float(candidates[best]), best < 2


def fit_curve(psi: Array, effort: Effort, start: Curve | None = None) -> Curve:
    X = pd.DataFrame({"delta": DELTA})
    model = _search(X, psi, _CURVE_SIZE, effort, start)
    delta, at_edge = highest_point(model.sympy())
    return Curve(model, psi, float(model.score(X, psi)), float(np.exp(delta)), at_edge)


def _split_and_encode(curves: Array, rng: np.random.Generator) -> tuple[NDArray[np.bool_], Encoding]:
    held_out = rng.permutation(len(curves)) < round(_HELD_OUT_SHARE * len(curves))
    return held_out, encode(curves, np.flatnonzero(~held_out), rng)


def _grid(s: Array) -> pd.DataFrame:
    return pd.DataFrame({"delta": np.tile(DELTA, len(s)), "s": np.repeat(s, len(DELTA))})


def fit_surface(curves: Array, effort: Effort) -> Surface:
    def r2(rows: NDArray[np.bool_], estimate: Array) -> float:
        return float(r2_score(curves[rows].ravel(), estimate[rows].ravel()))

    rng = np.random.default_rng(effort.seed)
    held_out, encoding = _split_and_encode(curves, rng)
    # Fitted to the samples themselves, a formula oscillates in s to pass through each. The decoder is smooth in s.
    model = _search(_grid(DECODED_S), encoding.decoded.ravel(), _SURFACE_SIZE, effort)
    prediction = model.predict(_grid(encoding.s)).reshape(curves.shape)
    scores = {
        "training": r2(~held_out, prediction),
        "held_out": r2(held_out, prediction),
        "held_out_autoencoder": r2(held_out, encoding.reconstruction),
        "held_out_without_s": r2(held_out, np.broadcast_to(curves[~held_out].mean(axis=0), curves.shape)),
    }
    splits = (_split_and_encode(curves, rng) for _ in range(OTHER_SPLITS))
    others = [r2(rows, other.reconstruction) for rows, other in splits]
    return Surface(model, encoding.s, held_out, prediction, scores, others)
