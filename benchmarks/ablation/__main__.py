"""python -m benchmarks.ablation: what switching off each part of the default search costs on hard problems."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence

import numpy as np

from faigp_deap import DefaultPreset

from .cases import SUITES
from .runs import Case, Run, run
from .variants import VARIANTS, without


def _runs(label: str, preset: DefaultPreset, cases: Sequence[Case], seeds: int, generations: int) -> list[Run]:
    results = []
    for case in cases:
        for seed in range(1, seeds + 1):
            results.append(run(preset, case, seed, generations))
            print(label, case.law.name, seed, *results[-1], sep="\t", file=sys.stderr)
    return results


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--generations", type=int, default=10)
    parser.add_argument("--rows", nargs="*", choices=VARIANTS, default=list(VARIANTS), metavar="ROW")
    parser.add_argument("--without", nargs="+", default=[], metavar="NAME", help="a row for each mutation or seeder")
    options = parser.parse_args(arguments)
    variants = {row: VARIANTS[row] for row in options.rows} | {f"no {name}": without(name) for name in options.without}

    run(DefaultPreset(), next(iter(SUITES.values()))[0], seed=0, generations=1)  # loads the kernels and the prior
    print(f"| Search | {' | '.join(SUITES)} | Mean CPU s |\n|{'---|' * (len(SUITES) + 2)}")
    for label, preset in variants.items():
        suites = [_runs(label, preset, cases, options.seeds, options.generations) for cases in SUITES.values()]
        counts = [f"{sum(each.is_recovered for each in runs)} of {len(runs)}" for runs in suites]
        seconds = np.mean([each.seconds for runs in suites for each in runs])
        print(f"| {label} | {' | '.join(counts)} | {seconds:.1f} |", flush=True)


if __name__ == "__main__":
    main()
