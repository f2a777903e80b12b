"""Trains the prior's network for a set of operators, and tests it."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from importlib.util import find_spec

import numpy as np

from ...grammar.operators import Operator
from ...numeric.threads import one_thread
from ..network import Network
from ..weights import Weights
from .examples import Examples, make_examples
from .scores import Score, score

# TensorFlow Probability imports distutils, which since Python 3.12 comes from setuptools.
_TRAIN_EXTRA = ("tensorflow", "tensorflow_probability", "tf_keras", "distutils")

Progress = Callable[[str, int, int], None]  # called with a stage's name, its finished steps and its total steps


@dataclass(frozen=True)
class Recipe:
    """The settings of one training run."""

    tables: int
    epochs: int
    seed: int = 0
    paper: bool = False  # the paper's curves in place of random programs
    units: int = 192  # in each hidden layer of the classifier


def train(operators: Sequence[Operator], recipe: Recipe, progress: Progress) -> Weights:
    if missing := [name for name in _TRAIN_EXTRA if find_spec(name) is None]:
        raise ValueError(f"training needs {', '.join(missing)}: run pip install 'faigp-deap[train]'")
    examples = _examples(operators, recipe, recipe.tables, 2 * recipe.seed, "Simulating tables", progress)
    # A label that every example has, or that none has, cannot be learnt. It is left out, and so gets a neutral weight.
    rates = examples.truth.mean(axis=0)
    kept = np.flatnonzero((rates > 0) & (rates < 1))
    if not len(kept):
        raise ValueError("every training example has the same labels: give more operators or more tables")
    examples = examples._replace(labels=tuple(examples.labels[i] for i in kept), truth=examples.truth[:, kept])

    progress("Training", 0, recipe.epochs)
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    from .model import Model, make_reproducible

    make_reproducible(recipe.seed)
    model = Model(len(kept), recipe.units)
    for done, _ in enumerate(model.epochs(examples, recipe.epochs, recipe.seed), 1):
        progress("Training", done, recipe.epochs)
    settings = {**asdict(recipe), "operators": [operator.name for operator in operators]}
    return Weights(examples.labels, {**model.arrays(), "base_rates": rates[kept]}, settings)


def examine(
    weights: Weights, operators: Sequence[Operator], recipe: Recipe, tables: int, progress: Progress
) -> list[Score]:
    """Score the weights on new tables. Training uses even seeds and this uses odd ones, so they share no table."""
    return score(Network(weights), _examples(operators, recipe, tables, 2 * recipe.seed + 1, "Testing", progress))


def _examples(
    operators: Sequence[Operator], recipe: Recipe, tables: int, seed: int, stage: str, progress: Progress
) -> Examples:
    with one_thread():
        return make_examples(operators, tables, seed, recipe.paper, lambda done: progress(stage, done, tables))
