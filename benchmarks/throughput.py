"""How fast the kernels evaluate formulas, and how many candidates a search tries in a second, beside Operon."""

from __future__ import annotations

import json
import tempfile
import timeit
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import j0

from faigp_deap import DefaultPreset, FaiGPRegressor, Operator, Program
from faigp_deap.numeric.fitter import Fitter
from faigp_deap.numeric.tape import Tapes

from .ablation import BLIND_ONLY
from .laws import Array
from .pages import table
from .recovery.contestants import operon_search, seconds_to_fit

NAMES = [f"X{index}" for index in range(1, 6)]  # as Operon names its columns
FORMULAS = [
    "1.5 * X1 * X2 / (X3 + 0.7 * X4)",
    "X1 * exp(0.3 * X2 * X3) + 2.5 * X5",
    "sin(1.3 * X1 + X2) * X3 - cos(0.8 * X4)",
    "sqrt(X1 * X1 + 2.5 * X2 * X3) / log(X4 + 1.5)",
] * 250
# faiGP's budget is one whole epoch of each island, since a checkpoint does not count one that the clock cuts short.
_GENERATIONS, _OPERON_SECONDS = 10, 2


def _rate(function: Callable[[], object], work: int) -> float:
    function()
    return work / min(timeit.repeat(function, number=1, repeat=5))


def _operon_values_a_second(X: Array) -> float:
    import pyoperon

    table = pyoperon.Dataset(np.asfortranarray(X, dtype=np.float32))
    names = {variable.Name: variable.Hash for variable in table.Variables}
    trees = [pyoperon.InfixParser.Parse(formula, names) for formula in FORMULAS]
    out = np.empty(len(trees) * len(X), dtype=np.float32)
    return _rate(partial(pyoperon.EvaluateTrees, trees, table, pyoperon.Range(0, len(X)), out, 1), out.size)


def kernels() -> str:
    """Values a second from faiGP's kernels and from Operon's, and fits a second."""
    heading = "Rows", "faiGP, float64", f"Operon {version('pyoperon')}, float32", "faiGP, fitting every constant"
    programs, rows = [Program.parse(formula, NAMES) for formula in FORMULAS], []
    for size in (64, 1000):
        X = np.random.default_rng(0).uniform(1, 2, (size, len(NAMES)))
        fitter = Fitter(X, X[:, 0] * np.sin(X[:, 1]))
        values = _rate(partial(fitter.predict, Tapes.of(programs)), len(programs) * size), _operon_values_a_second(X)
        fits = _rate(lambda fitter=fitter: fitter.fit(Tapes.of(programs)), len(programs))
        rows.append([f"{size:,}", *(f"{each / 1e6:.0f} million values" for each in values), f"{fits:,.0f} formulas"])
    return table(heading, *rows)


def hard_table(rows: int) -> tuple[Array, Array]:
    """Thirty random bumps in five columns: there is always more to find, and no short law."""
    rng = np.random.default_rng(0)
    X = rng.uniform(1, 3, (rows, 5))
    bumps = zip(rng.normal(size=30), rng.uniform(1, 3, (30, 5)))
    return X, sum((height * np.exp(-((X - centre) ** 2).sum(axis=1)) for height, centre in bumps), np.zeros(rows))


def candidates_a_second(X: Array, y: Array, **settings: Any) -> float:
    """The candidates of a whole fit over its time. Only its checkpoint has the count of them all."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "state.json")
        seconds = seconds_to_fit(FaiGPRegressor(checkpoint=path, **settings), X, y)
        return json.loads(path.read_text())["content"]["state"]["evaluations"] / seconds


def candidates(seeds: int = 2) -> str:
    """Candidates a second over a whole fit on 15 and on 200 rows, beside Operon."""

    def faigp(preset: DefaultPreset, X: Array, y: Array, seed: int) -> float:
        return candidates_a_second(X, y, preset=preset, generations=_GENERATIONS, random_state=seed)

    def operon(X: Array, y: Array, seed: int) -> float:
        spent = seconds_to_fit(search := operon_search(_OPERON_SECONDS, seed), X, y)
        return (search.stats_["generations"] + 1) * search.population_size / spent

    with_j0 = DefaultPreset(operators=[*DefaultPreset.operators, Operator("j0", j0)])
    searches = {
        "faiGP": partial(faigp, DefaultPreset()),
        "faiGP, with `scipy.special.j0` as an operator": partial(faigp, with_j0),
        "faiGP, blind mutation and crossover only": partial(faigp, BLIND_ONLY),
        f"Operon {version('pyoperon')}": operon,
    }
    sizes, rows = (15, 200), []
    for label, search in searches.items():
        rates = [np.mean([search(*hard_table(size), seed) for seed in range(seeds)]) for size in sizes]
        rows.append([label, *(f"{round(rate, -2):,.0f}" for rate in rates)])
    return table(["Candidates a second", *(f"{size} rows" for size in sizes)], *rows)
