"""One preset on one simulated table, with a budget in generations so that the machine's load changes nothing."""

from __future__ import annotations

import time
import warnings
from typing import NamedTuple

import numpy as np

from faigp_deap import DefaultPreset, FaiGPRegressor

from ..paper.problems import Benchmark
from ..recovery.verdict import is_the_law

# A formula that misses the noiseless law by more than this share of its variance is spared the slow verdict.
_FAR_OFF = 0.01


class Case(NamedTuple):
    """A law, and the deviation of the Gaussian noise on its table over the root mean square of y."""

    law: Benchmark
    noise: float = 0.0


class Run(NamedTuple):
    """Whether a fit returned the law, and what it spent."""

    is_recovered: bool
    candidates: int  # until the answer was first met
    seconds: float  # of CPU time


def run(preset: DefaultPreset, case: Case, seed: int, generations: int) -> Run:
    """The seed draws the table and its noise, and steers the search."""
    X, y = case.law.table(seed)
    measured = y + np.random.default_rng([seed, 1]).normal(0, case.noise * np.sqrt(np.mean(y**2)), len(y))
    with warnings.catch_warnings(action="ignore"):
        started = time.process_time()
        model = FaiGPRegressor(preset, generations=generations, random_state=seed).fit(X, measured)
        seconds = time.process_time() - started
        is_near = np.mean((model.predict(X) - y) ** 2) < _FAR_OFF * y.var()
        return Run(bool(is_near) and is_the_law(model.sympy(), case.law), model.n_evaluations_, seconds)
