"""python -m benchmarks.recovery: laws recovered, and the time to each, beside the peers."""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed, parallel_config
from matplotlib.figure import Figure

from .contestants import CONTESTANTS
from .trials import SUITES, Trial, time_to_the_law


def plot(times: dict[str, list[float]], longest: float, path: Path) -> None:
    figure = Figure(figsize=(6.4, 3.4), layout="constrained")
    axes = figure.subplots()
    for method, seconds in times.items():
        found = sorted(each for each in seconds if each < np.inf)
        shares = 100 * np.arange(len(found) + 1) / len(seconds)
        axes.step([0.01, *found, 1.5 * longest], [*shares, shares[-1]], where="post", label=method)
    axes.set(xscale="log", xlim=(0.01, 1.5 * longest), ylim=(0, 100), xlabel="seconds on one core")
    axes.set_ylabel("laws recovered (%)")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="upper left")
    figure.savefig(path, dpi=130)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", nargs="?", choices=SUITES, default="textbook")
    parser.add_argument("--methods", nargs="+", choices=CONTESTANTS, default=list(CONTESTANTS))
    parser.add_argument("--seconds", type=float, default=5)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--noise", type=float, default=0.0, help="deviation, over the root mean square of y")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--plot", type=Path)
    options = parser.parse_args()

    times = {}
    print("| Method | Recovered | Median time to a recovered law |\n|---|---|---|")
    for method in options.methods:
        # A peer uses all the time that it is given, so it is first given its least.
        budgets = [options.seconds] if method == "faiGP" or options.seconds <= 1 else [1, options.seconds]
        cases = [(benchmark, seed) for benchmark in SUITES[options.suite] for seed in range(options.seeds)]
        trials = [Trial(method, benchmark, seed, budgets, options.noise) for benchmark, seed in cases]
        with parallel_config("loky", inner_max_num_threads=1):
            times[method] = seconds = Parallel(options.jobs)(map(delayed(time_to_the_law), trials))
        found = [each for each in seconds if each < np.inf]
        median = f"{np.median(found):.2f} s" if found else "-"
        print(f"| {method} | {len(found)} of {len(seconds)} | {median} |", flush=True)
        if method == "faiGP":
            missed = [trial.benchmark.name for trial, each in zip(trials, seconds) if each == np.inf]
    if "faiGP" in times:
        print(f"\nfaiGP missed: {', '.join(missed) or 'none'}")
    if options.plot:
        plot(times, options.seconds, options.plot)


if __name__ == "__main__":
    main()
