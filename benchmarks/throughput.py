"""python -m benchmarks.throughput: raw evaluation beside Operon's, and candidates a second in a search."""

from __future__ import annotations

import time
import timeit
from functools import partial
from unittest import mock

import numpy as np

from faigp_deap import FaiGPRegressor, Program
from faigp_deap.numeric.fitter import Fitter
from faigp_deap.numeric.tape import Tapes
from faigp_deap.search import loop

from .ablation import IDEAS, without
from .paper.problems import Array

NAMES = [f"X{index}" for index in range(1, 6)]  # as Operon names its columns
FORMULAS = [
    "1.5 * X1 * X2 / (X3 + 0.7 * X4)",
    "X1 * exp(0.3 * X2 * X3) + 2.5 * X5",
    "sin(1.3 * X1 + X2) * X3 - cos(0.8 * X4)",
    "sqrt(X1 * X1 + 2.5 * X2 * X3) / log(X4 + 1.5)",
] * 250
PROGRAMS = [Program.parse(formula, NAMES) for formula in FORMULAS]


def _rate(function: partial[object], work: int) -> float:
    function()
    return work / min(timeit.repeat(function, number=1, repeat=5))


def operon_rate(X: Array) -> float:
    import pyoperon

    table = pyoperon.Dataset(np.asfortranarray(X, dtype=np.float32))
    names = {variable.Name: variable.Hash for variable in table.Variables}
    trees = [pyoperon.InfixParser.Parse(formula, names) for formula in FORMULAS]
    out = np.empty(len(trees) * len(X), dtype=np.float32)
    return _rate(partial(pyoperon.EvaluateTrees, trees, table, pyoperon.Range(0, len(X)), out, 1), out.size)


def candidates_a_second(switched_off: tuple[str, ...]) -> float:
    """On a table with no formula in the library, so that the search does not end early."""
    X = np.random.default_rng(0).uniform(1, 2, (500, 4))
    y = X[:, 0] * np.arcsin(X[:, 1] / (X[:, 2] + X[:, 3]))
    with without(switched_off), mock.patch.object(loop, "merge", wraps=loop.merge) as merge:
        started = time.perf_counter()
        FaiGPRegressor(generations=20, random_state=0).fit(X, y)
        seconds = time.perf_counter() - started
    return sum(call.args[-1].evaluations for call in merge.call_args_list) / seconds


def main() -> None:
    print("| Rows | faiGP, float64 | Operon, float32 |\n|---|---|---|")
    for rows in (64, 1000):
        X = np.random.default_rng(0).uniform(1, 2, (rows, 5))
        ours = _rate(partial(Fitter(X, X[:, 0]).predict, Tapes.of(PROGRAMS)), len(PROGRAMS) * rows)
        print(f"| {rows:,} | {ours / 1e6:.0f} million | {operon_rate(X) / 1e6:.0f} million |")
    X = np.random.default_rng(0).uniform(1, 2, (64, 5))
    fitter = Fitter(X, X[:, 0] * np.sin(X[:, 1]))
    print(f"\nFits on 64 rows: {_rate(partial(lambda: fitter.fit(Tapes.of(PROGRAMS))), len(PROGRAMS)):,.0f} a second")
    candidates_a_second(())  # loads the kernels and the prior
    print(f"The default search: {candidates_a_second(()):,.0f} candidates a second")
    print(f"With blind moves alone: {candidates_a_second(IDEAS['all of these']):,.0f}")


if __name__ == "__main__":
    main()
