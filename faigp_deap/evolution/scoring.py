"""`toolbox.evaluate`, as DEAP's algorithms call it: one individual at a time, in any process."""

from __future__ import annotations

import pickle
import zlib
from collections.abc import Sequence
from functools import cached_property, lru_cache
from random import Random
from typing import Any

import cloudpickle
import numpy as np

from ..task.base import Task
from ..task.noise.objective import INVALID_LOSS
from .evaluation import Evaluator
from .individual import Evaluation, Individual, Trial

OBJECTIVES = ("loss", "length", "size", "errors")
# Fitting may offer a twin with rounded exponents, which wins unless it is this much worse for each unit it saves.
_PARSIMONY = 1.2


class Scorer:
    """Fits an individual and gives its fitness values, which depend on nothing else and so not on `toolbox.map`.

    `in_order` is the task with its rows in the user's order, for the objective "errors".
    """

    def __init__(self, evaluator: Evaluator, objectives: Sequence[str], in_order: Task) -> None:
        self._evaluator, self._objectives, self._in_order = evaluator, objectives, in_order
        self.weights = (-1.0,) * sum(len(in_order) if name == "errors" else 1 for name in objectives)

    @cached_property
    def _packed(self) -> bytes:
        return cloudpickle.dumps((self._evaluator, self._objectives, self._in_order))

    def __reduce__(self) -> tuple[Any, ...]:
        """A pool sends this with every chunk of tasks, by plain pickle. It is packed once, and unpacked once there."""
        return _unpacked, (self._packed,)

    def __call__(self, individual: Individual) -> Evaluation:
        # A decorator here would leave an attribute that `Toolbox.register` copies and plain pickle refuses.
        with np.errstate(all="ignore"):
            return self._evaluation(individual)

    def _evaluation(self, individual: Individual) -> Evaluation:
        task = self._evaluator.task
        fitted = self._evaluator([individual], rng=Random(zlib.crc32(individual.program.code)))
        trials = [each.trial for each in fitted if task.space.limits.allows(each.program, final=True)]
        best = min(trials, key=lambda trial: trial.error * _PARSIMONY**trial.complexity, default=None)
        if best is None or best.loss >= INVALID_LOSS:
            return Evaluation.of([INVALID_LOSS] * len(self.weights), Trial(individual.program, INVALID_LOSS))
        is_exact = best.error <= task.exact_error and not task.objective.ignores_scale
        if is_exact:  # otherwise a longer formula would beat the law by its rounding errors
            best = best._replace(loss=task.objective.perfect)
        return Evaluation.of((value for name in self._objectives for value in self._values(name, best, is_exact)), best)

    def _values(self, objective: str, trial: Trial, is_exact: bool) -> list[float]:
        if objective == "errors":
            return [0.0] * len(self._in_order) if is_exact else self._in_order.row_errors(trial.program).tolist()
        return [trial.loss if objective == "loss" else float(getattr(trial.program, objective))]


@lru_cache(maxsize=2)
def _unpacked(packed: bytes) -> Scorer:
    return Scorer(*pickle.loads(packed))
