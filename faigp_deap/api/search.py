"""Wires an estimator's settings to one search, and its answer to a Result."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

from ..evolution.problem import CONSTANT_NOISE
from ..grammar.operators import Array
from ..io.checkpoints import Checkpoint
from ..io.results import Result
from ..numeric.warmup import ensure_compiled
from ..search.clock import Clock
from .front import Training
from .plugins import make_registry
from .presets import DefaultPreset
from .problems import make_problem
from .records import make_result
from .resuming import Keeper
from .running import make_plan, run
from .watching import watching


class Search:
    """One call of `fit`. Making it checks the estimator's `params`, and `run` then searches a validated table."""

    def __init__(self, preset: DefaultPreset, params: Mapping[str, Any], earlier: Checkpoint | None) -> None:
        max_time = params["max_time"]
        if max_time is not None and not (isinstance(max_time, Real) and float(max_time) > 0):
            raise ValueError(f"max_time must be a positive number of seconds, not {max_time!r}")
        self._preset, self._params = preset, params
        self._keeper = Keeper(params["checkpoint"], params["warm_start"], earlier, preset, params["random_state"])

    @property
    def checkpoint(self) -> Checkpoint | None:
        return self._keeper.checkpoint

    def run(self, X: Array, y: Array, weights: Array, names: Sequence[str], target: str, has_names: bool) -> Result:
        preset, params, seed = self._preset, self._params, self._keeper.seed
        ensure_compiled()
        clock = Clock(params["max_time"], len(y))
        problem = make_problem(X, y, weights, names, preset, params["plugins"], seed)
        plan = make_plan(problem, preset, seed, params["max_time"] is not None and params["generations"] is None)
        training = Training.of(X, y, weights, names, problem.loss)
        with clock.catching_interrupts():
            with watching(params["verbose"], problem, names) as on_leg:
                answer = run(plan, clock, params["n_jobs"], self._keeper, on_leg)
            if answer.noise != CONSTANT_NOISE:
                training = replace(training, noise_weights=problem.noise_weights(answer.noise, training.y))
            front, choice = training.front(answer, clock.seconds_left)
            budget = {"seed": seed, "max_time": params["max_time"], "generations": plan.generations}
            settings = {"preset": type(preset).__name__, **vars(preset), **budget}
            registry = make_registry(params["plugins"])
            return make_result(front, choice, training, registry, target=target, has_names=has_names, settings=settings)
