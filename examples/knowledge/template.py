"""A template: the rate is known to be a term for temperature and pressure times one for concentration. Simulated."""

import numpy as np
import pandas as pd

from faigp_deap import DefaultPreset, FaiGPRegressor

table = pd.DataFrame(np.random.default_rng(0).uniform(0.5, 3, (150, 3)), columns=["T", "P", "c"])
rate = np.exp(-0.7 * table["P"] / table["T"]) * table["c"] / (1.3 + table["c"]) + 0.4

preset = DefaultPreset(template="exp(-f(T, P))*g(c) + b")
model = FaiGPRegressor(preset, generations=40, random_state=0).fit(table, rate.rename("rate"))
print(model.formula_)
print("f =", model.parts_["f"], "  g =", model.parts_["g"], "  b =", model.constants_["b"].value)
