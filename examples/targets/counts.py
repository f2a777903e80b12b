"""Simulated clicks of a Geiger counter, mostly 0 by the end, give the source's decay."""

import numpy as np

from faigp_deap import FaiGPRegressor

t = np.linspace(0, 20, 400)
clicks = np.random.default_rng(0).poisson(30 * np.exp(-0.3 * t))

model = FaiGPRegressor(loss="poisson", generations=10, random_state=0).fit({"t": t}, clicks)
print(
    "a new count at t = 10 lies within",
    [float(end[0]) for end in model.predict_interval({"t": [10]}, kind="observation")],
)
print(f"rate = {model.formula_}")
