"""A simulated reaction A → B → C, of which only B was measured, gives both rates and the course of A."""

import numpy as np

from faigp_deap import fit_dynamics

t = np.linspace(0, 20, 25)
b = 0.5 / 0.3 * (np.exp(-0.2 * t) - np.exp(-0.5 * t)) + np.random.default_rng(0).normal(0, 0.01, len(t))

system = fit_dynamics(
    t,
    {"B": b},
    equations={"A": "-k1*A", "B": "k1*A - k2*B"},
    initial={"A": "A0", "B": 0},
    derive={"half_life": "log(2)/k2"},
)
print(system.summary())  # with a note that the two rates could also trade places
print("from twice as much A, after 5 hours B is", system.simulate({"A": 2, "B": 0}, [0, 5])[-1, 1])
