"""Least squares for a template's constants, from many starts at once, so that the user need give none."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..grammar.operators import Array
from ..grammar.written.parametric import ParametricExpression

_SAMPLED_ROWS = 200
_DRAWS = 2_000
# How many starts go on, and for how many steps, in each heat of the race.
_HEATS = ((120, 12), (24, 40))
_FINALISTS = 3
_IDLE_STEPS, _STILL = 3, 1e-7


@dataclass(frozen=True)
class Curve:
    """A template and the weighted rows that it is to pass through."""

    template: ParametricExpression
    X: Array
    y: Array
    weights: Array

    def sampled(self, count: int = _SAMPLED_ROWS) -> Curve:
        if len(self.y) <= count:
            return self
        rows = np.random.default_rng(0).choice(len(self.y), count, replace=False)
        return Curve(self.template, self.X[rows], self.y[rows], self.weights[rows])

    def residuals(self, constants: Array) -> Array:
        return np.sqrt(self.weights) * (self.template.values(self.X, constants) - self.y)

    def jacobian(self, constants: Array) -> Array:
        jacobian = np.sqrt(self.weights)[:, None] * self.template.linearise(self.X, constants)[1]
        return np.where(np.abs(jacobian) < 1e150, jacobian, 0.0)

    def errors(self, constants: Array) -> Array:
        errors = (self.residuals(constants) ** 2).sum(axis=-1)
        return np.where(np.isfinite(errors), errors, np.inf)

    def tied(self, error: float) -> float:
        """The largest error that differs from this one by rounding alone."""
        return error * (1 + 1e-7) + 1e-26 * float(self.weights @ self.y**2)


def least_squares_fits(curve: Curve, given: Mapping[int, float]) -> list[Array]:
    """Local optima with the best first, or none if the formula is nowhere finite. Starts keep the `given` values."""
    count, sample = len(curve.template.constants), curve.sampled()
    with np.errstate(all="ignore"):
        if len(given) == count:
            starts = np.array([[given[index] for index in range(count)]], dtype=np.float64)
        else:
            starts = race(sample, given)
        fits = [polish(curve, start) for start in starts if curve.errors(start) < np.inf]
        errors = [float(curve.errors(fit)) for fit in fits]
        # Of equally good fits, such as ±width, the one with fewer negative constants is what people mean.
        tie = curve.tied(min(errors, default=0.0))
        return [fits[i] for i in sorted(range(len(fits)), key=lambda i: (max(errors[i], tie), (fits[i] < 0).sum()))]


def polish(curve: Curve, start: Array) -> Array:
    """Refine constants to their last digits, by least squares on all rows."""
    from scipy.optimize import least_squares

    # In units of each start and of the target, since SciPy's tolerances mix all constants.
    units, size = np.where(start == 0, 1.0, np.abs(start)), float(np.sqrt(curve.weights @ curve.y**2)) or 1.0
    outcome = least_squares(
        lambda scaled: curve.residuals(scaled * units) / size,
        start / units,
        lambda scaled: curve.jacobian(scaled * units) * units / size,
        x_scale="jac",
        ftol=1e-15,
        xtol=1e-15,
        gtol=None,
        max_nfev=1_000,
    )
    return outcome.x * units


def race(curve: Curve, given: Mapping[int, float]) -> Array:
    """The few best of many starts, each taken most of the way to its optimum."""
    starts = _draw(curve)
    for index, value in given.items():
        starts[:, index] = value
    linear = linear_constants(curve, starts, [index for index in range(starts.shape[1]) if index not in given])
    if len(linear) + len(given) == starts.shape[1]:
        return solve_linear(curve, starts[:1], linear)
    starts = np.vstack([solve_linear(curve, batch, linear) for batch in np.array_split(starts, 8)])
    for entrants, steps in _HEATS:
        starts = descend(curve, best_distinct(curve, starts, entrants), steps, linear)
    return best_distinct(curve, starts, _FINALISTS)


def _draw(curve: Curve) -> Array:
    """Draw starts. A constant is mostly a pure number, or has the units of a column, the target, or their powers."""
    rng, shape = np.random.default_rng(0), (_DRAWS, len(curve.template.constants))
    columns = rng.integers(curve.X.shape[1], size=shape)
    places = curve.X[rng.integers(len(curve.y), size=shape), columns]
    spans = np.ptp(curve.X, axis=0)[columns] * 10 ** rng.uniform(-1.5, 0.3, shape)
    heights = rng.choice(curve.y, shape)
    pure = 10 ** rng.normal(0, 0.4, shape)
    kinds = [pure, pure, places, places, spans, pure / places, 1 / spans, heights, pure * heights / places]
    kinds += [spans**2, pure / places**2, pure * places * 10, np.log(np.abs(places)), 10 ** rng.uniform(-8, 6, shape)]
    starts = np.choose(rng.integers(len(kinds), size=shape), kinds) * np.where(rng.random(shape) < 0.2, -1, 1)
    starts[0] = 1
    return np.where(np.isfinite(starts) & (starts != 0), starts, pure)


def linear_constants(curve: Curve, starts: Array, candidates: list[int]) -> list[int]:
    """Find constants in which the formula is jointly linear, so that moving them leaves their slopes unchanged."""
    probes = starts[np.argsort(curve.errors(starts))[:16]]
    before = curve.jacobian(probes)
    linear: list[int] = []
    for candidate in candidates:
        trial, moved = [*linear, candidate], probes.copy()
        moved[:, trial] *= 1.37 + 0.1 * np.arange(len(trial))
        if np.allclose(curve.jacobian(moved)[..., trial], before[..., trial], rtol=1e-9, atol=0):
            linear = trial
    return linear


def _step(jacobian: Array, residuals: Array, damping: Array | float) -> Array:
    norms = np.linalg.norm(jacobian, axis=1) + 1e-150
    unit = jacobian / norms[:, None]
    normal = unit.mT @ unit + np.multiply.outer(damping, np.eye(norms.shape[1]))
    gradient = unit.mT @ np.where(np.isfinite(residuals), residuals, 0.0)[..., None]
    return -np.linalg.solve(normal, gradient)[..., 0] / norms


def solve_linear(curve: Curve, starts: Array, linear: list[int]) -> Array:
    if not linear:
        return starts
    starts = starts.copy()
    starts[:, linear] = 0
    starts[:, linear] = _step(curve.jacobian(starts)[..., linear], curve.residuals(starts), 1e-13)
    return starts


def descend(curve: Curve, starts: Array, steps: int, linear: list[int], settles: bool = False) -> Array:
    """Levenberg–Marquardt on every start at once, with the linear constants solved afresh at each step.

    If it `settles`, it stops once the best of them has stood still for a few steps.
    """
    records: list[float] = []
    errors, damping = curve.errors(starts), np.full(len(starts), 1e-2)
    for _ in range(steps):
        trials = starts + _step(curve.jacobian(starts), curve.residuals(starts), damping)
        trials = solve_linear(curve, trials, linear)
        trial_errors = curve.errors(trials)
        better = trial_errors < errors
        starts, errors = np.where(better[:, None], trials, starts), np.minimum(errors, trial_errors)
        damping = np.clip(damping * np.where(better, 0.2, 8.0), 1e-12, 1e8)
        records.append(float(errors.min()))
        if settles and len(records) > _IDLE_STEPS and not records[-1] < records[-1 - _IDLE_STEPS] * (1 - _STILL):
            break
    return starts


def best_distinct(curve: Curve, starts: Array, count: int) -> Array:
    """Keep the best starts that differ in their error, since equal ones lie on one plateau or in one valley."""
    _, first = np.unique(np.round(np.log(curve.errors(starts) + 1e-300), 4), return_index=True)
    return starts[first[:count]]
