"""python -m benchmarks.throughput: raw evaluation beside Operon's, and candidates a second in a search."""

from __future__ import annotations

import json
import tempfile
import time
import timeit
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from faigp_deap import DefaultPreset, FaiGPRegressor, Program
from faigp_deap.numeric.fitter import Fitter
from faigp_deap.numeric.tape import Tapes

from .ablation.variants import BLIND_ONLY
from .paper.problems import Array

NAMES = [f"X{index}" for index in range(1, 6)]  # as Operon names its columns
FORMULAS = [
    "1.5 * X1 * X2 / (X3 + 0.7 * X4)",
    "X1 * exp(0.3 * X2 * X3) + 2.5 * X5",
    "sin(1.3 * X1 + X2) * X3 - cos(0.8 * X4)",
    "sqrt(X1 * X1 + 2.5 * X2 * X3) / log(X4 + 1.5)",
] * 250
PROGRAMS = [Program.parse(formula, NAMES) for formula in FORMULAS]


def _rate(function: Callable[[], object], work: int) -> float:
    function()
    return work / min(timeit.repeat(function, number=1, repeat=5))


def operon_rate(X: Array) -> float:
    import pyoperon

    table = pyoperon.Dataset(np.asfortranarray(X, dtype=np.float32))
    names = {variable.Name: variable.Hash for variable in table.Variables}
    trees = [pyoperon.InfixParser.Parse(formula, names) for formula in FORMULAS]
    out = np.empty(len(trees) * len(X), dtype=np.float32)
    return _rate(partial(pyoperon.EvaluateTrees, trees, table, pyoperon.Range(0, len(X)), out, 1), out.size)


def candidates_a_second(preset: DefaultPreset) -> float:
    """In CPU time, on a table with no formula in the library, so that the search does not end early."""
    X = np.random.default_rng(0).uniform(1, 2, (500, 4))
    y = X[:, 0] * np.arcsin(X[:, 1] / (X[:, 2] + X[:, 3]))
    with tempfile.TemporaryDirectory() as folder:
        path, started = Path(folder, "state.json"), time.process_time()
        FaiGPRegressor(preset, generations=20, random_state=0, checkpoint=path).fit(X, y)
        seconds = time.process_time() - started
        return json.loads(path.read_text())["content"]["state"]["evaluations"] / seconds


def main() -> None:
    print("| Rows | faiGP, float64 | Operon, float32 |\n|---|---|---|")
    for rows in (64, 1000):
        X = np.random.default_rng(0).uniform(1, 2, (rows, 5))
        ours = _rate(partial(Fitter(X, X[:, 0]).predict, Tapes.of(PROGRAMS)), len(PROGRAMS) * rows)
        theirs = f"{operon_rate(X) / 1e6:.0f} million" if find_spec("pyoperon") else "not installed"
        print(f"| {rows:,} | {ours / 1e6:.0f} million | {theirs} |")
    X = np.random.default_rng(0).uniform(1, 2, (64, 5))
    fitter = Fitter(X, X[:, 0] * np.sin(X[:, 1]))
    print(f"\nFits on 64 rows: {_rate(lambda: fitter.fit(Tapes.of(PROGRAMS)), len(PROGRAMS)):,.0f} a second")
    candidates_a_second(DefaultPreset())  # loads the kernels and the prior
    print(f"The default search: {candidates_a_second(DefaultPreset()):,.0f} candidates a second")
    print(f"With blind mutation and crossover alone: {candidates_a_second(BLIND_ONLY):,.0f}")


if __name__ == "__main__":
    main()
