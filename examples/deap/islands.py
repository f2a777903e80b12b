"""Three islands that pass their best around a ring."""

import random

import numpy as np
from deap import algorithms, tools

from faigp_deap import make_toolbox

random.seed(0)
X = np.random.default_rng(0).uniform(0.5, 3, (60, 2))
toolbox = make_toolbox(X, 3 * X[:, 0] / (1 + X[:, 1] ** 2), max_size=15)
islands = [toolbox.population(n=40) for _ in range(3)]
best = tools.HallOfFame(1)
for _ in range(4):
    for island in islands:
        algorithms.eaMuPlusLambda(island, toolbox, 40, 60, cxpb=0.2, mutpb=0.8, ngen=3, halloffame=best, verbose=False)
    tools.migRing(islands, k=3, selection=tools.selBest, replacement=tools.selWorst)
print(toolbox.to_model(best[0], tidy=True).formula_)
