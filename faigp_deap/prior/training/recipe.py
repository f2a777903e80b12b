"""Trains the prior's network for a set of operators or for a field, and tests it."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from importlib.util import find_spec

import numpy as np

from ...grammar.operators import Operator
from ...numeric.threads import one_thread
from ..field.grammar import Grammar
from ..field.storage import grammar_to_json
from ..network import Network
from ..weights import Weights
from .examples import Examples, make_examples
from .field_tables import make_field_examples
from .scores import Score, score

# TensorFlow Probability imports distutils, which since Python 3.12 comes from setuptools.
_TRAIN_EXTRA = ("tensorflow", "tensorflow_probability", "tf_keras", "distutils")

Progress = Callable[[str, int, int], None]  # called with a stage's name, its finished steps and its total steps
Simulate = Callable[..., Examples]  # called with the number of tables, a seed, and `on_table`

FEWEST_TABLES = 20
# A field has far fewer labels than the set of all programs, so these suffice, and take about two minutes of one core.
FIELD_TABLES = 4000
FIELD_EPOCHS = 30


@dataclass(frozen=True)
class Recipe:
    """The settings of one training run."""

    tables: int
    epochs: int
    seed: int = 0
    paper: bool = False  # the paper's curves in place of random programs
    units: int = 192  # in each hidden layer of the classifier

    @property
    def tested_tables(self) -> int:
        """The number of fresh tables that the trained network is tested on."""
        return max(self.tables // 10, FEWEST_TABLES)


def train(operators: Sequence[Operator], recipe: Recipe, progress: Progress) -> Weights:
    """Train a network that predicts the use of these operators."""
    weights = _trained(partial(make_examples, operators, paper=recipe.paper), recipe, progress)
    return replace(weights, training={**asdict(recipe), "operators": [operator.name for operator in operators]})


def train_on_a_field(grammar: Grammar, recipe: Recipe, progress: Progress = lambda *_: None) -> Weights:
    """Train a network that predicts a field's parts. With no epochs, or nothing to tell apart, there is no network."""
    weights = Weights((), {}, asdict(recipe))
    if recipe.epochs and (grammar.count_forms() > 1 or len(grammar.names) > 1):
        weights = _trained(partial(make_field_examples, grammar), recipe, progress)
    return replace(weights, grammar=grammar_to_json(grammar))


def _trained(simulate: Simulate, recipe: Recipe, progress: Progress) -> Weights:
    if missing := [name for name in _TRAIN_EXTRA if find_spec(name) is None]:
        raise ValueError(
            f"training needs {', '.join(missing)}: run pip install '.[train]' in faiGP's folder. "
            "A field's prior can also do without its network, with 0 epochs"
        )
    examples = _examples(simulate, recipe.tables, 2 * recipe.seed, "Simulating tables", progress)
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
    return Weights(examples.labels, {**model.arrays(), "base_rates": rates[kept]}, asdict(recipe))


def examine(
    weights: Weights, operators: Sequence[Operator], recipe: Recipe, tables: int, progress: Progress
) -> list[Score]:
    """Score the weights on new tables. Training uses even seeds and this uses odd ones, so they share no table."""
    simulate = partial(make_examples, operators, paper=recipe.paper)
    return score(Network(weights), _examples(simulate, tables, 2 * recipe.seed + 1, "Testing", progress))


def examine_on_a_field(weights: Weights, grammar: Grammar, recipe: Recipe, progress: Progress) -> list[Score]:
    """Score a field's network on new tables, as `examine` does."""
    simulate = partial(make_field_examples, grammar)
    return score(Network(weights), _examples(simulate, recipe.tested_tables, 2 * recipe.seed + 1, "Testing", progress))


def _examples(simulate: Simulate, tables: int, seed: int, stage: str, progress: Progress) -> Examples:
    with one_thread():
        return simulate(tables, seed, on_table=lambda done: progress(stage, done, tables))
