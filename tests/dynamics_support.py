"""What the tests of differential equations share. Every trajectory here is simulated."""

import numpy as np
import sympy
from scipy.integrate import solve_ivp

from faigp_deap import DefaultPreset, fit_dynamics

T = np.linspace(0, 20, 80)


def predators(_, s):
    return [1.1 * s[0] - 0.4 * s[0] * s[1], 0.13 * s[0] * s[1] - 0.45 * s[1]]


def trajectory(rates, start, t=T, noise=0.0, seed=0):
    states = solve_ivp(rates, (t[0], t[-1]), start, "DOP853", t, rtol=1e-11, atol=1e-13).y.T
    return states * np.random.default_rng(seed).normal(1, noise, states.shape)


def fit(t, states, **settings):
    small = {"preset": DefaultPreset(islands=1, population_size=30, known_models=()), "generations": 1}
    return fit_dynamics(t, states, **{"random_state": 0, **small, **settings})


def assert_rates(system, texts, rtol):
    """The system has just the terms of these right-hand sides, with their coefficients to within `rtol`."""
    assert len(system.sympy()) == len(texts)
    for found, text in zip(system.sympy(), texts):
        ours, theirs = found.as_coefficients_dict(), sympy.sympify(text).as_coefficients_dict()
        assert set(ours) == set(theirs), system
        np.testing.assert_allclose([float(ours[term]) for term in theirs], list(map(float, theirs.values())), rtol)
