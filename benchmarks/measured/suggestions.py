"""Whether the rows that `suggest` picks lead to the true curve more often than random rows do, on simulated tables."""

from __future__ import annotations

from itertools import count

import numpy as np

from faigp_deap import DefaultPreset, FaiGPRegressor

from .. import pages
from ..running import run_all

# Curves that are hard to tell apart on a short range. Each takes x in units of its own scale, and a shape near 2.
_CURVES = {
    "michaelis_menten": lambda x, n: x / (1 + x),
    "exponential_rise": lambda x, n: 1 - np.exp(-x),
    "hill": lambda x, n: x**n / (1 + x**n),
    "logarithmic": lambda x, n: (n + np.log(x)) / 4,
    "power_law": lambda x, n: x ** (0.8 / n),
    "logistic": lambda x, n: 1 / (1 + np.exp(-2 * n * (x - 1))),
    "gompertz": lambda x, n: np.exp(-np.exp(-1.5 * n * (x - 0.8))),
    "exponential": lambda x, n: np.exp(-x),
    "hyperbolic_decay": lambda x, n: 1 / (1 + x),
    "inhibition": lambda x, n: 1 / (1 + x**n),
}
# The known curves decide these fits, so the search is as short as it can be.
_CHEAP = DefaultPreset(
    islands=1, population_size=4, generations=1, prior="uniform", seeders=["straight_lines"], known_models=[*_CURVES]
)
_CLOSE = 5.0  # In nats. A rival that scores within this of the chosen formula is a close one.
_ROWS = 10
_NEW_ROWS = 4
_MEASURED = (0.3, 1.5)  # the range of the first rows, in units of the curve's scale
_ALLOWED = (0.05, 5.0)  # the range within which new rows may lie


def _fitted(x: np.ndarray, y: np.ndarray) -> FaiGPRegressor:
    return FaiGPRegressor(_CHEAP, random_state=0).fit({"x": x}, y)


def _trial(number: int) -> tuple[bool, bool, bool]:
    """Whether the true curve is chosen from the first rows alone, after random rows, and after suggested rows."""
    name = list(_CURVES)[number % len(_CURVES)]
    for attempt in count():
        rng = np.random.default_rng([number, attempt])
        scale, height = 10 ** rng.uniform(-1, 2, 2)
        shape = rng.uniform(1.5, 2.5)
        deviation = rng.uniform(0.01, 0.04)
        x = scale * np.linspace(*_MEASURED, _ROWS)
        y = height * (_CURVES[name](x / scale, shape) + rng.normal(0, deviation, _ROWS))
        model = _fitted(x, y)
        if any(each.score < model.pareto_front_[model.choice_].score + _CLOSE for each in model.rivals_):
            break
    allowed = tuple(scale * end for end in _ALLOWED)
    noise = rng.normal(0, deviation, _NEW_ROWS)  # Both kinds of new rows get the same noise.
    chosen = [model.known_model_]
    for new in (rng.uniform(*allowed, _NEW_ROWS), model.suggest(_NEW_ROWS, {"x": allowed})["x"].to_numpy()):
        measured = height * (_CURVES[name](new / scale, shape) + noise)
        chosen.append(_fitted(np.append(x, new), np.append(y, measured)).known_model_)
    return tuple(each == name for each in chosen)


def next_rows(seeds: int = 10, jobs: int = 1) -> str:
    """How often four suggested rows lead to the true curve, beside four random ones, on tables with close rivals."""
    first, random, suggested = np.transpose(run_all(_trial, [(each,) for each in range(seeds * len(_CURVES))], jobs))
    return pages.table(
        ["Rows", "The true curve is chosen"],
        [f"The first {_ROWS}", pages.count(first)],
        [f"With {_NEW_ROWS} random rows", pages.count(random)],
        [f"With {_NEW_ROWS} suggested rows", pages.count(suggested)],
    )
