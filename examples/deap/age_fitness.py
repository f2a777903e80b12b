"""Age-fitness Pareto selection (Schmidt and Lipson, 2010) inside `fit`, on simulated data."""

import numpy as np
from deap import algorithms, tools

from faigp_deap import DefaultPreset, FaiGPRegressor


def age_fitness(population, toolbox, ngen):
    for _ in range(ngen):
        children = algorithms.varAnd(population, toolbox, cxpb=0.2, mutpb=0.8)  # they inherit their parents' age
        everyone = [*population, *children, toolbox.individual()]  # one random newcomer has the age 0
        for individual in everyone:
            individual.age = getattr(individual, "age", -1) + 1
            loss = individual.fitness.values[0] if individual.fitness.valid else toolbox.evaluate(individual)[0]
            individual.fitness.values = loss, individual.age
        population = tools.selNSGA2(everyone, len(population))
    return population


X = np.random.default_rng(0).uniform(0.5, 3, (40, 2))
preset = DefaultPreset(algorithm=age_fitness, seeders=(), population_size=30)
print(FaiGPRegressor(preset, random_state=0).fit(X, X[:, 0] ** 2 + 3 * np.sin(X[:, 1])).formula_)
