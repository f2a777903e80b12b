"""`make_toolbox`: the search's own operators, for DEAP algorithms of the user's own."""

from __future__ import annotations

import random
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from deap.base import Toolbox
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_X_y

from ..evolution.individual import INVALID_LOSS, Evaluation, Individual
from ..evolution.sample import Sample
from ..evolution.toolbox import Setup
from ..numeric.warmup import ensure_compiled
from .presets import DefaultPreset, resolve_preset
from .problems import checked_weights, draw_seed, make_problem


def make_toolbox(
    X: ArrayLike,
    y: ArrayLike,
    *,
    preset: DefaultPreset | str = "default",
    plugins: Sequence[object] = (),
    sample_weight: ArrayLike | None = None,
    random_state: int | None = None,
    **settings: Any,
) -> Toolbox:
    """A toolbox with `individual`, `population`, `evaluate`, `mate`, `mutate`, `select` and `pset`."""
    chosen = resolve_preset(preset, **settings)
    table, target = check_X_y(X, y, dtype=np.float64, y_numeric=True)
    names = [str(name) for name in getattr(X, "columns", [f"x{index}" for index in range(table.shape[1])])]
    weights = checked_weights(sample_weight, len(target))
    ensure_compiled()
    problem = make_problem(table, target.astype(np.float64), weights, names, chosen, plugins, seed=0)
    sample = Sample(problem, slice(None))
    # Like DEAP's own operators, these follow `random.seed` unless they are given a seed of their own.
    rng = random.Random(random.getrandbits(64) if random_state is None else draw_seed(random_state))
    toolbox = chosen._toolbox_factory()(Setup(sample, rng))
    toolbox.register("evaluate", _evaluate, evaluate_all=toolbox.evaluate_all)
    return toolbox


def _evaluate(individual: Individual, *, evaluate_all: Callable[..., list[Individual]]) -> Evaluation:
    fitted = evaluate_all([individual])
    best = min(fitted, key=lambda each: each.error * 1.2**each.complexity, default=None)
    evaluation = Evaluation(best.fitness.values if best else (INVALID_LOSS,))
    evaluation.program = best.program if best else individual.program
    return evaluation
