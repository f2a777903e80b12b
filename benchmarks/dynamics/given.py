"""The constants of given differential equations from simulated readings: beside SciPy, and how often intervals hold."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sympy
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

from faigp_deap import Parameter, fit_dynamics

from ..pages import count, table
from ..running import matching, run_all

_NOISE = 0.02  # of the largest measured value
_AT_THE_OPTIMUM = 1.005  # a fit's sum of squares may be this many times the one that is reached from the truth
_MOST_EVALUATIONS = 50_000  # of the rates in one integration, after which SciPy's fit is told that it has failed


class Case(NamedTuple):
    """Equations with their true constants, and when which states are read."""

    equations: Mapping[str, str]
    initial: Mapping[str, float | str]
    truth: Mapping[str, float]
    times: np.ndarray
    measured: Sequence[str]


CASES = {
    "Absorption, from the blood alone": Case(
        {"gut": "-ka*gut", "blood": "ka*gut/V - ke*blood"},
        {"gut": 500, "blood": 0},
        {"ka": 0.02, "V": 35, "ke": 0.002},
        np.linspace(0, 1440, 25),
        ["blood"],
    ),
    "An outbreak, from the infected alone": Case(
        {"S": "-b*S*I", "E": "b*S*I - 0.5*E", "I": "0.5*E - g*I"},
        {"S": 1e5, "E": 0, "I": "I0"},
        {"b": 8e-6, "g": 0.25, "I0": 20},
        np.arange(0, 80, 2.0),
        ["I"],
    ),
    "An enzyme, without its complex": Case(
        {"S": "kr*C - kf*S*(2 - C)", "C": "kf*S*(2 - C) - (kr + kcat)*C", "P": "kcat*C"},
        {"S": 10, "C": 0, "P": 0},
        {"kf": 30, "kr": 60, "kcat": 0.4},
        np.append(0, np.geomspace(1e-3, 60, 30)),
        ["S", "P"],
    ),
    "A stiff chain, with rates over six decades": Case(
        {"A": "k2*B - k1*A", "B": "k1*A - (k2 + k3)*B", "C": "k3*B - k4*C", "D": "k4*C"},
        {"A": 1, "B": 0, "C": 0, "D": 0},
        {"k1": 3e3, "k2": 1e3, "k3": 2, "k4": 3e-3},
        np.append(0, np.geomspace(2e-5, 2e3, 40)),
        ["A", "C"],
    ),
    "Robertson's stiff reaction": Case(
        {"A": "1e4*B*C - k1*A", "B": "k1*A - 1e4*B*C - k2*B^2", "C": "k2*B^2"},
        {"A": 1, "B": 0, "C": 0},
        {"k1": 0.04, "k2": 3e7},
        np.append(0, np.geomspace(0.1, 1e5, 30)),
        ["A", "C"],
    ),
    "Prey alone, over 20 cycles": Case(
        {"prey": "a*prey - b*prey*foxes", "foxes": "d*prey*foxes - c*foxes"},
        {"prey": "prey0", "foxes": 4},
        {"a": 2.2, "b": 0.3, "d": 0.05, "c": 1.4, "prey0": 50},
        np.linspace(0, 75, 300),
        ["prey"],
    ),
    "A Brusselator, one state over 25 cycles": Case(
        {"x": "k*(a - (b + 1)*x + x^2*y)", "y": "k*(b*x - x^2*y)"},
        {"x": "x0", "y": "y0"},
        {"k": 0.05, "a": 1, "b": 2.8, "x0": 1.5, "y0": 2},
        np.linspace(0, 3400, 400),
        ["x"],
    ),
    "Van der Pol's circuit, one state over 30 cycles": Case(
        {"x": "v", "v": "mu*(1 - x^2)*v - w^2*x"},
        {"x": "x0", "v": "v0"},
        {"mu": 25, "w": 40, "x0": 0.5, "v0": 10},
        np.linspace(0, 4.8, 400),
        ["x"],
    ),
}


def solver(case: Case) -> Callable[[Sequence[float]], np.ndarray]:
    """Make SciPy's function from the constants to a row of the measured states for each time, with NaN on failure."""
    symbols = {name: sympy.Symbol(name) for name in (*case.equations, *case.truth)}
    parsed = [sympy.parse_expr(text.replace("^", "**"), symbols) for text in case.equations.values()]
    rates = sympy.lambdify(list(symbols.values()), parsed)
    columns = [list(case.equations).index(name) for name in case.measured]

    def solution(constants: Sequence[float]) -> np.ndarray:
        values = dict(zip(case.truth, constants))
        start = [values.get(each, each) for each in case.initial.values()]
        calls = iter(range(_MOST_EVALUATIONS))

        def slopes(_: float, state: np.ndarray) -> list[float]:
            return rates(*state, *constants) if next(calls, None) is not None else [np.nan] * len(state)

        found = solve_ivp(slopes, case.times[[0, -1]], start, "LSODA", case.times, rtol=1e-8, atol=1e-12)
        return found.y[columns].T if found.success else np.full((len(case.times), len(columns)), np.nan)

    return solution


def readings(case: Case, seed: int) -> np.ndarray:
    exact = solver(case)(list(case.truth.values()))
    return exact + np.random.default_rng(seed).normal(0, _NOISE * np.abs(exact).max(), exact.shape)


def _attempt(name: str, seed: int) -> list[tuple[bool, float]]:
    """Fit by faiGP and by SciPy, and give for each whether it reached the optimum, and its seconds."""
    case = CASES[name]
    y = readings(case, seed)
    solution = solver(case)

    def misses(constants: Sequence[float]) -> np.ndarray:
        return np.nan_to_num(solution(constants) - y, nan=1e6 * np.abs(y).max()).ravel()

    def by_scipy(start: np.ndarray) -> np.ndarray:
        return least_squares(misses, start, bounds=(0, np.inf), x_scale=start, diff_step=1e-5, max_nfev=60).x

    def by_faigp() -> list[float]:
        given = {"equations": case.equations, "initial": case.initial, "scatter": "constant"}
        parameters = [Parameter(name, bounds=(0, None)) for name in case.truth]
        found = fit_dynamics(case.times, dict(zip(case.measured, y.T)), parameters=parameters, **given).constants_
        return [found[name].value for name in case.truth]

    least = np.sum(misses(by_scipy(np.array(list(case.truth.values()), float))) ** 2)
    outcomes = []
    for fit in (by_faigp, lambda: by_scipy(np.ones(len(case.truth)))):
        began = time.perf_counter()
        constants = fit()
        seconds = time.perf_counter() - began
        outcomes.append((bool(np.sum(misses(constants) ** 2) < _AT_THE_OPTIMUM * least), seconds))
    return outcomes


def beside_scipy(seeds: int = 1, only: str = "", jobs: int = 1) -> str:
    """Whether given equations reach their optimum with no starting values, beside SciPy from all ones."""
    rows = []
    for name in matching(CASES, only):
        outcomes = np.array(run_all(_attempt, [(name, seed) for seed in range(seeds)], jobs))
        cells = [(count(own[:, 0]), f"{own[:, 1].mean():.1f}") for own in outcomes.transpose(1, 0, 2)]
        rows.append([name, *cells[0], *cells[1]])
    return table(("Simulated system", "faiGP at the optimum", "Seconds", "SciPy at the optimum", "Seconds"), *rows)


def _outbreak(seed: int) -> bool:
    """Count the infected of one outbreak daily, with Poisson noise, and tell whether the interval holds its R₀."""
    rng = np.random.default_rng(seed)
    r0 = rng.uniform(1.8, 4)
    truth = {"beta": 0.3 * r0, "gamma": 0.3, "I0": rng.uniform(2, 10)}
    equations = {"S": "-beta*S*I/1000", "I": "beta*S*I/1000 - gamma*I"}
    case = Case(equations, {"S": 1000, "I": "I0"}, truth, np.arange(30.0), ["I"])
    counts = rng.poisson(solver(case)(list(truth.values()))[:, 0])
    _, _, low, high = fit_dynamics(case.times, {"I": counts}, equations=equations, initial=case.initial).derive(
        "beta/gamma"
    )
    return bool(low <= r0 <= high)


def outbreaks(seeds: int = 200, jobs: int = 1) -> str:
    """How often the 95% interval holds R₀, in simulated outbreaks of which only the infected are counted."""
    held = run_all(_outbreak, [(seed,) for seed in range(seeds)], jobs)
    return table(("Simulated outbreaks", "The 95% interval holds R₀"), (seeds, f"{np.mean(held):.1%}"))
