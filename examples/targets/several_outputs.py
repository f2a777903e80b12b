"""Two outputs of a simulated oscillator, its position and its potential energy, in one fit."""

import numpy as np
import pandas as pd

from faigp_deap import FaiGPRegressor

rng = np.random.default_rng(0)
table = pd.DataFrame({"t": rng.uniform(0, 5, 200), "A": rng.uniform(1, 3, 200)})
outputs = pd.DataFrame({"x": table.A * np.exp(-0.4 * table.t) * np.cos(3 * table.t)})
outputs["energy"] = 2 * outputs.x**2

model = FaiGPRegressor(random_state=0).fit(table, outputs)
for name, each in zip(outputs, model.estimators_):
    print(f"{name} = {each.formula_}")
