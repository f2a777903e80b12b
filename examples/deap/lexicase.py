"""Epsilon-lexicase selection inside `fit`, on simulated data. Each row's error is a fitness value of its own."""

import numpy as np
from deap import tools

from faigp_deap import DefaultPreset, FaiGPRegressor


def configure(toolbox):
    toolbox.register("select", tools.selAutomaticEpsilonLexicase)


X = np.random.default_rng(0).uniform(0.5, 3, (40, 2))
preset = DefaultPreset(objectives="errors", configure=configure, seeders=(), population_size=40)
print(FaiGPRegressor(preset, random_state=0).fit(X, X[:, 0] ** 2 + 3 * np.sin(X[:, 1])).formula_)
