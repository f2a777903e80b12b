"""One seeded search on one benchmark, and what is measured of it."""

from __future__ import annotations

import time
from typing import NamedTuple

import numpy as np

from faigp_deap import FaiGPRegressor, PaperPreset, Program

from .problems import Array, Benchmark

PERFECT = 0.995  # R² = 1.00, to two decimals
_FRESH_ROWS = 1000


class Run(NamedTuple):
    program: Program
    r2: float  # on the table's rows, against the noiseless function
    fresh_r2: float  # on other points of the same ranges
    is_exact: bool
    seconds: float  # of CPU time


def _r2(y: Array, prediction: Array) -> float:
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(1 - np.mean((y - prediction) ** 2) / np.var(y), nan=-np.inf, neginf=-np.inf))


def run(benchmark: Benchmark, preset: PaperPreset, seed: int, noise: float = 0.0) -> Run:
    """The seed draws the table and steers the search. `noise` is the paper's λ: its variance over the function's.

    A formula is exact if it equals the function on the fresh points. Under noise, it is if only its constants differ.
    """
    X, y = benchmark.table(seed)
    measured = y + np.random.default_rng([seed, 1]).normal(0, np.sqrt(noise * y.var()), len(y))
    started = time.process_time()
    model = FaiGPRegressor(preset, random_state=seed).fit(X, measured)
    seconds = time.process_time() - started
    fresh_X, fresh_y = benchmark._replace(rows=_FRESH_ROWS, evenly_spaced=False).table(seed + 1_000_000)
    with np.errstate(all="ignore"):
        r2, fresh_r2 = _r2(y, model.predict(X)), _r2(fresh_y, model.predict(fresh_X))
    has_its_form = model.program_.shape == benchmark.program.shape and fresh_r2 > 0.9
    return Run(model.program_, r2, fresh_r2, has_its_form if noise else fresh_r2 >= 1 - 1e-15, seconds)


def warm_up() -> None:
    """Load the kernels and the prior, so that no run pays for that."""
    X = np.linspace(1, 2, 20)[:, None]
    FaiGPRegressor(PaperPreset(generations=2, stop_loss=0), random_state=0).fit(X, np.exp(X[:, 0]))
