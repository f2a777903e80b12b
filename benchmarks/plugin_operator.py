"""What a plugin's operator finds and costs: `python -m benchmarks.plugin_operator`. Times are CPU seconds."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
from scipy.special import j0

from faigp_deap import DefaultPreset, FaiGPRegressor, Operator

CORE = list(DefaultPreset.operators)
WITH_J0 = [*CORE, Operator("j0", j0)]
SEEDS = 10
PRESET = DefaultPreset(generations=10)


def timed_fit(X: Any, y: Any, **settings: Any) -> tuple[FaiGPRegressor, float]:
    started = time.process_time()
    return FaiGPRegressor(**settings).fit(X, y), time.process_time() - started


def law(X: Any) -> Any:
    return 2.5 * j0(1.7 * X[:, 0]) + 0.3 * X[:, 0]


def recovery() -> None:
    seconds, recovered = [], 0
    for seed in range(SEEDS):
        X, fresh = np.random.default_rng(seed).uniform(0, 10, (2, 200, 1))
        model, spent = timed_fit(X, law(X), operators=WITH_J0, generations=30, random_state=seed)
        recovered += bool(np.abs(model.predict(fresh) - law(fresh)).max() < 1e-6)
        seconds.append(spent)
    print(f"recovered to 1e-6: {recovered}/{SEEDS}; median {np.median(seconds):.1f} s, slowest {max(seconds):.1f} s")


def throughput() -> None:
    """On a target too intricate to be found in this budget, so that every generation runs."""
    X = np.random.default_rng(0).uniform(0.5, 4, (200, 3))
    a, b, c = X.T
    y = j0(a * b + np.sqrt(c)) * np.exp(a / 3) + j0(2 * c) / (1 + b) + np.tanh(a - c) * j0(3 * np.log(b + a))
    candidates = PRESET.generations * PRESET.population_size * PRESET.islands
    for label, operators in (("built-in operators", CORE), ("with j0", WITH_J0)):
        seconds = [timed_fit(X, y, preset=PRESET, operators=operators, random_state=seed)[1] for seed in range(3)]
        print(f"{label}: {candidates / np.mean(seconds):,.0f} candidates a second")


if __name__ == "__main__":
    timed_fit([[1.0], [2.0], [3.0]], [2.0, 4.0, 6.0], generations=1)  # loads the kernels
    recovery()
    throughput()
