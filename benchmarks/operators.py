"""Recovery of laws with fitted constants inside and outside min, max, atan or a plugin's operator.

The tables are simulated: 200 noiseless rows of three variables, uniform on [-3, 3].
"""

from __future__ import annotations

import numpy as np
from scipy.special import j0

from faigp_deap import DefaultPreset, FaiGPRegressor, Operator, Program

from .pages import count, table
from .recovery.contestants import seconds_to_fit
from .running import matching, run_all

NAMES = ["x", "y", "z"]
ADDED = {
    "hypot": Operator("hypot", np.hypot, arity=2),
    "atan2": Operator("atan2", np.arctan2, arity=2),
    "softmax": Operator("softmax", np.logaddexp, arity=2),
    "j0": Operator("j0", j0),
    "min": "min",
    "max": "max",
}
LAWS = [
    "2.3*hypot(1.7*x, y - 0.4) + 0.6*z",
    "1.4*z/hypot(x + 0.8, 2.1*y + 4.3)",
    "0.7*z*atan2(1.3*x, y + 0.6) - 1.2",
    "1.6*softmax(0.8*x*y, -1.4*z) + 0.3",
    "max(1.3*x*y, 0.7*z + 1.1) - 0.4*x",
    "1.8*z*max(x - 0.6, 0.45*y) + 2.2",
    "min(0.6*x^2, 1.9*y + 2.4) + 0.8*sin(z)",
    "2.6*exp(0.4*min(x, 1.5*y)) - 0.9*z",
    "1.5*atan(2.2*x*y - 0.7) + 0.3*z",
    "0.9*z*atan(1.6*x - 0.8*y) + 1.7",
    "2.5*j0(1.7*x) + 0.3*x",
]
_EQUAL = 1e-7
_SPARE_NODES = 2  # another spelling of the law may be this much longer


def _attempt(law: str, seconds: float, seed: int) -> tuple[bool, float, str]:
    """Whether the answer's text reads back as the law on a wider range, the seconds that it took, and the text."""
    operators = [*DefaultPreset.operators, *(each for name, each in ADDED.items() if f"{name}(" in law)]
    truth, rng = Program.parse(law, NAMES, operators), np.random.default_rng(seed)
    X, fresh = rng.uniform(-3, 3, (200, 3)), rng.uniform(-4, 4, (1000, 3))
    model = FaiGPRegressor(operators=operators, max_time=seconds, random_state=seed)
    spent = seconds_to_fit(model, X, truth.evaluate(X))
    answer = Program.parse(model.formula_.text(None), ["x0", "x1", "x2"], operators)
    is_equal = np.allclose(answer.evaluate(fresh), truth.evaluate(fresh), rtol=_EQUAL, atol=_EQUAL)
    return is_equal and answer.size <= truth.size + _SPARE_NODES, spent, str(model.formula_)


def recovery(seconds: float = 10, seeds: int = 2, only: str = "", jobs: int = 1) -> str:
    """Laws with constants inside and outside min, max, atan and plugins' operators."""
    calls = [(law, seconds, seed) for law in matching(LAWS, only) for seed in range(seeds)]
    found, times, _ = zip(*run_all(_attempt, calls, jobs))
    row = len(calls) // seeds, count(found), f"{np.median(times):.1f} s", f"{max(times):.1f} s"
    return table(["Laws", f"Runs that recover theirs in {seconds:g} s", "Median time", "Longest time"], row)
