"""Wires an estimator's settings to one search, and its answer to a Result."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

from ..grammar.operators import Array
from ..io.checkpoints import Checkpoint
from ..io.results import Result
from ..numeric.warmup import ensure_compiled
from ..search.clock import Clock
from ..search.config import SearchConfig
from ..search.run import run
from ..search.state import SearchState
from .answers import members_of, outliers_of, remarks_on, with_scatter
from .front import Training
from .jobs import make_pool
from .plugins import make_registry
from .presets import DefaultPreset
from .problems import make_task
from .records import make_result
from .resuming import Checkpointer
from .watching import watching


def require_time_limit(max_time: object) -> None:
    if max_time is not None and not (isinstance(max_time, Real) and float(max_time) > 0):
        raise ValueError(f"max_time must be a positive number of seconds, not {max_time!r}")


class Search:
    """One call of `fit`. Making it checks the estimator's `params`, and `run` then searches a validated table."""

    def __init__(self, preset: DefaultPreset, params: Mapping[str, Any], earlier: Checkpoint | None) -> None:
        require_time_limit(params["max_time"])
        self._preset, self._params = preset, params
        self._checkpointer = Checkpointer(
            params["checkpoint"], params["warm_start"], earlier, preset, params["random_state"]
        )

    @property
    def checkpoint(self) -> Checkpoint | None:
        return self._checkpointer.checkpoint

    def run(self, X: Array, y: Array, weights: Array, names: Sequence[str], target: str, has_names: bool) -> Result:
        preset, params, seed = self._preset, self._params, self._checkpointer.seed
        ensure_compiled()
        clock, registry = Clock(params["max_time"], len(y)), make_registry(params["plugins"])
        task = make_task(X, y, weights, names, preset, registry, seed)
        generations = preset._generations(params["max_time"] is not None and params["generations"] is None)
        config = SearchConfig(task, preset._strategy(registry, task), seed, preset.islands, generations)
        state = self._checkpointer.recall(config)
        with clock.catching_interrupts():
            with watching(params["verbose"], task.space) as show:

                def observe(state: SearchState, is_last: bool) -> None:
                    self._checkpointer.note(state, is_last)
                    show(state)

                answer = run(config, state, make_pool(params["n_jobs"], preset.islands), clock, observe)
            outliers, kept = outliers_of(answer, task, X, y), weights.copy()
            kept[[each.row for each in outliers]] = 0
            training = replace(Training.of(X, y, kept, names, task.loss), box=task.space.box[: len(names)])
            training = with_scatter(training, answer, task)
            front, choice, rivals = members_of(answer, task, training, target, clock.seconds_left)
            budget = {"seed": seed, "max_time": params["max_time"], "generations": generations}
            settings = {"preset": type(preset).__name__, **vars(preset), **budget}
            described = {"target": target, "has_names": has_names, "settings": settings}
            result = make_result(front, choice, training, registry, rivals=rivals, **described)  # type: ignore[arg-type]
            return replace(result, outliers=outliers, remarks=remarks_on(task))
