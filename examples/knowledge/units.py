"""Units pick the law from 20 simulated noisy rows, though the table mixes grams with joules and m/s with km/h."""

import numpy as np

from faigp_deap import FaiGPRegressor

rng = np.random.default_rng(0)
m, u, v = rng.uniform(200, 900, 20), rng.uniform(5, 20, 20), rng.uniform(10, 70, 20)
energy = m / 1000 * (u**2 + (v / 3.6) ** 2) / 2 * rng.normal(1, 0.02, 20)

model = FaiGPRegressor(generations=10, random_state=0)
model.fit({"m": m, "u": u, "v": v}, energy, X_units=["g", "m/s", "km/h"], y_units="J")
print(model.formula_)
for name, constant in model.constants_.items():
    print(f"{name} = {constant.value:.3g} ± {constant.error:.1g} {model.units_[name]}")
