"""`toolbox.evaluate` for algorithms of the user's own: one individual at a time, in any process."""

from __future__ import annotations

import pickle
import zlib
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from random import Random
from typing import Any, NamedTuple

import cloudpickle
import numpy as np
from deap.base import Toolbox

from ..grammar.operators import Array
from ..grammar.program import Program
from ..numeric.fitter import Fitter
from ..numeric.tape import Tapes
from .individual import INVALID_LOSS, Evaluation, Individual
from .problem import Problem
from .sample import Sample
from .toolbox import Setup

OBJECTIVES = ("loss", "length", "size", "errors")
# Fitting may offer a twin with rounded exponents, which wins unless it is this much worse for each unit it saves.
_THRIFT = 1.2


class Rows(NamedTuple):
    """The table in the user's order."""

    X: Array
    y: Array
    weights: Array


class Scorer:
    """The result depends on the individual alone, so it is the same under any `toolbox.map`."""

    def __init__(
        self, problem: Problem, factory: Callable[[Setup], Toolbox], objectives: Sequence[str], rows: Rows | None
    ) -> None:
        self._arguments = (problem, factory, objectives, rows)
        self._objectives, self._rows = objectives, rows
        self.sample, self._rng = Sample(problem, slice(None)), Random(0)
        self._evaluate_all = factory(Setup(self.sample, self._rng)).evaluate_all
        if rows is not None:
            self._in_order = Fitter(rows.X, rows.y, operators=problem.operators, protected_log=problem.protected_log)

    @cached_property
    def _packed(self) -> bytes:
        return cloudpickle.dumps(self._arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        """A pool sends this with every chunk of tasks, by plain pickle. It is packed once, and unpacked once there."""
        return _unpacked, (self._packed,)

    def __call__(self, individual: Individual) -> Evaluation:
        self._rng.seed(zlib.crc32(individual.program.code))
        limits = self.sample.problem.limits
        fitted = [
            each
            for each in self._evaluate_all([individual])
            if each.fitness.values[0] < INVALID_LOSS and limits.allows(each.program, final=True)
        ]
        best = min(fitted, key=lambda each: each.error * _THRIFT**each.complexity, default=None)
        if best is None:
            count = sum(len(self._rows.y) if name == "errors" and self._rows else 1 for name in self._objectives)
            evaluation = Evaluation([INVALID_LOSS] * count)
            evaluation.program, evaluation.loss = individual.program, INVALID_LOSS
            return evaluation
        # Otherwise a longer formula would beat the law by its rounding errors.
        is_exact = best.error <= self.sample.exact_error and not self.sample.problem.ignores_scale
        loss = self.sample.objective.perfect if is_exact else best.fitness.values[0]
        evaluation = Evaluation(
            value for name in self._objectives for value in self._values(name, best.program, loss, is_exact)
        )
        evaluation.program, evaluation.loss = best.program, loss
        return evaluation

    def _values(self, objective: str, program: Program, loss: float, is_exact: bool) -> list[float]:
        if objective != "errors":
            return [loss if objective == "loss" else float(getattr(program, objective))]
        assert self._rows is not None
        if is_exact:
            return [0.0] * len(self._rows.y)
        with np.errstate(all="ignore"):
            errors = self._rows.weights * np.abs(self._rows.y - self._in_order.predict(Tapes.of([program]))[0])
        return np.where(self._rows.weights > 0, np.fmin(errors, INVALID_LOSS), 0.0).tolist()


@lru_cache(maxsize=2)
def _unpacked(packed: bytes) -> Scorer:
    return Scorer(*pickle.loads(packed))
