"""Fits of given formulas with no starting values, beside SciPy's `curve_fit` from its default start.

The tables are simulated: sums of two to five peaks, waves or decays on 200 rows, with noise. The column and the target
are each multiplied by a random unit between 1e-6 and 1e6.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import curve_fit, least_squares

from faigp_deap import fit_formula

from .pages import count, table
from .running import matching, run_all

_ROWS = 200
_SUMS_OF_EACH_KIND = 25
# A fit reaches the optimum if its sum of squares is at most this factor above that of a fit from the true constants.
_TOLERANCE = 1.001


class Kind(NamedTuple):
    """A kind of term. `draw` gives the constants of `count` terms, one row for each, for an x between 0 and 1."""

    text: str
    function: Callable[..., np.ndarray]
    draw: Callable[[np.random.Generator, int], np.ndarray]
    noise: float


def _peaks(rng: np.random.Generator, count: int) -> np.ndarray:
    return np.column_stack([rng.uniform(0.3, 2, count), rng.uniform(0.05, 0.95, count), rng.uniform(0.01, 0.08, count)])


def _waves(rng: np.random.Generator, count: int) -> np.ndarray:
    return np.column_stack([rng.uniform(0.3, 2, count), rng.uniform(6, 250, count), rng.uniform(-np.pi, np.pi, count)])


def _decays(rng: np.random.Generator, count: int) -> np.ndarray:
    return np.column_stack([rng.uniform(0.3, 2, count), np.cumprod(rng.uniform(2, 4, count))])


KINDS = {
    "Gaussian peaks": Kind(
        "a#*exp(-((x - m#)/s#)^2/2)", lambda x, a, m, s: a * np.exp(-(((x - m) / s) ** 2) / 2), _peaks, 0.03
    ),
    "Lorentzian peaks": Kind("a#/(1 + ((x - m#)/s#)^2)", lambda x, a, m, s: a / (1 + ((x - m) / s) ** 2), _peaks, 0.03),
    "Waves": Kind("a#*sin(w#*x + p#)", lambda x, a, w, p: a * np.sin(w * x + p), _waves, 0.1),
    "Decays": Kind("a#*exp(-k#*x)", lambda x, a, k: a * np.exp(-k * x), _decays, 0.001),
}


class RandomSum(NamedTuple):
    """A simulated table, with its formula as text and as a function, and the sum of squares that is to be reached."""

    text: str
    function: Callable[..., np.ndarray]
    size: int
    x: np.ndarray
    y: np.ndarray
    least: float

    def is_reached_by(self, predictions: np.ndarray) -> bool:
        return bool(np.sum((predictions - self.y) ** 2) <= _TOLERANCE * self.least)


def random_sum(name: str, seed: int) -> RandomSum:
    """Simulate a sum of one kind of term. The rows are evenly spaced for half of the seeds, and random for the rest."""
    kind = KINDS[name]
    rng = np.random.default_rng([list(KINDS).index(name), seed])
    terms = 2 + seed % 4
    truth = kind.draw(rng, terms).ravel()
    x = np.linspace(0, 1, _ROWS) if seed // 4 % 2 else np.sort(rng.random(_ROWS))

    def function(x: np.ndarray, *constants: float) -> np.ndarray:
        return sum(kind.function(x, *own) for own in np.reshape(constants, (terms, -1)))

    y = function(x, *truth) + rng.normal(0, kind.noise, _ROWS)
    least = 2 * least_squares(lambda constants: function(x, *constants) - y, truth, x_scale="jac").cost
    x_unit, y_unit = 10 ** rng.uniform(-6, 6, 2)
    text = " + ".join(kind.text.replace("#", str(term + 1)) for term in range(terms))
    return RandomSum(text, function, len(truth), x * x_unit, y * y_unit, least * y_unit**2)


def _with_faigp(problem: RandomSum) -> np.ndarray:
    return fit_formula(problem.text, problem.x, problem.y).predict(problem.x[:, None])


def _with_scipy(problem: RandomSum) -> np.ndarray:
    constants, _ = curve_fit(problem.function, problem.x, problem.y, p0=np.ones(problem.size))
    return problem.function(problem.x, *constants)


_FITTERS = {"`fit_formula`": _with_faigp, "`curve_fit`": _with_scipy}


def _attempt(fitter: str, name: str, seed: int) -> tuple[bool, float]:
    """Give whether the fit reaches the optimum, and its CPU time in seconds. A fit that gives up has not reached it."""
    problem = random_sum(name, seed)
    began = time.process_time()
    try:
        is_reached = problem.is_reached_by(_FITTERS[fitter](problem))
    except (RuntimeError, ValueError):
        is_reached = False
    return is_reached, time.process_time() - began


def without_starts(seeds: int = _SUMS_OF_EACH_KIND, only: str = "", jobs: int = 1) -> str:
    """Given sums of peaks, waves or decays, fitted with no starting values."""
    names = matching(list(KINDS), only)
    rows = []
    for fitter in _FITTERS:
        calls = [(fitter, name, seed) for name in names for seed in range(seeds)]
        reached, times = zip(*run_all(_attempt, calls, jobs))
        by_kind = map(count, np.reshape(reached, (len(names), seeds)))
        rows.append([fitter, *by_kind, count(reached), f"{np.median(times):.2f} s"])
    return table(["Reaches the optimum", *names, "All", "Median CPU time"], *rows)
