"""A small simulated field, in which a saturating effect of x is multiplied by a falling effect of z."""

import itertools
from pathlib import Path

import numpy as np

FIXTURE = Path(__file__).parent / "fixtures" / "prior-v2.npz"
OF_X = ["x/({a} + x)", "x/({a} + x + x^2/{b})", "(1 - exp(-x/{a}))"]
OF_Z = ["exp(-z/{c})", "(1 - z/{d})^{p}", "1/(1 + (z/{c})^2)"]
BOUNDS = {"a": (0.6, 2.8), "b": (8, 25), "c": (150, 400), "d": (650, 900), "p": (0.6, 0.9)}
LEFT_OUT = (OF_X[1], OF_Z[1])


def corpus():
    """Every combination of the parts but one, three times over with other constants."""
    rng = np.random.default_rng(0)
    lines = []
    for parts in 3 * [each for each in itertools.product(OF_X, OF_Z) if each != LEFT_OUT]:
        constants = {name: f"{rng.uniform(*bounds):.4g}" for name, bounds in BOUNDS.items()}
        lines.append(f"{rng.uniform(2, 9):.3g}*{'*'.join(parts).format(**constants)}; x=0.1:10, z=100:600")
    return lines


def table(noise=0.0, rows=120, seed=0):
    """The combination that the corpus lacks, with its columns in the other order."""
    rng = np.random.default_rng(seed)
    z, x = rng.uniform(100, 600, rows), rng.uniform(0.1, 10, rows)
    y = 4.7 * x / (1.3 + x + x**2 / 14) * (1 - z / 730) ** 0.77
    return np.column_stack([z, x]), y + noise * y.std() * rng.normal(size=rows)
