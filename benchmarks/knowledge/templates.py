"""Long laws, each with the outer form that its owner might know."""

from __future__ import annotations

import numpy as np
import pandas as pd

from faigp_deap import DefaultPreset, FaiGPRegressor, Program

from ..pages import count, table
from ..recovery.contestants import seconds_to_fit
from ..running import matching, run_all

NAMES = ["x", "y", "z", "w"]
# Of 26 laws that were written for this, these are the first ten that the plain search missed in 10 s.
LAWS = {
    "exp(-f(x, y))*g(z) + b": "exp(-0.7*x/y - 0.2*x*y)*z^2/(1.3 + z) + 0.4",
    "f(x, y) - f(z, w)": "x*sin(1.7*y) + x^2/(0.6 + y) - z*sin(1.7*w) - z^2/(0.6 + w)",
    "f(x)/(1 + exp(g(y, z)))": "(1.2*x^1.7 + 0.5)/(1 + exp(0.9*y*log(z) - 0.4*z^2/y))",
    "f(x, y)*exp(-g(z, w)) + a*x": "(1.4*x^2 + 0.6*y)*exp(-0.5*z/w - 0.3*sin(w)) + 0.8*x",
    "f(x) + f(y) + f(z) + a*w": "x*sin(2.6*x)/(0.7 + x) + y*sin(2.6*y)/(0.7 + y) + z*sin(2.6*z)/(0.7 + z) + 0.5*w",
    "exp(-f(x, y)^2) + g(z, w)": "exp(-(0.7*x - 0.9*y + 0.3*x/y)^2) + 0.6*z/(0.8 + w^2)",
    "a*log(1 + f(x, y)*g(z, w))": "2.1*log(1 + (0.8*x^2 + 1.5/y)*(z*w + 0.6*z/w^2))",
    "sqrt(x + f(y, z)) - sqrt(w + f(z, y))": (
        "sqrt(x + 1.4*y^2/z + 0.6*exp(0.5*z)) - sqrt(w + 1.4*z^2/y + 0.6*exp(0.5*y))"
    ),
    "f(g(x, y))*z + f(g(z, w))": "z*log(1 + (1.3*x/y + 0.5*y)^2) + log(1 + (1.3*z/w + 0.5*w)^2)",
    "a*w + f(x + g(y, z))": "0.6*w + sin(1.4*(x + 0.5*y^2/z + 0.7*log(z)))/(x + 0.5*y^2/z + 0.7*log(z))",
}
_EXACT = 1e-8


def _attempt(template: str, uses_it: bool, seconds: float, seed: int) -> tuple[bool, float, str]:
    """Whether the answer equals the law, also beyond the table; the seconds that it took; and the answer's text."""
    law, rng = Program.parse(LAWS[template], NAMES), np.random.default_rng(seed)
    X, beyond = rng.uniform(0.5, 3, (300, len(NAMES))), rng.uniform(0.3, 4, (300, len(NAMES)))
    model = FaiGPRegressor(DefaultPreset(template=template if uses_it else None), max_time=seconds, random_state=seed)
    spent = seconds_to_fit(model, pd.DataFrame(X, columns=NAMES), law.evaluate(X))
    misses = model.predict(pd.DataFrame(beyond, columns=NAMES)) - law.evaluate(beyond)
    return bool(np.abs(misses).max() < _EXACT * np.std(law.evaluate(beyond))), spent, str(model.formula_)


def recovery(seconds: float = 20, seeds: int = 1, only: str = "", jobs: int = 1) -> str:
    """Ten long laws, with their templates and without."""
    rows = []
    for label, uses_it in (("With the template", True), ("Without", False)):
        calls = [(template, uses_it, seconds, seed) for template in matching(LAWS, only) for seed in range(seeds)]
        found, times, _ = zip(*run_all(_attempt, calls, jobs))
        rows.append([label, count(found), f"{np.median(times):.1f} s"])
    return table(["Search", f"Recovered in {seconds:g} s", "Median time"], *rows)
