"""The paper's 43 benchmark functions, and the simulated tables that are drawn from them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from faigp_deap import Program

Array = NDArray[np.float64]


class Benchmark(NamedTuple):
    name: str
    formula: str  # as `Program.parse` reads it
    ranges: Mapping[str, tuple[float, float]]  # by variable, in the order of the columns
    rows: int = 20
    evenly_spaced: bool = False  # otherwise drawn uniformly

    @property
    def program(self) -> Program:
        return Program.parse(self.formula, list(self.ranges))

    def table(self, seed: int) -> tuple[Array, Array]:
        """X and the noiseless y."""
        low, high = np.array(list(self.ranges.values()), dtype=float).T
        if self.evenly_spaced:
            X = np.linspace(low, high, self.rows)
        else:
            X = np.random.default_rng(seed).uniform(low, high, (self.rows, len(low)))
        return X, self.program.evaluate(X)


def law(name: str, formula: str, **ranges: tuple[float, float]) -> Benchmark:
    return Benchmark(name, formula, ranges, rows=200)


def _x(low: float, high: float) -> dict[str, tuple[float, float]]:
    return {"x": (low, high)}


def _xy(low: float, high: float) -> dict[str, tuple[float, float]]:
    return {"x": (low, high), "y": (low, high)}


def _powers_up_to(degree: int) -> str:
    return " + ".join([*(f"x^{power}" for power in range(degree, 1, -1)), "x"])


_RATIONALS = ("(x + 1)^3/(x^2 - x + 1)", "(x^5 - 3*x^3 + 1)/(x^2 + 1)", "(x^6 + x^5)/(x^4 + x^3 + x^2 + x + 1)")

PROBLEMS = (
    *(Benchmark(f"Nguyen-{number}", _powers_up_to(number + 2), _x(-1, 1)) for number in (1, 2, 3, 4)),
    Benchmark("Nguyen-5", "sin(x^2)*cos(x) - 1", _x(-1, 1)),
    Benchmark("Nguyen-6", "sin(x) + sin(x + x^2)", _x(-1, 1)),
    Benchmark("Nguyen-7", "log(x + 1) + log(x^2 + 1)", _x(0, 2)),
    Benchmark("Nguyen-8", "sqrt(x)", _x(0, 4)),
    Benchmark("Nguyen-9", "sin(x) + sin(y^2)", _xy(0, 1)),
    Benchmark("Nguyen-10", "2*sin(x)*cos(y)", _xy(0, 1)),
    Benchmark("Nguyen-11", "x^y", _xy(0, 1)),
    Benchmark("Nguyen-12", "x^4 - x^3 + y^2/2 - y", _xy(0, 1)),
    Benchmark("Nguyen-12*", "x^4 - x^3 + y^2/2 - y", _xy(0, 10)),
    *(Benchmark(f"R-{number}", each, _x(-1, 1), evenly_spaced=True) for number, each in enumerate(_RATIONALS, 1)),
    *(Benchmark(f"R-{number}*", each, _x(-10, 10), evenly_spaced=True) for number, each in enumerate(_RATIONALS, 1)),
    Benchmark("Livermore-1", "1/3 + x + sin(x^2)", _x(-10, 10), rows=1000),
    Benchmark("Livermore-2", "sin(x^2)*cos(x) - 2", _x(-1, 1)),
    Benchmark("Livermore-3", "sin(x^3)*cos(x^2) - 1", _x(-1, 1)),
    Benchmark("Livermore-4", "log(x + 1) + log(x^2 + 1) + log(x)", _x(0, 2)),
    Benchmark("Livermore-5", "x^4 - x^3 + x^2 - y", _xy(0, 1)),
    Benchmark("Livermore-6", "4*x^4 + 3*x^3 + 2*x^2 + x", _x(-1, 1)),
    Benchmark("Livermore-7", "(exp(x) - exp(-x))/2", _x(-1, 1)),
    Benchmark("Livermore-8", "(exp(x) + exp(-x))/2", _x(-1, 1)),
    Benchmark("Livermore-9", _powers_up_to(9), _x(-1, 1)),
    Benchmark("Livermore-10", "6*sin(x)*cos(y)", _xy(0, 1)),
    Benchmark("Livermore-11", "x^2*y^2/(x + y)", _xy(-1, 1), rows=50),
    Benchmark("Livermore-12", "x^5/y^3", _xy(-1, 1), rows=50),
    Benchmark("Livermore-13", "x^(1/3)", _x(0, 4)),
    Benchmark("Livermore-14", "x^3 + x^2 + x + sin(x) + sin(x^2)", _x(-1, 1)),
    Benchmark("Livermore-15", "x^(1/5)", _x(0, 4)),
    Benchmark("Livermore-16", "x^(2/5)", _x(0, 4)),
    Benchmark("Livermore-17", "4*sin(x)*cos(y)", _xy(0, 1)),
    Benchmark("Livermore-18", "sin(x^2)*cos(x) - 5", _x(-1, 1)),
    Benchmark("Livermore-19", "x^5 + x^4 + x^2 + x", _x(-1, 1)),
    Benchmark("Livermore-20", "exp(-x^2)", _x(-1, 1)),
    Benchmark("Livermore-21", _powers_up_to(8), _x(-1, 1)),
    Benchmark("Livermore-22", "exp(-x^2/2)", _x(-1, 1)),
    Benchmark("Keijzer-2", "0.3*x*sin(2*pi*x)", _x(-2, 2), rows=300),
    Benchmark("Keijzer-2*", "0.3*x*sin(2*pi*x)", _x(-2, 2)),
)
