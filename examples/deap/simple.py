"""DEAP's eaSimple on x³ + x² + x."""

import random

import numpy as np
from deap import algorithms, tools

from faigp_deap import make_toolbox

random.seed(0)
x = np.random.default_rng(0).uniform(-1, 1, 20)
toolbox = make_toolbox(x[:, None], x**3 + x**2 + x)
best = tools.HallOfFame(1)
algorithms.eaSimple(toolbox.population(n=100), toolbox, cxpb=0.2, mutpb=0.8, ngen=15, halloffame=best, verbose=False)
print(toolbox.to_model(best[0], tidy=True).formula_)
