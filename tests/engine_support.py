"""The engine's inner objects, made as `fit` makes them."""

from random import Random

import numpy as np

from faigp_deap import DefaultPreset
from faigp_deap.api.inputs.rows import checked_weights
from faigp_deap.api.plugins import make_registry
from faigp_deap.api.problems import make_task
from faigp_deap.evolution.context import Setup
from faigp_deap.evolution.toolbox import build_toolbox

UNIFORM = DefaultPreset(prior="uniform")


def task_for(X, y, preset=UNIFORM, weights=None):
    names = list("xyzw"[: X.shape[1]]) if X.shape[1] <= 4 else [f"x{index}" for index in range(X.shape[1])]
    return make_task(X, np.asarray(y, float), checked_weights(weights, len(y)), names, preset, make_registry(), 0)


def toolbox_for(task, preset=UNIFORM, seed=0):
    return build_toolbox(Setup.whole(task, Random(seed)), preset._strategy(make_registry(), task).method)
