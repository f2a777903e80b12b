"""Simulates small tables as a laboratory gives them: few rows, uneven steps, several kinds of scatter, some bias."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import erf

from ..laws import Array

Law = Callable[[Array], Array]
Shape = Callable[[Array, float], Array]

# Shapes on u from 0 to about 1, each with one constant of about 1, the size of a formula for it, and how common it is.
# Some are in the catalogue, some only the search can write, and some nothing can.
SHAPES: dict[str, tuple[Shape, int, float]] = {
    "line": (lambda u, c: u + c - 0.8, 3, 2),
    "power": (lambda u, c: (u + 1e-3) ** (0.4 * c + 0.2), 3, 2),
    "steep power": (lambda u, c: u ** (1 + c), 3, 1.5),
    "square": (lambda u, c: c + 3 * u**2, 4, 1),
    "root": (lambda u, c: np.sqrt(u), 3, 0.5),
    "inverse": (lambda u, c: 1 / (u + 1e-3), 2, 1),
    "logarithm": (lambda u, c: 5 + c * np.log(u + 1e-3), 4, 1),
    "hyperbola": (lambda u, c: u / (0.2 * c + u), 4, 2),
    "rise": (lambda u, c: 1 - np.exp(-3 * c * u), 5, 2),
    "cooling": (lambda u, c: 0.5 + np.exp(-3 * c * u), 5, 2),
    "decay": (lambda u, c: np.exp(-3 * c * u), 4, 1.5),
    "growth": (lambda u, c: np.exp(2 * c * u), 4, 1.5),
    "two decays": (lambda u, c: np.exp(-14 * c * u) + 0.4 * np.exp(-2 * u), 8, 1.5),
    "logistic": (lambda u, c: 1 / (1 + np.exp(-9 * c * (u - 0.45))), 6, 1.5),
    "error function": (lambda u, c: 1 + erf(4 * c * (u - 0.4)), 8, 0.5),
    "arctangent": (lambda u, c: np.arctan(5 * c * u), 7, 0.5),
    "cooperative": (lambda u, c: u**2 / (0.1 * c + u**2), 6, 1),
    "uptake and loss": (lambda u, c: np.exp(-2 * u) - np.exp(-12 * c * u), 8, 1),
    "bell": (lambda u, c: 0.1 + np.exp(-30 * c * (u - 0.5) ** 2), 8, 1),
    "resonance": (lambda u, c: 1 / np.sqrt((1 - 4 * u**2) ** 2 + c * u**2), 10, 0.5),
    "skewed hump": (lambda u, c: u**2 * np.exp(-7 * c * u), 6, 0.7),
    "arc": (lambda u, c: u * (1.3 * c + 0.3 - u), 5, 0.7),
    "hypotenuse": (lambda u, c: np.sqrt(0.1 * c + u**2), 5, 0.5),
    "two terms": (lambda u, c: u + 0.02 * c / (u + 1e-3), 4, 0.5),
    "quadratic drag": (lambda u, c: u + 2 * c * u**2, 5, 0.7),
    "near a pole": (lambda u, c: 1 / (1 + 0.3 * c - u), 4, 0.5),
    "across a pole": (lambda u, c: u / (u - 0.4 * c), 4, 0.3),
    "wave": (lambda u, c: 1.5 + np.sin(12 * c * u + 1), 6, 0.8),
    "ringing": (lambda u, c: np.exp(-2 * u) * np.cos(15 * c * u), 8, 0.6),
    "seasons": (lambda u, c: 3 * u + 0.4 * np.sin(20 * c * u), 8, 0.5),
}
WAVY = ("wave", "ringing", "seasons")
SMOOTH = [name for name in SHAPES if name not in (*WAVY, "near a pole", "across a pole", "inverse", "two terms")]
_ROWS = (6, 8, 10, 12, 15, 18, 22, 30, 45, 80)
# The share of tables with each trait.
_SEVERAL_COLUMNS, _PROPORTIONAL, _HEAVY_TAILED, _BIASED = 0.2, 0.3, 0.3, 0.4


class Table(NamedTuple):
    """Simulated rows, the law behind them, and the size of the scatter at each value of the law."""

    shape: str
    X: Array
    y: Array
    law: Law
    size: int
    deviation: Law


def simulate(seed: int, shape: str | None = None, rows: int | None = None, plain: bool = False) -> Table:
    """Draw a table. A `plain` one has one column, and independent Gaussian scatter of one size."""
    rng = np.random.default_rng([seed, 13])
    odds = np.array([each[2] for each in SHAPES.values()])
    shape = shape or str(rng.choice(list(SHAPES), p=odds / odds.sum()))
    function, size, _ = SHAPES[shape]
    rows = rows or int(rng.choice(_ROWS[3:] if size > 6 or shape in WAVY else _ROWS))
    constant, (span, height) = rng.lognormal(0, 0.3), 10 ** rng.uniform(-1, 3, 2)
    even = np.linspace(0.05, 1, rows)
    u = (even, even**1.5 + 0.02, rng.uniform(0.04, 1, rows))[rng.integers(3)]
    powers = rng.choice(
        (1, -1, 2, 0.5, rng.uniform(0.2, 1.8)),
        rng.integers(1, 3) * (not plain and rng.random() < _SEVERAL_COLUMNS and rows > 11),
    )
    X = np.column_stack([span * u, rng.uniform(1, 3, (rows, len(powers)))])

    def law(X: Array) -> Array:
        return height * function(X[:, 0] / span, constant) * np.prod(X[:, 1:] ** powers, axis=1)

    clean, share = law(X), 10 ** rng.uniform(-2.2, -1)
    grows = not plain and clean.min() > 0 and rng.random() < _PROPORTIONAL

    def deviation(values: Array) -> Array:
        return share * (2 * np.abs(values) if grows else np.full(len(values), np.ptp(clean) / 2))

    noise = rng.standard_normal(rows) if plain or rng.random() > _HEAVY_TAILED else 0.8 * rng.standard_t(4, rows)
    if not plain and rng.random() < _BIASED:  # an instrument's error varies smoothly with what it measures
        noise += np.interp(u, np.linspace(0, 1, 7), rng.normal(0, 0.8, 7))
    return Table(shape, X, clean + deviation(clean) * noise, law, size + 2 * len(powers), deviation)
