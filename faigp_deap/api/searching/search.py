"""Wires an estimator's settings to one search, and its answer to an Equation."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from numbers import Real
from typing import Any

from ...extension.components import Loss
from ...extension.registry import Registry
from ...grammar.operators import Array
from ...io.checkpoints import Checkpoint
from ...io.results import Equation
from ...model_selection.choice import Answer
from ...numeric.compiled.warmup import ensure_compiled
from ...search.clock import Clock
from ...search.config import SearchConfig
from ...search.ending import StopReason
from ...search.logbook import Watcher
from ...search.loop import stop_reason
from ...search.run import run
from ...search.state import SearchState
from ...task.base import Task
from ...task.table import TableTask
from ..describing.equations import equation_of
from ..inputs.tables import Inputs
from ..plugins import make_registry
from ..presets import DefaultPreset
from ..problems import for_loss, make_task
from .jobs import make_pool
from .record import record_of
from .resuming import Checkpointer
from .watching import watching

Adapt = Callable[[TableTask], TableTask]


def require_time_limit(max_time: object) -> None:
    if max_time is not None and not (isinstance(max_time, Real) and float(max_time) > 0):
        raise ValueError(f"max_time must be a positive number of seconds, not {max_time!r}")


class Search:
    """The search for one formula. The constructor checks the estimator's `params`, and `run` searches a table."""

    task: TableTask  # set by `run`
    was_interrupted = False

    def __init__(self, preset: DefaultPreset, params: Mapping[str, Any], earlier: Checkpoint | None) -> None:
        require_time_limit(params["max_time"])
        self._preset = preset
        self._params = params
        self._checkpointer = Checkpointer(
            params["checkpoint"], params["warm_start"], earlier, preset, params["random_state"]
        )

    @property
    def checkpoint(self) -> Checkpoint | None:
        return self._checkpointer.checkpoint

    @property
    def seed(self) -> int:
        return self._checkpointer.seed

    def task_for(self, inputs: Inputs) -> TableTask:
        """Build the task for a table, or raise a ValueError if the search cannot take it."""
        inputs = self._counted(inputs)
        preset = self._preset
        registry = self._registry
        return make_task(
            inputs.X,
            inputs.y,
            inputs.weights,
            inputs.names,
            preset,
            registry,
            self.seed,
            units=inputs.units,
            group=inputs.group,
            by=inputs.by,
            categories=inputs.categories,
        )

    @cached_property
    def _registry(self) -> Registry:
        return make_registry(self._params["plugins"])

    def _counted(self, inputs: Inputs) -> Inputs:
        """Sort the rows and turn whole weights into repeated rows, if the loss counts a weight of 2 as two rows."""
        return for_loss(inputs, self._registry.resolve(Loss, self._preset.loss))

    def run(self, inputs: Inputs, adapt: Adapt | None = None, described: Array | None = None) -> Equation:
        """Search a table for a formula, and return the result as an `Equation`.

        `adapt` is a function that may change the task before the search. `described` holds row weights that replace the
        table's own after the search, when the formulas' quality and standard errors are computed.
        """
        preset = self._preset
        params = self._params
        ensure_compiled()
        clock = Clock(params["max_time"], len(inputs.y), is_minimax=preset.tolerance is not None)
        with clock.catching_interrupts():
            task = self.task_for(inputs)
            self.task = task = adapt(task) if adapt else task
            config = self._config(task)
            answer, ending = self._searched(config, inputs, clock)
            budget = {"seed": self.seed, "max_time": params["max_time"], "generations": config.generations}
            settings = preset._settings(self._registry) | budget
            settings.pop("statistics", None)  # it has no name to record, and no effect on the result
            inputs = self._counted(inputs) if described is None else replace(inputs, weights=described)
            result = equation_of(answer, task, inputs, self._registry, settings, clock.seconds_left)
            if ending:
                result = replace(result, search=record_of(*ending, answer, task, result))
        self.was_interrupted = clock.interrupted
        return result

    def _config(self, task: Task) -> SearchConfig:
        preset = self._preset
        generations = preset._generations(self._params["max_time"] is not None and self._params["generations"] is None)
        return SearchConfig(
            task,
            preset._strategy(self._registry, task),
            self.seed,
            preset.islands,
            None if self._params.get("ends_by_evaluations") else generations,
            preset.max_evaluations,
            reports_populations=preset.callback is not None or preset.statistics is not None,
        )

    def _searched(
        self, config: SearchConfig, inputs: Inputs, clock: Clock
    ) -> tuple[Answer, tuple[SearchState, StopReason] | None]:
        """Run the search, and return (answer, (final state, stop reason)). The pair is None if no search was needed."""
        ending = None
        state = self._checkpointer.recall(config, inputs)
        pool = make_pool(self._params["n_jobs"], config.islands)
        with watching(self._params["verbose"], config.task.space) as show:

            def observe(state: SearchState, is_last: bool) -> None:
                nonlocal ending
                if is_last:
                    ending = state, stop_reason(config, state, clock.interrupted)
                self._checkpointer.note(state, is_last)
                show(state)

            answer = run(config, state, pool, clock, observe, Watcher(self._preset.callback, self._preset.statistics))
        return answer, ending
