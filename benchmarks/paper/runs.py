"""One seeded search on one benchmark, and what is measured of it."""

from __future__ import annotations

import time
from typing import NamedTuple

import numpy as np

from faigp_deap import FaiGPRegressor, PaperPreset, Program

from ..laws import Array, Law, Range, with_noise

PERFECT = 0.995  # R² = 1.00, to two decimals
_FRESH_ROWS = 1000


class Run(NamedTuple):
    """The formula that one search returned, and how well it fits."""

    program: Program
    r2: float  # on the table's rows, against the noiseless function
    fresh_r2: float  # on other points of the same ranges
    is_exact: bool
    seconds: float  # of CPU time


def _fresh_table(benchmark: Law, seed: int, stretch: float = 1) -> tuple[Array, Array]:
    ranges = {name: Range(stretch * each.low, stretch * each.high) for name, each in benchmark.ranges.items()}
    return benchmark._replace(ranges=ranges, rows=_FRESH_ROWS).table(seed + 1_000_000)


def _r2_of(program: Program, X: Array, y: Array) -> float:
    with np.errstate(all="ignore"):
        r2 = 1 - np.mean((y - program.evaluate(X)) ** 2) / np.var(y)
    return float(r2) if np.isfinite(r2) else -np.inf


def _is_the_function(program: Program, benchmark: Law) -> bool:
    """Whether the two agree to seven digits on ranges four times as wide, where no series keeps up."""
    return _r2_of(program, *_fresh_table(benchmark, seed=0, stretch=4)) > 1 - 1e-14


def run(benchmark: Law, preset: PaperPreset, seed: int, noise: float = 0.0) -> Run:
    """The seed draws the table and steers the search. `noise` is the paper's λ: its variance over the function's.

    Under noise, a formula counts as exact if only its constants differ from the function's.
    """
    X, y = benchmark.table(seed)
    measured = with_noise(y, np.sqrt(noise * y.var()), seed)
    started = time.process_time()
    program = FaiGPRegressor(preset, random_state=seed).fit(X, measured).program_
    seconds = time.process_time() - started
    fresh_r2 = _r2_of(program, *_fresh_table(benchmark, seed))
    has_its_form = program.shape == benchmark.program.shape and fresh_r2 > 0.9
    is_exact = has_its_form if noise else _is_the_function(program, benchmark)
    return Run(program, _r2_of(program, X, y), fresh_r2, is_exact, seconds)
