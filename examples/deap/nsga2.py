"""NSGA-II on loss and length, evaluated in a process pool."""

import random
from multiprocessing import Pool

import numpy as np
from deap import algorithms, tools

from faigp_deap import make_toolbox

if __name__ == "__main__":
    random.seed(0)
    X = np.random.default_rng(0).uniform(0.5, 3, (60, 2))
    toolbox = make_toolbox(X, 2 * np.sin(X[:, 0]) + X[:, 1] ** 2, objectives=("loss", "length"))
    toolbox.register("select", tools.selNSGA2)
    front = tools.ParetoFront(similar=lambda a, b: np.allclose(a.fitness.values, b.fitness.values, atol=0))
    with Pool(2) as pool:
        toolbox.register("map", pool.map)
        population = toolbox.population(n=60)
        algorithms.eaMuPlusLambda(population, toolbox, 60, 100, 0.2, 0.8, ngen=12, halloffame=front, verbose=False)
    for individual in reversed(front):
        loss, length = individual.fitness.values
        print(f"{length:3.0f}  {loss:9.3g}  {toolbox.to_model(individual).formula_}")
