"""Two classic tests of a method for dynamics: chaos under noise, and a velocity that was never measured."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import sympy

from faigp_deap import fit_dynamics

from ..pages import count, table
from ..running import run_all
from .trajectories import NAMES, trajectory

_NOISE = 0.01  # of each state's root mean square
# Each has its rates, its start, its times, and how many of its states are measured.
_SYSTEMS = {
    "Lorenz's system": (["10*y - 10*x", "28*x - x*z - y", "x*y - 8/3*z"], [-8, 7, 27], np.linspace(0, 8, 400), 3),
    "A damped pendulum, from its angle": (["y", "-0.3*y - 9.81*sin(x)"], [2.5, 0], np.linspace(0, 10, 200), 1),
}


def largest_error(found: Sequence[sympy.Expr], truth: Sequence[sympy.Expr]) -> float:
    """The largest relative error of a coefficient, or infinity unless the terms are just the true ones."""
    pairs = [(ours.expand().as_coefficients_dict(), true.as_coefficients_dict()) for ours, true in zip(found, truth)]
    if any(set(ours) != set(true) for ours, true in pairs):
        return np.inf
    return max(abs(float(ours[term] / true[term]) - 1) for ours, true in pairs for term in true)


def _attempt(name: str, seconds: float, seed: int) -> float:
    formulas, start, times, measured = _SYSTEMS[name]
    truth = [sympy.sympify(formula) for formula in formulas]
    states = trajectory(truth, start, times)[:, :measured]
    states += np.random.default_rng(seed).normal(0, _NOISE * np.sqrt(np.mean(states**2, axis=0)), states.shape)
    system = fit_dynamics(times, dict(zip(NAMES, states.T)), seconds, seed, order=len(truth) // measured)
    renamed = dict(zip(sympy.symbols(system.states_), sympy.symbols(NAMES)))
    return largest_error([rate.xreplace(renamed) for rate in system.sympy()], truth)


def lorenz_and_pendulum(seconds: float = 8, seeds: int = 2, jobs: int = 1) -> str:
    """Whether Lorenz's system and a damped pendulum are found term by term under noise."""
    rows = []
    for name, (_, _, times, _) in _SYSTEMS.items():
        errors = np.array(run_all(_attempt, [(name, seconds, seed) for seed in range(seeds)], jobs))
        right = errors[errors < np.inf]
        rows.append([name, len(times), count(errors < np.inf), f"{right.max():.2%}" if len(right) else "–"])
    heading = f"{_NOISE:.0%} noise, {seconds:g} s", "Samples", "Runs with just the true terms", "Largest error in those"
    return table(heading, *rows)
