"""Fitness values: the objectives, and `toolbox.evaluate` as DEAP's algorithms call it, on one individual at a time."""

from __future__ import annotations

import pickle
import zlib
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from random import Random
from typing import Any

import cloudpickle
import numpy as np

from ..extension.faults import describe
from ..task.base import Task
from ..task.diagnostics import row_errors
from ..task.noise.objective import INVALID_LOSS
from .evaluation import Evaluator
from .individual import Evaluation, Individual

# What an individual is judged by: one of OBJECTIVE_NAMES, or a function of the fitted individual.
Objective = str | Callable[[Individual], Any]
OBJECTIVE_NAMES = ("loss", "length", "size", "errors")
# Fitting a formula may give two versions: one with real exponents, and one with them rounded. The simpler version is
# preferred, unless its error is larger by more than this factor for each unit of complexity that it saves.
_PARSIMONY = 1.2


def checked_objectives(objectives: object) -> tuple[Objective, ...]:
    """Give the user's objective or objectives as a tuple, and raise a ValueError if one is no name or function."""
    listed = tuple(objectives) if isinstance(objectives, list | tuple) else (objectives,)
    if not listed or not all(callable(each) or (isinstance(each, str) and each in OBJECTIVE_NAMES) for each in listed):
        raise ValueError(
            f"objectives must be one or more of {', '.join(OBJECTIVE_NAMES)} and functions of an individual, "
            f"not {objectives!r:.80}"
        )
    return listed


class Scorer:
    """Fits an individual and gives its fitness values.

    The values depend on that individual alone, so `toolbox.map` may evaluate individuals in any order or process. The
    objective "errors" is computed on the rows of `in_order`, which may be the task with its rows unshuffled.
    """

    def __init__(self, evaluator: Evaluator, objectives: Sequence[Objective], in_order: Task) -> None:
        self._evaluator = evaluator
        self._objectives = objectives
        self._in_order = in_order
        self.weights = (-1.0,) * sum(len(in_order) if each == "errors" else 1 for each in objectives)

    @cached_property
    def _packed(self) -> bytes:
        return cloudpickle.dumps((self._evaluator, self._objectives, self._in_order))

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle as bytes that are packed only once, since a pool sends the scorer with every chunk of individuals."""
        return _unpacked, (self._packed,)

    def __call__(self, individual: Individual) -> Evaluation:
        # As a decorator, `errstate` would leave an attribute that `Toolbox.register` copies and plain pickle refuses.
        with np.errstate(all="ignore"):
            evaluation = self._evaluation(self._fitted(individual))
        individual.fitness.fitted = evaluation.trial
        return evaluation

    def evaluate_all(
        self, children: Sequence[Individual], population: Sequence[Individual] | None = None, *, rng: Random
    ) -> list[Individual]:
        """Fit a batch as the evaluator does, and give each fitted child the values of all the objectives."""
        fitted = self._evaluator(children, population, rng=rng)
        if tuple(self._objectives) != ("loss",):  # the evaluator has assigned the loss already
            for individual in fitted:
                individual.fitness.values = self._evaluation(individual)
        return fitted

    def _fitted(self, individual: Individual) -> Individual:
        """Give a copy with fitted constants. Its loss is INVALID_LOSS if it is not finite or is beyond the limits."""
        limits = self._evaluator.task.space.limits
        variants = self._evaluator([individual], rng=Random(zlib.crc32(individual.program.code)))
        allowed = (each for each in variants if limits.allows(each.program, final=True))
        best = min(allowed, key=lambda each: each.trial.error * _PARSIMONY**each.trial.complexity, default=None)
        if best is None or best.trial.loss >= INVALID_LOSS:
            return individual.after_fit(individual.program, INVALID_LOSS, np.inf, 0.0, 0)
        return best

    def _evaluation(self, fitted: Individual) -> Evaluation:
        task = self._evaluator.task
        is_exact = fitted.trial.error <= task.exact_error and not task.noise_model.objective.ignores_scale
        if is_exact:  # all exact fits get the same loss, or a longer one could win by smaller rounding errors
            fitted.fitness.trial = fitted.trial._replace(loss=task.noise_model.objective.perfect)
        values = [value for objective in self._objectives for value in self._values(objective, fitted, is_exact)]
        is_valid = fitted.trial.loss < INVALID_LOSS
        return Evaluation.of(values if is_valid else [INVALID_LOSS] * len(values), fitted.trial)

    def _values(self, objective: Objective, fitted: Individual, is_exact: bool) -> list[float]:
        if callable(objective):
            return _users_values(objective, fitted)
        if objective != "errors":
            return [fitted.trial.loss if objective == "loss" else float(getattr(fitted.program, objective))]
        if is_exact or fitted.trial.loss >= INVALID_LOSS:
            return [0.0] * len(self._in_order)
        return row_errors(self._in_order, fitted.program).tolist()


def _users_values(objective: Callable[[Individual], Any], fitted: Individual) -> list[float]:
    """Call a user's objective. NaN and infinities become large finite numbers, since DEAP's selectors break on them."""
    name = getattr(objective, "__name__", type(objective).__name__)
    try:
        given = objective(fitted)
    except Exception as error:
        raise ValueError(f"the objective {name} fails when called on an individual: {describe(error)}") from error
    try:
        values = np.array([] if given is None else given, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        values = np.array([])
    if values.ndim > 1 or not values.size:
        raise ValueError(f"the objective {name} must return a number or a row of numbers, but returned {given!r:.40}")
    return np.nan_to_num(values, nan=INVALID_LOSS).clip(-INVALID_LOSS, INVALID_LOSS).tolist()


@lru_cache(maxsize=2)
def _unpacked(packed: bytes) -> Scorer:
    return Scorer(*pickle.loads(packed))
