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


def _fresh_table(benchmark: Benchmark, seed: int, stretch: float = 1) -> tuple[Array, Array]:
    ranges = {name: (stretch * low, stretch * high) for name, (low, high) in benchmark.ranges.items()}
    return benchmark._replace(ranges=ranges, rows=_FRESH_ROWS, evenly_spaced=False).table(seed + 1_000_000)


def _r2_of(program: Program, X: Array, y: Array) -> float:
    with np.errstate(all="ignore"):
        r2 = 1 - np.mean((y - program.evaluate(X)) ** 2) / np.var(y)
    return float(r2) if np.isfinite(r2) else -np.inf


def is_the_function(program: Program, benchmark: Benchmark) -> bool:
    """To seven digits, on ranges four times as wide, where no series keeps up."""
    return _r2_of(program, *_fresh_table(benchmark, seed=0, stretch=4)) > 1 - 1e-14


def run(benchmark: Benchmark, preset: PaperPreset, seed: int, noise: float = 0.0) -> Run:
    """The seed draws the table and steers the search. `noise` is the paper's λ: its variance over the function's.

    Under noise, a formula counts as exact if only its constants differ from the function's.
    """
    X, y = benchmark.table(seed)
    measured = y + np.random.default_rng([seed, 1]).normal(0, np.sqrt(noise * y.var()), len(y))
    started = time.process_time()
    program = FaiGPRegressor(preset, random_state=seed).fit(X, measured).program_
    seconds = time.process_time() - started
    fresh_r2 = _r2_of(program, *_fresh_table(benchmark, seed))
    has_its_form = program.shape == benchmark.program.shape and fresh_r2 > 0.9
    is_exact = has_its_form if noise else is_the_function(program, benchmark)
    return Run(program, _r2_of(program, X, y), fresh_r2, is_exact, seconds)


def warm_up() -> None:
    """Load the kernels and the prior, so that no run pays for that."""
    X = np.linspace(1, 2, 20)[:, None]
    FaiGPRegressor(PaperPreset(generations=2, stop_loss=0), random_state=0).fit(X, np.exp(X[:, 0]))
