"""DEAP's (μ + λ) loop and tournament inside `fit`, which adds the islands, the clock and the choice of the answer."""

import numpy as np
from deap import algorithms, tools

from faigp_deap import DefaultPreset, FaiGPRegressor


def configure(toolbox):
    toolbox.register("select", tools.selTournament, tournsize=3)


def mu_plus_lambda(population, toolbox, ngen):
    size = len(population)
    return algorithms.eaMuPlusLambda(population, toolbox, size, size, cxpb=0.2, mutpb=0.8, ngen=ngen, verbose=False)


X = np.random.default_rng(0).uniform(0.5, 3, (60, 2))
preset = DefaultPreset(configure=configure, algorithm=mu_plus_lambda, seeders=(), population_size=60)
model = FaiGPRegressor(preset, generations=10, random_state=0).fit(X, 2 * X[:, 0] * X[:, 1] + 3 * np.sin(X[:, 1]))
print(model.formula_)
