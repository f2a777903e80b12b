"""MAP-Elites inside `fit`, on simulated data. The archive keeps the best formula of each size and height."""

import random

import numpy as np

from faigp_deap import DefaultPreset, FaiGPRegressor


def map_elites(population, toolbox, ngen):
    def elites(individuals):
        worst_first = sorted(individuals, key=lambda each: each.fitness)
        return list({(len(each), each.height): each for each in worst_first}.values())

    for _ in range(ngen):
        children = [toolbox.mutate(toolbox.clone(each))[0] for each in random.choices(elites(population), k=30)]
        for child in children:
            child.fitness.values = toolbox.evaluate(child)
        population = elites(population + children)
    return population


X = np.random.default_rng(0).uniform(0.5, 3, (40, 2))
preset = DefaultPreset(algorithm=map_elites, seeders=(), population_size=60)
print(FaiGPRegressor(preset, random_state=0).fit(X, X[:, 0] ** 2 + 3 * np.sin(X[:, 1])).formula_)
