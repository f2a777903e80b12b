"""Groups: simulated cups of tea that cool towards the same room, each from its own heat and at its own rate."""

import numpy as np
import pandas as pd

from faigp_deap import FaiGPRegressor

rng = np.random.default_rng(0)
table = pd.DataFrame({"cup": np.repeat(list("ABCDEF"), 9), "minutes": np.tile(np.arange(0.0, 45, 5), 6)})
excess, rate = np.repeat(rng.uniform(40, 70, 6), 9), np.repeat(rng.uniform(0.05, 0.12, 6), 9)
temperature = 21.3 + excess * np.exp(-rate * table["minutes"]) + rng.normal(0, 0.2, len(table))

model = FaiGPRegressor(group="cup", generations=10, random_state=0).fit(table, temperature.rename("T"))
print(model.summary())
print("Cup A:", model.sympy(group="A"))
