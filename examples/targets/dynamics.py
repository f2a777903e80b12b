"""The angle of a simulated pendulum, with noise and without its velocity, gives its equation of motion."""

import numpy as np
from scipy.integrate import solve_ivp

from faigp_deap import fit_dynamics

t = np.linspace(0, 10, 200)
swing = solve_ivp(lambda _, s: [s[1], -0.3 * s[1] - 9.81 * np.sin(s[0])], (0, 10), [2.5, 0], t_eval=t, rtol=1e-9)
theta = swing.y[0] + np.random.default_rng(0).normal(0, 0.02, len(t))

model = fit_dynamics(t, {"theta": theta}, order=2, generations=5, random_state=0)
print(model.summary())
print("let go at 1 radian, after a second it is at", model.simulate({"theta": 1, "theta_dot": 0}, [0, 1])[-1, 0])
