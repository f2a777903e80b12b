"""Simulated systems with one unknown term: does the system that is found hold from a new start?"""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sympy
from scipy.integrate import solve_ivp

from faigp_deap import fit_dynamics

from ..pages import count, table
from ..running import matching, run_all

_READINGS = 60
_NOISE = 0.02  # of each reading
_HOLDS = 0.05  # the largest root mean square error from the new start, as a fraction of each state's root mean square


class Case(NamedTuple):
    """Equations with a hole f, what it and the other constants truly are, two starts, and what is read until when."""

    equations: Mapping[str, str]
    hole: str  # in the variable u
    truth: Mapping[str, float]
    start: Sequence[float]
    new_start: Sequence[float]
    end: float
    measured: Sequence[str]


CASES = {
    "Saturating uptake": Case({"S": "-f(S)", "P": "f(S) - k*P"}, "2*u/(3 + u)", {"k": 0.15}, [12, 0], [7, 2], 16, "SP"),
    "Substrate inhibition": Case({"S": "-f(S)", "P": "f(S)"}, "5*u/(2 + u + u^2/4)", {}, [15, 0], [9, 1], 14, "SP"),
    "Cooperative activation": Case(
        {"A": "-k*A", "B": "f(A) - g*B"}, "4*u^3/(8 + u^3)", {"k": 0.2, "g": 0.5}, [6, 0], [4, 3], 15, "AB"
    ),
    "Predators that are sated": Case(
        {"x": "r*x*(1 - x/10) - f(x)*y", "y": "e*f(x)*y - m*y"},
        "1.2*u/(4 + u)",
        {"r": 1, "e": 0.6, "m": 0.3},
        [8, 1],
        [5, 2],
        30,
        "xy",
    ),
    "Logistic growth under harvest": Case({"N": "f(N) - 0.2*N"}, "0.9*u - 0.018*u^2", {}, [2], [15], 12, "N"),
    "Cubic drag": Case({"x": "v", "v": "-w*x - f(v)"}, "0.1*u + 0.05*u^3", {"w": 2}, [3, 0], [1, 2], 12, "xv"),
    "Saturating elimination, gut unmeasured": Case(
        {"G": "-k*G", "B": "k*G - f(B)"}, "1.5*u/(2 + u)", {"k": 1.1}, [10, 0], [6, 1], 14, "B"
    ),
    "Repression, messenger unmeasured": Case(
        {"M": "f(P) - 0.6*M", "P": "M - g*P"}, "3/(1 + (u/2)^2)", {"g": 0.25}, [0, 0], [1, 2], 20, "P"
    ),
    "Cooperative uptake, substrate unmeasured": Case(
        {"S": "-f(S)", "P": "f(S) - k*P"}, "2*u^2/(16 + u^2)", {"k": 0.3}, [12, 0], [8, 1], 18, "P"
    ),
    "Saturating incidence, susceptibles unmeasured": Case(
        {"S": "-S*f(I)", "I": "S*f(I) - g*I"}, "0.012*u/(1 + u/25)", {"g": 0.2}, [100, 1], [80, 4], 30, "I"
    ),
    "Product inhibition, substrate unmeasured": Case(
        {"S": "-S*f(P)", "P": "S*f(P)"}, "0.9/(1 + u/1.5)", {}, [10, 0], [7, 1], 25, "P"
    ),
    "Dimerisation, precursor unmeasured": Case(
        {"A": "-k*A", "B": "k*A - f(B)"}, "0.15*u^2", {"k": 0.6}, [8, 0], [5, 2], 15, "B"
    ),
}


def true_path(case: Case, start: Sequence[float], times: np.ndarray) -> np.ndarray:
    symbols = {name: sympy.Symbol(name) for name in (*case.equations, "u")}
    body = sympy.Lambda(symbols["u"], sympy.parse_expr(case.hole.replace("^", "**"), symbols))
    names = {**symbols, **case.truth, "f": body}
    parsed = [sympy.parse_expr(text.replace("^", "**"), names) for text in case.equations.values()]
    rates = sympy.lambdify([symbols[state] for state in case.equations], parsed)
    return solve_ivp(lambda _, x: rates(*x), times[[0, -1]], start, "LSODA", times, rtol=1e-9, atol=1e-11).y.T


def attempt(case: Case, seconds: float, seed: int) -> tuple[float, float, str]:
    """Give the worst state's error from the new start, the seconds that the fit took, and the function found."""
    times = np.linspace(0, case.end, _READINGS // len(case.measured))
    path = true_path(case, case.start, times)
    noisy = path * np.random.default_rng(seed).normal(1, _NOISE, path.shape)
    states = {name: column for name, column in zip(case.equations, noisy.T) if name in case.measured}
    began = time.perf_counter()
    initial = dict(zip(case.equations, case.start))
    system = fit_dynamics(times, states, seconds, seed, equations=case.equations, initial=initial)
    spent = time.perf_counter() - began
    truth = true_path(case, case.new_start, times)
    errors = np.sqrt(np.mean((system.simulate(case.new_start, times) - truth) ** 2, axis=0) / np.mean(truth**2, axis=0))
    return float(np.nan_to_num(errors, nan=np.inf).max()), spent, system.parts_["f"].text(3)


def one_hole(seconds: float = 30, seeds: int = 1, only: str = "", jobs: int = 1) -> str:
    """Whether equations with one unknown term, fitted to 60 readings with 2% noise, hold from a new start."""
    names = matching(CASES, only)
    outcomes = run_all(attempt, [(CASES[name], seconds, seed) for name in names for seed in range(seeds)], jobs)
    rows = [
        (name, f"`{found}`", f"{error:.1%}", f"{spent:.1f}")
        for name, (error, spent, found) in zip(np.repeat(names, seeds), outcomes)
    ]
    total = ("Within 5%", "", count(error < _HOLDS for error, _, _ in outcomes), "")
    return table(("Simulated system", "Found", "Error from a new start", "Seconds"), *rows, total)
