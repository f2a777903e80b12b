"""Imports have no side effects, and a seed alone fixes the result."""

import os
import random
import subprocess
import sys

import numpy as np
import pytest

from faigp_deap import FaiGPRegressor


def run(script, folder, **environment):
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, cwd=folder, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


IMPORTING = """
import gc, importlib, logging, os, pathlib, random, signal, sys, threading, warnings
import faigp_deap
assert not {"numba", "sklearn", "sympy", "pandas", "matplotlib"} & set(sys.modules)

# What other libraries do when they are imported is theirs to answer for.
import deap.creator, deap.gp, joblib, matplotlib, numba, numpy, pandas, scipy.stats, sklearn.base, sympy
def state():
    return (
        random.getstate(), numpy.random.get_state()[1].tolist(), numpy.geterr(), dict(os.environ), list(sys.path),
        list(logging.root.handlers), logging.root.level, list(warnings.filters), threading.active_count(),
        signal.getsignal(signal.SIGINT), dir(deap.creator), gc.isenabled(), sys.getrecursionlimit(), os.listdir(),
    )
before, root = state(), pathlib.Path(faigp_deap.__file__).parent
for path in sorted(root.glob("*/**/*.py")):
    name = ".".join(path.relative_to(root.parent).with_suffix("").parts).removesuffix(".__init__")
    if not name.startswith("faigp_deap.prior.train"):
        importlib.import_module(name)
        assert state() == before, name
assert "tensorflow" not in sys.modules
assert faigp_deap.api.plugins._installed.cache_info().misses == 0
"""


def test_importing_has_no_side_effects(tmp_path):
    done = run(IMPORTING, tmp_path)
    assert done.stdout + done.stderr == ""


SEEDED = """
import numpy as np
from faigp_deap import FaiGPRegressor, Operator
rng = np.random.default_rng(0)
X = rng.uniform(0.5, 3, (50, 3))
y = np.tanh(X[:, 0] * X[:, 1]) / X[:, 2] + rng.normal(0, 0.01, 50)
for preset in ("default", "paper"):
    operators = ["affine", "sqrt", "sin", "exp", Operator("soft", lambda x: x / (1 + abs(x)))]
    model = FaiGPRegressor(preset, operators, population_size=80, generations=3, random_state=7).fit(X, y)
    print(model.n_evaluations_, model.choice_, [member.program.text() for member in model.pareto_front_])
"""


def test_one_seed_gives_one_result_whatever_the_hash_seed(tmp_path):
    first, second = (run(SEEDED, tmp_path, PYTHONHASHSEED=seed).stdout for seed in "12")
    assert "x2" in first
    assert first == second


@pytest.mark.parametrize("preset", ["default", "paper"])
@pytest.mark.parametrize("random_state", [None, 3])
def test_a_fit_leaves_the_global_random_states_alone(preset, random_state):
    X, noise = np.split(np.random.default_rng(0).uniform(1, 2, (30, 3)), [2], axis=1)
    before = random.getstate(), str(np.random.get_state())
    FaiGPRegressor(preset, population_size=40, generations=2, random_state=random_state).fit(X, X[:, 0] + noise[:, 0])
    assert (random.getstate(), str(np.random.get_state())) == before
