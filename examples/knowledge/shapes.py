"""Shapes: a simulated response that may only rise with the dose, and a constraint of your own on its start."""

import numpy as np

from faigp_deap import Constraint, DefaultPreset, FaiGPRegressor

dose = np.linspace(0, 10, 14)
response = 8 * dose / (1.5 + dose) - 0.25 * dose + np.random.default_rng(0).normal(0, 0.05, len(dose))

starts_near_zero = Constraint("starts_near_zero", lambda predict, X: 0.1 - np.abs(predict([[0.0]])))
preset = DefaultPreset(constraints=["increasing:dose", "range:dose:0:100", starts_near_zero])
model = FaiGPRegressor(preset, generations=10, random_state=0).fit({"dose": dose}, response)
print(model.formula_, *model.notes_, sep="\n")
