"""Follows a system of differential equations, and compares its trajectory with another."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy
from scipy.integrate import solve_ivp

from ..laws import Array

NAMES = "x", "y", "z", "w"
TIMES = np.linspace(0, 10, 150)


class Effort(NamedTuple):
    """The integrator's relative tolerance, and the evaluations after which a system counts as too stiff."""

    tolerance: float
    most_calls: int


PRECISE, ROUGH = Effort(1e-10, 50_000), Effort(1e-6, 5_000)


class System(NamedTuple):
    """Rates over the first few of `NAMES`, with a start to learn from and another to be tested on."""

    name: str
    formulas: Sequence[str]
    start: Sequence[float]
    other_start: Sequence[float]

    @property
    def rates(self) -> list[sympy.Expr]:
        return [sympy.sympify(formula) for formula in self.formulas]


@np.errstate(all="ignore")
def trajectory(
    rates: Sequence[sympy.Expr], start: Sequence[float] | Array, times: Array = TIMES, effort: Effort = PRECISE
) -> Array:
    """The states at these times, or NaN if the system cannot be followed that far."""
    function, calls = sympy.lambdify([sympy.symbols(NAMES[: len(rates)])], list(rates)), itertools.count()

    def slopes(_: float, state: Array) -> Array:
        values = np.array(function(state), float)
        if next(calls) > effort.most_calls or not np.isfinite(values).all():
            raise FloatingPointError
        return values

    tolerances = {"rtol": effort.tolerance, "atol": effort.tolerance / 100}
    try:
        solution = solve_ivp(slopes, times[[0, -1]], np.array(start, float), "DOP853", times, **tolerances)
        if solution.success:
            return solution.y.T
    except FloatingPointError:
        pass
    return np.full((len(times), len(rates)), np.nan)


def agreement(rates: Sequence[sympy.Expr], states: Array, effort: Effort = PRECISE) -> float:
    """R² of the system's trajectory from the first row of `states`, over all states at once, and at least -1."""
    path = trajectory(rates, states[0], effort=effort)
    unexplained = np.sum((path - states) ** 2) / (len(states) * states.var(axis=0).sum())
    return max(1 - float(unexplained), -1) if np.isfinite(unexplained) else -1
