"""The paper's experiments. Each returns a table with a row for each of its settings."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from faigp_deap import PaperPreset

from ..pages import Files, count, table
from ..running import matching, run_all
from .problems import PROBLEMS
from .runs import PERFECT, Run, run

_BY_NAME = {benchmark.name: benchmark for benchmark in PROBLEMS}
# What evolution itself returns, as in the paper: tidying would refit every constant and hide the differences.
_UNTIDIED = PaperPreset(tidy=False)


class Setting(NamedTuple):
    """One row of an experiment: changes to the preset, and the table that it runs on."""

    label: str
    changes: dict[str, Any]
    benchmark: str = "Keijzer-2"
    noise: float = 0.0


def _spread(values: Iterable[float], digits: int) -> str:
    numbers = list(values)
    return f"{np.mean(numbers):.{digits}f} ± {np.std(numbers):.{digits}f}"


def _compare(heading: str, settings: Iterable[Setting], seeds: int, jobs: int, preset: PaperPreset = _UNTIDIED) -> str:
    """Every setting meets the same seeds, and so the same tables."""
    rows = []
    for label, changes, name, noise in settings:
        calls = [(_BY_NAME[name], replace(preset, **changes), seed, noise) for seed in range(seeds)]
        results = run_all(run, calls, jobs)
        fit = _spread((each.r2 for each in results), 2), f"{max(each.r2 for each in results):.2f}"
        length = _spread((each.program.exponent_length for each in results), 0)
        seconds = _spread((each.seconds for each in results), 1)
        rows.append([label, *fit, count(each.is_exact for each in results), length, seconds])
    return table([heading, "R²", "Best R²", "Exact", "Length", "CPU s"], *rows)


def _until_perfect(name: str, preset: PaperPreset, seeds: int) -> list[Run]:
    """Run up to the first seed with R² = 1.00, since later ones cannot change whether the best has it."""
    results: list[Run] = []
    while len(results) < seeds and not (results and results[-1].r2 >= PERFECT):
        results.append(run(_BY_NAME[name], preset, seed=len(results)))
    return results


def _best_of_each(command: str, preset: PaperPreset, seeds: int, only: str, jobs: int) -> Files:
    """A summary, and a table with a row for each benchmark."""
    names = matching(_BY_NAME, only)
    runs = dict(zip(names, run_all(_until_perfect, [(name, preset, seeds) for name in names], jobs)))
    bests = {name: max(results, key=lambda each: each.r2) for name, results in runs.items()}
    seconds = {name: sum(each.seconds for each in results) for name, results in runs.items()}
    missed = [f"{name} ({best.r2:.3f})" for name, best in bests.items() if best.r2 < PERFECT]
    exact = [name for name, best in bests.items() if best.is_exact]
    summary = table(
        [f"The best of {seeds} runs", "Here"],
        ["R² = 1.00", count(best.r2 >= PERFECT for best in bests.values())],
        ["The same on fresh points", count(best.fresh_r2 >= PERFECT for best in bests.values())],
        ["Below that, with R²", ", ".join(missed) or "None"],
        ["Exact", f"{len(exact)}: {', '.join(exact)}" if exact else "None"],
        ["Processor time", f"{sum(seconds.values()):.0f} s for {sum(map(len, runs.values()))} runs"],
    )
    rows = [
        [
            name,
            f"{best.r2:.3f}",
            f"{best.fresh_r2:.3f}" if best.fresh_r2 >= 0 else "< 0",
            len(runs[name]),
            f"{seconds[name]:.1f}",
        ]
        for name, best in bests.items()
    ]
    details = table(["Benchmark", "R²", "R² on fresh points", "Runs", "CPU s"], *rows)
    return {f"{command}.md": summary, f"{command}.details.md": details}


def all_benchmarks(seeds: int = 10, only: str = "", jobs: int = 1) -> Files:
    """The paper's 43 benchmarks under its preset, by the best of the runs."""
    return _best_of_each("paper", PaperPreset(), seeds, only, jobs)


def untidied(seeds: int = 10, only: str = "", jobs: int = 1) -> Files:
    """The paper's 43 benchmarks, with the formulas as evolution left them."""
    return _best_of_each("paper-untidied", _UNTIDIED, seeds, only, jobs)


def losses(seeds: int = 30, jobs: int = 1) -> str:
    """Keijzer-2 under each loss."""
    names = ("mae", "mse", "rmse", "pearson", "spearman", "chi2")
    return _compare("Loss", (Setting(name, {"loss": name}) for name in names), seeds, jobs)


def regularizers(seeds: int = 30, jobs: int = 1) -> str:
    """Keijzer-2 with each diversity measure, none, and the second length, all beside `exponent_length`."""
    extras = ((), ("shannon",), ("overlap",), ("shannon", "length"))
    settings = (Setting(", ".join(each) or "none", {"regularizers": ("exponent_length", *each)}) for each in extras)
    return _compare("Beside exponent_length", settings, seeds, jobs)


def curve_fit(seeds: int = 30, jobs: int = 1) -> str:
    """Keijzer-2 with 0, 3 and 5 calls in the curve fit."""
    return _compare("Calls", (Setting(str(calls), {"fit_calls": calls}) for calls in (0, 3, 5)), seeds, jobs)


def population(seeds: int = 30, jobs: int = 1) -> str:
    """Keijzer-2 with populations of 50 to 800."""
    return _compare(
        "Population", (Setting(str(n), {"population_size": n}) for n in (50, 100, 200, 400, 800)), seeds, jobs
    )


def generations(seeds: int = 30, jobs: int = 1) -> str:
    """Keijzer-2 with 10 to 200 generations."""
    return _compare("Generations", (Setting(str(n), {"generations": n}) for n in (10, 30, 100, 200)), seeds, jobs)


def length_limit(seeds: int = 30, jobs: int = 1) -> str:
    """Keijzer-2 at several thresholds of the hard penalty on length."""
    return _compare("Threshold", (Setting(str(n), {"length_limit": n}) for n in (6, 10, 20, 40)), seeds, jobs)


def exponents(seeds: int = 10, jobs: int = 1) -> str:
    """The exponent interval, on the benchmarks that the paper tried it on."""
    settings = (
        Setting(f"{name}, [{low}, {high}]", {"exponents": (low, high)}, name)
        for name in ("Livermore-11", "Livermore-12", "Livermore-22")
        for low, high in ((-2, 2), (-3, 2), (-3, 6))
    )
    return _compare("Benchmark, interval", settings, seeds, jobs)


def recovery(seeds: int = 10, jobs: int = 1) -> str:
    """The benchmarks whose true formula the paper found, under its exponent interval and ours."""
    settings = (
        Setting(f"{name}, [{low}, {high}]", {"exponents": (low, high)}, name)
        for name in ("Nguyen-1", "Nguyen-2", "Nguyen-8", "Keijzer-2*")
        for low, high in ((-2, 2), (-3, 6))
    )
    return _compare("Benchmark, interval", settings, seeds, jobs, PaperPreset())


def noise(seeds: int = 10, jobs: int = 1) -> str:
    """Keijzer-2 under noise with λ times the function's variance."""
    return _compare(
        "λ", (Setting(str(level), {}, noise=level) for level in (0.001, 0.072, 0.074)), seeds, jobs, PaperPreset()
    )
