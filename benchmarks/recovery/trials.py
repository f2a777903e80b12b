"""One method on one law."""

from __future__ import annotations

import time
import warnings
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ..paper.problems import PROBLEMS, Benchmark
from . import textbook, tuning
from .contestants import CONTESTANTS
from .verdict import is_the_law

SUITES = {"textbook": textbook.LAWS, "tuning": tuning.LAWS, "paper": PROBLEMS}


class Trial(NamedTuple):
    method: str
    benchmark: Benchmark
    seed: int
    budgets: Sequence[float]  # tried in turn, until one brings the law
    noise: float = 0.0  # the deviation of simulated Gaussian noise, over the root mean square of y


@cache
def _warm_up(method: str) -> None:
    """Imports and compilation are not search time."""
    x = np.linspace(1, 2, 30)
    CONTESTANTS[method](x[:, None], x * np.sin(3 * x), 0.3, 0)


def time_to_the_law(trial: Trial) -> float:
    """The seconds of the first fit that returned the law, or infinity."""
    warnings.simplefilter("ignore")
    _warm_up(trial.method)
    X, y = trial.benchmark.table(trial.seed)
    y = y + np.random.default_rng([trial.seed, 1]).normal(0, trial.noise * np.sqrt(np.mean(y**2)), len(y))
    for budget in trial.budgets:
        started = time.perf_counter()
        formula = CONTESTANTS[trial.method](X, y, budget, trial.seed)
        seconds = time.perf_counter() - started
        try:
            if is_the_law(formula(), trial.benchmark):
                return seconds
        except (ArithmeticError, KeyError, MemoryError, NameError, RecursionError, TypeError, ValueError):
            pass  # a formula that SymPy cannot evaluate is not the law
    return float("inf")
