"""Tests the paper's claim that its neural prior leads evolution to closer fits than a uniform prior does."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from faigp_deap import PaperPreset

from ..laws import Array
from ..pages import table
from ..paired import mean_difference
from ..running import run_all
from .problems import PROBLEMS
from .runs import PERFECT, Run, run

_PRIORS = "bayes", "uniform"
# 1 − R² is kept between these ends, so that neither an exact formula nor a wild one outweighs all others in a mean.
_LEAST_ERROR, _MOST_ERROR = 1e-6, 1.0


def _log_error(result: Run) -> float:
    return float(np.log(np.clip(1 - result.r2, _LEAST_ERROR, _MOST_ERROR)))


def comparison(runs: Sequence[Sequence[Sequence[Run]]], title: str) -> str:
    """Write the table for runs that are listed by prior, then by benchmark, and then by seed."""

    def measured(measure: Callable[[Run], float]) -> Array:
        return np.array([[list(map(measure, seeds)) for seeds in benchmarks] for benchmarks in runs], dtype=float)

    def share(label: str, measure: Callable[[Run], float]) -> list[str]:
        both = measured(measure)
        return [label, *(f"{100 * own.mean():.1f}" for own in both), mean_difference(*both).as_difference(100, 1)]

    def geometric_mean(label: str, logarithm: Callable[[Run], float]) -> list[str]:
        both = measured(logarithm)
        return [label, *(f"{np.exp(own.mean()):.3g}" for own in both), mean_difference(*both).as_ratio()]

    return table(
        [title, "`bayes`", "`uniform`", "Difference, with its 95% interval"],
        share("Runs with R² = 1.00, in %", lambda each: each.r2 >= PERFECT),
        share("The same on fresh points, in %", lambda each: each.fresh_r2 >= PERFECT),
        share("Runs with the exact formula, in %", lambda each: each.is_exact),
        geometric_mean("Typical 1 − R²", _log_error),
        geometric_mean("Typical length", lambda each: np.log(max(each.program.exponent_length, 1))),
    )


def at_equal_budgets(seeds: int = 40, evaluations: int = 4000, jobs: int = 1) -> str:
    """The paper's 43 benchmarks under the neural prior and the uniform one, with equal numbers of evaluations."""
    runs = []
    for prior in _PRIORS:
        # Only the evaluations end a run, and nothing is tidied, so the answer is what evolution made of its budget.
        preset = PaperPreset(prior=prior, max_evaluations=evaluations, generations=evaluations, stop_loss=0, tidy=False)
        results = run_all(run, [(benchmark, preset, seed) for benchmark in PROBLEMS for seed in range(seeds)], jobs)
        runs.append([results[first : first + seeds] for first in range(0, len(results), seeds)])
    return comparison(runs, f"{len(PROBLEMS)} benchmarks, {seeds} seeds, {evaluations:,} evaluations")
