"""python -m benchmarks.ablation: what switching off each idea of the default search costs."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from contextlib import ExitStack
from unittest import mock

import numpy as np
from joblib import Parallel, delayed, parallel_config

from faigp_deap.evolution import variation
from faigp_deap.search import leg

from .recovery.trials import SUITES, Trial, time_to_the_law

# Each idea is a module of moves or seeds.
IDEAS = {
    "nothing": (),
    "guided moves": ("guided",),
    "moves that choose several terms": ("selective",),
    "periodogram": ("waves",),
    "rearranging": ("algebraic",),
    "products from logarithms": ("products",),
    "sparse and transformed sums": ("sums",),
    "polynomials and ratios": ("rational",),
    "null spaces": ("implicit",),
    "variable powers": ("powers",),
    "varying coefficients": ("separable",),
    "compound variables": ("ridge",),
}
IDEAS["all of these"] = sum(IDEAS.values(), ())


def without(modules: tuple[str, ...]) -> ExitStack:
    def is_kept(function: Callable[..., object]) -> bool:
        return function.__module__.rpartition(".")[2] not in modules

    sources = {source: rate for source, rate in variation.SOURCES.items() if is_kept(source)}
    stack = ExitStack()
    changes = {
        "MOVES": {move: rate for move, rate in variation.MOVES.items() if is_kept(move)},
        "SOURCES": sources or {lambda shop: (): 1.0},
        "OPENING": tuple(tuple(filter(is_kept, stage)) for stage in variation.OPENING),
    }
    stack.enter_context(mock.patch.multiple(variation, **changes))
    if "ridge" in modules:
        stack.enter_context(mock.patch.object(leg, "find_ridge", return_value=None))
    return stack


def _time_without(modules: tuple[str, ...], trial: Trial) -> float:
    with without(modules):
        return time_to_the_law(trial)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=2)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--seeds", type=int, default=1)
    options = parser.parse_args()
    laws = (*SUITES["tuning"], *SUITES["paper"])
    trials = [Trial("faiGP", law, seed, [options.seconds]) for law in laws for seed in range(options.seeds)]
    print("| Switched off | Recovered | Mean time, a miss counting as the budget |\n|---|---|---|")
    for idea, modules in IDEAS.items():
        with parallel_config("loky", inner_max_num_threads=1):
            seconds = np.array(Parallel(options.jobs)(delayed(_time_without)(modules, trial) for trial in trials))
        mean = np.minimum(seconds, options.seconds).mean()
        print(f"| {idea} | {np.isfinite(seconds).sum()} of {len(trials)} | {mean:.2f} s |", flush=True)


if __name__ == "__main__":
    main()
