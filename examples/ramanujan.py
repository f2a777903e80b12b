"""Finds "Ramanujan expressions": short approximations from a library that lacks the true operator.

The `paper` preset has no `exp`, so it has to say sinh(x) in other words, such as sin(x) + x³/3.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from faigp_deap import FaiGPRegressor, PaperPreset, Program

Function = Callable[[np.ndarray], np.ndarray]
FUNCTIONS: dict[str, Function] = {"sinh(x)": np.sinh, "cosh(x)": np.cosh, "exp(-x^2/2)": lambda x: np.exp(-(x**2) / 2)}
# The paper's stopping rule would end each search at the first rough fit.
PRESET = PaperPreset(stop_loss=0, generations=10, max_size=7)


def approximations(function: Function, runs: int = 3) -> list[tuple[str, float]]:
    """The formulas of several runs, best first, each with the largest error on [-1, 1] that it has as printed."""
    x, dense = np.linspace(-1, 1, 40), np.linspace(-1, 1, 2001)
    errors = {}
    for seed in range(runs):
        model = FaiGPRegressor(PRESET, random_state=seed).fit(pd.DataFrame({"x": x}), function(x))
        formula = model.formula_.text(digits=5)
        errors[formula] = float(np.abs(Program.parse(formula, ["x"]).evaluate(dense[:, None]) - function(dense)).max())
    return sorted(errors.items(), key=lambda item: item[1])


if __name__ == "__main__":
    for name, function in FUNCTIONS.items():
        for formula, error in approximations(function):
            print(f"{name} ≈ {formula}    (largest error {error:.1e})")
