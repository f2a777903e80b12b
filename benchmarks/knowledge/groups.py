"""Whether a law is found with the right constants shared, and what many groups cost."""

from __future__ import annotations

import time

import numpy as np
import pandas as pd

from faigp_deap import FaiGPRegressor, Program

# Each has the constants a and b for every group, from these ranges, and one that all share.
LAWS = {
    "a*exp(-b*x) + 1.3": ((3, 8), (0.4, 1.2)),
    "a*x^1.37 + b": ((0.5, 2), (1, 6)),
    "a*x/(1.7 + x) + b": ((4, 9), (0.5, 3)),
    "a*log(x) + b*x + 2.4": ((1, 3), (0.2, 1.5)),
}
_NOISE = 0.01  # of the target's deviation
_CLOSE = 2.0  # times the noise, as a root mean square out to half as far again as the rows


def simulated(law: str, groups: int, rows: int, seed: int) -> tuple[pd.DataFrame, np.ndarray]:
    """The table has each row's true a and b too."""
    rng = np.random.default_rng(seed)
    own = {name: np.repeat(rng.uniform(*ends, groups), rows) for name, ends in zip("ab", LAWS[law])}
    x = np.tile(np.linspace(0.2, 6, rows), groups) * rng.uniform(0.9, 1.1, groups * rows)
    table = pd.DataFrame({"x": x, "label": np.repeat(np.arange(groups), rows), **own})
    y = _true_values(law, table)
    return table, y + _NOISE * y.std() * rng.standard_normal(len(y))


def _true_values(law: str, table: pd.DataFrame) -> np.ndarray:
    return Program.parse(law, ["x", "a", "b"]).evaluate(table[["x", "a", "b"]].to_numpy())


def is_recovered(law: str, seed: int, seconds: float) -> tuple[bool, str]:
    """Whether two of three constants vary, and the groups' curves follow the true ones inside and beyond the rows."""
    table, y = simulated(law, 8, 8, seed)
    model = FaiGPRegressor(group="label", max_time=seconds, random_state=seed).fit(table[["x", "label"]], y)
    wider = table.assign(x=1.5 * table["x"])
    miss = np.sqrt(np.mean((model.predict(wider) - _true_values(law, wider)) ** 2)) / (_NOISE * y.std())
    return (len(model.constants_), len(model.group_constants_[0])) == (3, 2) and miss < _CLOSE, str(model.formula_)


def seconds_for_ten_generations(groups: int) -> float:
    table, y = simulated(next(iter(LAWS)), groups, 8, 0)
    began = time.process_time()
    FaiGPRegressor(group="label", generations=10, random_state=0).fit(table[["x", "label"]], y)
    return time.process_time() - began
