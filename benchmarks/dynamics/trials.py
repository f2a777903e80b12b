"""Learns each system from one trajectory, and tests it on the trajectory from another start."""

from __future__ import annotations

import itertools
import time
from collections.abc import Mapping, Sequence

import numpy as np
import sympy

from faigp_deap import fit_dynamics

from ..laws import Array
from ..recovery.trials import Outcome, Trial
from ..running import Failure, attempt_all, log
from .trajectories import NAMES, ROUGH, TIMES, System, agreement, trajectory

SOURCE = "ODEBench"
NOISE = 0.05  # the deviation of the noisy samples, as a share of each value
_HOLDS = 0.9  # the least R² from the other start
# PySINDy's settings: the polynomials' degree, whether there are waves too, and the threshold of its sparse regression.
_GRID = (1, 2, 3), (False, True), (0.005, 0.03, 0.1, 0.25)
_PRICE_OF_A_TERM = 3e-4  # in R², to choose among systems that retrace the samples equally well
_GRACE = 60  # seconds beyond the limit, since PySINDy has none and takes what its grid takes


def faigp(states: Array, seconds: float, seed: int) -> list[sympy.Expr]:
    return fit_dynamics(TIMES, dict(zip(NAMES, states.T)), seconds, seed).sympy()


def pysindy(states: Array, seconds: float, seed: int) -> list[sympy.Expr]:
    """Of 48 settings, take the one whose system retraces the samples best."""
    import pysindy as peer

    names, systems = list(NAMES[: states.shape[1]]), {}
    derivatives = peer.FiniteDifference(order=4), peer.SmoothedFiniteDifference()
    for degree, waves, threshold, derivative in itertools.product(*_GRID, derivatives):
        terms = peer.PolynomialLibrary(degree)
        model = peer.SINDy(peer.STLSQ(threshold), terms + peer.FourierLibrary() if waves else terms, derivative)
        model.fit(states, t=TIMES, feature_names=names)
        features = [sympy.sympify(name.replace(" ", "*")) for name in model.get_feature_names()]
        rates = sympy.Matrix(model.coefficients()) * sympy.Matrix(features)
        systems[tuple(rates)] = np.count_nonzero(model.coefficients())
    return list(max(systems, key=lambda rates: agreement(rates, states, ROUGH) - _PRICE_OF_A_TERM * systems[rates]))


CONTESTANTS = {"faiGP": faigp, "PySINDy": pysindy}


def attempt(system: System, trial: Trial) -> Outcome:
    clean = trajectory(system.rates, system.start)
    states = clean * np.random.default_rng([trial.seed, *system.name.encode()]).normal(1, trial.noise, clean.shape)
    began = time.perf_counter()
    rates = CONTESTANTS[trial.method](states, trial.limit, trial.seed)
    spent = time.perf_counter() - began
    r2 = agreement(rates, trajectory(system.rates, system.other_start))
    return Outcome(trial, r2 > _HOLDS, r2, spent, "; ".join(str(sympy.N(rate, 4)) for rate in rates))


def planned(method: str, systems: Sequence[System], seconds: float, seeds: int) -> dict[Trial, System]:
    return {
        Trial(method, SOURCE, system.name, noise, seed, seconds): system
        for system, noise, seed in itertools.product(systems, (0, NOISE), range(seeds))
    }


def run_trials(systems: Mapping[Trial, System], jobs: int) -> list[Outcome]:
    calls = [(system, trial) for trial, system in systems.items()]
    longest = max((trial.limit for trial in systems), default=0) + _GRACE
    outcomes = []
    for outcome, trial in zip(attempt_all(attempt, calls, jobs, longest), systems, strict=True):
        if isinstance(outcome, Failure):
            outcome = Outcome(trial, failure=outcome.reason)
        outcomes.append(outcome)
        log(*trial, f"{outcome.seconds:.1f} s", f"R² {outcome.r2:.3f}", f"{outcome.failure or outcome.answer:.120}")
    return outcomes
