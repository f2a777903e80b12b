"""The paper's experiments. Each yields the rows of a table, its heading first."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from faigp_deap import PaperPreset

from .problems import PROBLEMS
from .runs import PERFECT, Run, run

Row = Sequence[str]
Experiment = Callable[[int], Iterator[Row]]

_BY_NAME = {benchmark.name: benchmark for benchmark in PROBLEMS}
# What evolution itself returns, as in the paper: tidying would refit every constant and hide the differences.
_UNTIDIED = PaperPreset(tidy=False)


class Setting(NamedTuple):
    label: str
    changes: dict[str, Any]
    benchmark: str = "Keijzer-2"
    noise: float = 0.0


def _spread(values: Iterable[float], digits: int) -> str:
    numbers = list(values)
    return f"{np.mean(numbers):.{digits}f} ± {np.std(numbers):.{digits}f}"


def _compare(heading: str, settings: Iterable[Setting], runs: int, preset: PaperPreset = _UNTIDIED) -> Iterator[Row]:
    """Every setting meets the same seeds, and so the same tables."""
    yield heading, "R²", "Best R²", "Exact", "Length", "CPU s"
    for label, changes, name, noise in settings:
        results = [run(_BY_NAME[name], replace(preset, **changes), seed, noise) for seed in range(runs)]
        yield (
            label,
            _spread((each.r2 for each in results), 2),
            f"{max(each.r2 for each in results):.2f}",
            f"{sum(each.is_exact for each in results)}/{runs}",
            _spread((each.program.exponent_length for each in results), 0),
            _spread((each.seconds for each in results), 1),
        )


def _best_of(name: str, preset: PaperPreset, runs: int) -> list[Run]:
    """Up to the first run with R² = 1.00: later ones cannot change whether the best has it."""
    results: list[Run] = []
    while len(results) < runs and not (results and results[-1].r2 >= PERFECT):
        results.append(run(_BY_NAME[name], preset, seed=len(results)))
    return results


def _all_benchmarks(preset: PaperPreset, runs: int) -> Iterator[Row]:
    yield "Benchmark", "R²", "R² on fresh points", "Exact", "Runs", "CPU s"
    bests, seconds, count = [], 0.0, 0
    for name in _BY_NAME:
        results = _best_of(name, preset, runs)
        best, spent = max(results, key=lambda each: each.r2), sum(each.seconds for each in results)
        bests.append(best)
        seconds, count = seconds + spent, count + len(results)
        fresh = f"{best.fresh_r2:.3f}" if best.fresh_r2 >= 0 else "< 0"
        yield name, f"{best.r2:.3f}", fresh, "yes" if best.is_exact else "", str(len(results)), f"{spent:.1f}"
    yield (
        f"All {len(bests)}",
        f"{sum(each.r2 >= PERFECT for each in bests)} at 1.00",
        f"{sum(each.fresh_r2 >= PERFECT for each in bests)} at 1.00",
        str(sum(each.is_exact for each in bests)),
        str(count),
        f"{seconds:.0f}",
    )


def benchmarks(runs: int) -> Iterator[Row]:
    """The 43 benchmarks, best of the runs."""
    return _all_benchmarks(PaperPreset(), runs)


def untidied(runs: int) -> Iterator[Row]:
    """The 43 benchmarks, best of the runs, with the formulas as evolution left them."""
    return _all_benchmarks(_UNTIDIED, runs)


def losses(runs: int) -> Iterator[Row]:
    """Each loss."""
    names = ("mae", "mse", "rmse", "pearson", "spearman", "chi2")
    return _compare("Loss", (Setting(name, {"loss": name}) for name in names), runs)


def regularizers(runs: int) -> Iterator[Row]:
    """Each diversity measure, none, and the second length, all beside `exponent_length`."""
    extras = ((), ("shannon",), ("overlap",), ("shannon", "length"))
    settings = (Setting(", ".join(each) or "none", {"regularizers": ("exponent_length", *each)}) for each in extras)
    return _compare("Beside exponent_length", settings, runs)


def curve_fit(runs: int) -> Iterator[Row]:
    """The curve fit with 3 and 5 calls, against none."""
    return _compare("Calls", (Setting(str(calls), {"fit_calls": calls}) for calls in (0, 3, 5)), runs)


def population(runs: int) -> Iterator[Row]:
    """The population's size."""
    return _compare("Population", (Setting(str(n), {"population_size": n}) for n in (50, 100, 200, 400, 800)), runs)


def generations(runs: int) -> Iterator[Row]:
    """The number of generations."""
    return _compare("Generations", (Setting(str(n), {"generations": n}) for n in (10, 30, 100, 200)), runs)


def length_limit(runs: int) -> Iterator[Row]:
    """The threshold of the hard penalty on length."""
    return _compare("Threshold", (Setting(str(n), {"length_limit": n}) for n in (6, 10, 20, 40)), runs)


def exponents(runs: int) -> Iterator[Row]:
    """The exponent interval, on the benchmarks that the paper tried it on."""
    settings = (
        Setting(f"{name}, [{low}, {high}]", {"exponents": (low, high)}, name)
        for name in ("Livermore-11", "Livermore-12", "Livermore-22")
        for low, high in ((-2, 2), (-3, 2), (-3, 6))
    )
    return _compare("Benchmark, interval", settings, runs)


def recovery(runs: int) -> Iterator[Row]:
    """The benchmarks whose true formula the paper found, under its exponent interval and ours."""
    settings = (
        Setting(f"{name}, [{low}, {high}]", {"exponents": (low, high)}, name)
        for name in ("Nguyen-1", "Nguyen-2", "Nguyen-8", "Keijzer-2*")
        for low, high in ((-2, 2), (-3, 6))
    )
    return _compare("Benchmark, interval", settings, runs, PaperPreset())


def noise(runs: int) -> Iterator[Row]:
    """Noise with λ times the function's variance."""
    return _compare("λ", (Setting(str(level), {}, noise=level) for level in (0.001, 0.072, 0.074)), runs, PaperPreset())


def prior(runs: int) -> Iterator[Row]:
    """The neural prior against the uniform one."""
    settings = (
        Setting(f"{name}, {choice}", {"prior": choice}, name)
        for name in ("Keijzer-2", "Keijzer-2*")
        for choice in ("uniform", "bayes")
    )
    return _compare("Benchmark, prior", settings, runs)


# Each with the paper's number of runs.
EXPERIMENTS: dict[str, tuple[Experiment, int]] = {
    each.__name__.replace("_", "-"): (each, runs)
    for runs, group in (
        (10, (benchmarks, untidied, recovery, exponents, noise)),
        (30, (losses, regularizers, curve_fit, population, generations, length_limit, prior)),
    )
    for each in group
}
