"""How often the 95% intervals of a model of one's own hold the truth, on simulated tables."""

from __future__ import annotations

import warnings
from collections.abc import Callable

import numpy as np

from faigp_deap import fit_formula

from .pages import table

_HILL = "top/(1 + (EC50/x)^h)"

# Simulates one table, and tells whether the interval held the truth.
Trial = Callable[[np.random.Generator], bool]


def half_life(rng: np.random.Generator) -> bool:
    """Measure a decay at eight times, with noise of 8% of its start."""
    x = np.array([0, 0.5, 1, 2, 4, 6, 9, 12])
    y = 10 * np.exp(-0.2 * x) + rng.normal(0, 0.8, len(x))
    _, _, low, high = fit_formula("c*exp(-ke*x)", x, y, start={"c": 10, "ke": 0.2}).derive("log(2)/ke")
    return low <= np.log(2) / 0.2 <= high


def ec50_near_the_edge(rng: np.random.Generator) -> bool:
    """Measure six doses in duplicate, of which only the highest lies above the EC50."""
    x = np.repeat([0.03, 0.1, 0.3, 1, 3, 10], 2)
    y = 100 / (1 + (7 / x) ** 1.2) + rng.normal(0, 3, len(x))
    model = fit_formula(_HILL, x, y, start={"top": 100, "EC50": 7, "h": 1.2}, intervals="profile")
    _, _, low, high = model.constants_["EC50"]
    return low <= 7 <= high


def read_off(rng: np.random.Generator) -> bool:
    """Fit a standard curve of seven concentrations in duplicate, and read one new sample off it."""
    x = np.repeat(np.geomspace(0.1, 100, 7), 2)
    truth = float(np.exp(rng.uniform(np.log(1), np.log(30))))
    y = 2 / (1 + 5 / np.append(x, truth)) + rng.normal(0, 0.04, len(x) + 1)
    _, low, high = fit_formula(_HILL, x, y[:-1], start={"top": 2, "EC50": 5, "h": 1}).invert(y[-1])
    return bool(low <= truth <= high)


_TRIALS: dict[str, Trial] = {
    "A half-life, by `derive`": half_life,
    "An EC50 near the highest dose, by its profile": ec50_near_the_edge,
    "A concentration, by `invert`": read_off,
}


def share_held(trial: Trial, tables: int) -> float:
    """Give the share of the simulated tables in which the interval held the truth."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return float(np.mean([trial(np.random.default_rng(seed)) for seed in range(tables)]))


def coverage(tables: int = 300) -> str:
    """Simulate each kind of table, and count the intervals that hold the truth."""
    rows = [(name, f"{share_held(trial, tables):.1%}") for name, trial in _TRIALS.items()]
    return table(("95% interval", f"Holds the truth, in {tables} tables"), *rows)
