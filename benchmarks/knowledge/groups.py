"""Whether a law is found with the right constants shared, and what many groups cost."""

from __future__ import annotations

import time

import numpy as np
import pandas as pd

from faigp_deap import FaiGPRegressor, Program

from ..pages import count, table
from ..running import matching, run_all

# Each has the constants a and b for every group, from these ranges, and one that all share.
LAWS = {
    "a*exp(-b*x) + 1.3": ((3, 8), (0.4, 1.2)),
    "a*x^1.37 + b": ((0.5, 2), (1, 6)),
    "a*x/(1.7 + x) + b": ((4, 9), (0.5, 3)),
    "a*log(x) + b*x + 2.4": ((1, 3), (0.2, 1.5)),
}
_GROUPS, _ROWS = 8, 8  # the rows are those of one group
_NOISE = 0.01  # of the target's deviation
_CLOSE = 2.0  # times the noise, as a root mean square out to half as far again as the rows


def _simulated(law: str, groups: int, seed: int) -> tuple[pd.DataFrame, np.ndarray]:
    """Draw a table, which has each row's true a and b too, and its noisy target."""
    rng = np.random.default_rng(seed)
    own = {name: np.repeat(rng.uniform(*ends, groups), _ROWS) for name, ends in zip("ab", LAWS[law])}
    x = np.tile(np.linspace(0.2, 6, _ROWS), groups) * rng.uniform(0.9, 1.1, groups * _ROWS)
    rows = pd.DataFrame({"x": x, "label": np.repeat(np.arange(groups), _ROWS), **own})
    y = _true_values(law, rows)
    return rows, y + _NOISE * y.std() * rng.standard_normal(len(y))


def _true_values(law: str, rows: pd.DataFrame) -> np.ndarray:
    return Program.parse(law, ["x", "a", "b"]).evaluate(rows[["x", "a", "b"]].to_numpy())


def _attempt(law: str, seconds: float, seed: int) -> tuple[bool, str]:
    """Whether two of three constants vary and the groups' curves follow the true ones, and the answer's text."""
    rows, y = _simulated(law, _GROUPS, seed)
    model = FaiGPRegressor(group="label", max_time=seconds, random_state=seed).fit(rows[["x", "label"]], y)
    wider = rows.assign(x=1.5 * rows["x"])
    miss = np.sqrt(np.mean((model.predict(wider) - _true_values(law, wider)) ** 2)) / (_NOISE * y.std())
    has_the_split = (len(model.constants_), len(model.group_constants_[0])) == (3, 2)
    return bool(has_the_split and miss < _CLOSE), str(model.formula_)


def recovery(seconds: float = 3, seeds: int = 5, only: str = "", jobs: int = 1) -> str:
    """Laws with one shared and two varying constants, in 8 groups of 8 rows."""
    laws = matching(LAWS, only)
    results = run_all(_attempt, [(law, seconds, seed) for law in laws for seed in range(seeds)], jobs)
    found = np.reshape([is_recovered for is_recovered, _ in results], (len(laws), seeds))
    heading = "Law", f"Runs that recover it in {seconds:g} s"
    return table(heading, *([f"`{law}`", count(runs)] for law, runs in zip(laws, found)))


def scaling() -> str:
    """The time of a search on 100 and on 1,000 groups."""
    times = {}
    for groups in (100, 1000):
        rows, y = _simulated(next(iter(LAWS)), groups, 0)
        began = time.process_time()
        FaiGPRegressor(group="label", generations=10, random_state=0).fit(rows[["x", "label"]], y)
        times[groups] = time.process_time() - began
    return f"A fit of at most ten generations takes {times[100]:.1f} s on 100 groups, and {times[1000]:.1f} s on 1,000."
