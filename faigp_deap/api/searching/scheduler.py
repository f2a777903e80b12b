"""Schedules the searches of one fit, such as one for each output. They run in turn, and share the time and the seed."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from ...grammar.algebra import ONE, add, with_coefficient
from ...grammar.operators import CONSTANT, VARIABLE
from ...grammar.program import Program
from ...io.checkpoints import Checkpoint
from ...io.results import Equation
from ...numeric.compiled.warmup import ensure_compiled
from ...search.ending import StopReason
from ...task.table import TableTask
from ..inputs.tables import Inputs
from ..presets import DefaultPreset
from .jobs import warn_of_idle_workers
from .search import Search

# Every search gets at least this many seconds, even after Ctrl-C, because it needs them to find any formula.
_LEAST_SECONDS = 0.2
# Even the shortest search takes about this many seconds, including its choice of noise model and final statistics.
_SECONDS_FOR_A_SHORTEST_SEARCH = 0.25
# A fit is refused if the least time for all its searches is more than this many seconds beyond `max_time`.
_TOLERATED_OVERRUN = 2.0
# A search gets at most this many hints, which are formulas found for other outputs or classes. Each hint slows the
# mutations down, since they try it as a term.
_MOST_HINTS = 40


class Scheduler:
    """Runs the searches of one fit, such as one for each output or class, which are numbered from 0.

    Each keeps its own checkpoint, and goes on from it when run again.

    `params` are the estimator's, and `earlier` are the checkpoints that it kept of its last fit.
    """

    def __init__(
        self, preset: DefaultPreset, params: Mapping[str, Any], earlier: Sequence[Checkpoint | None] = ()
    ) -> None:
        self.preset = preset
        self._params = dict(params)
        # If the user has set `max_evaluations` but not `generations`, the default limit on generations is dropped.
        has_default_generations = params["generations"] is None and preset.generations == type(preset).generations
        self._params["ends_by_evaluations"] = has_default_generations and preset.max_evaluations is not None
        self._earlier = dict(enumerate(earlier))
        self._last: dict[int, Search] = {}
        self._searches = 1
        self._evaluations: dict[str, dict[int, int]] = {}  # by the target's name, and then by the search's number
        self.first = self._search(0, preset, {})
        self._params["random_state"] = self.first.seed
        warn_of_idle_workers(params["n_jobs"], preset.islands)

    def _file(self, number: int) -> object:
        """Name the checkpoint file of the search with this number: `run.json` for the first, then `run.2.json`."""
        path = self._params["checkpoint"]
        if not (number and isinstance(path, str | os.PathLike)):
            return path
        return Path(path).with_stem(f"{Path(path).stem}.{number + 1}")

    def _search(self, number: int, preset: DefaultPreset, changes: Mapping[str, Any]) -> Search:
        params = {**self._params, **changes, "checkpoint": self._file(number)}
        if number in self._last:
            return Search(preset, params | {"warm_start": True}, self._last[number].checkpoint)
        return Search(preset, params, self._earlier.get(number))

    def expect(self, count: int) -> None:
        """Prepare for `count` searches, and check their budgets and checkpoint files before any time is spent."""
        self._searches = count
        needed = count * _SECONDS_FOR_A_SHORTEST_SEARCH
        if needed > (self._params["max_time"] or math.inf) + _TOLERATED_OVERRUN:
            raise ValueError(
                f"max_time={self._params['max_time']:g} is too short for the {count:,} searches of this fit: "
                f"they need at least {math.ceil(needed):,} s, and far more to find good formulas"
            )
        if count > (self.preset.max_evaluations or math.inf):
            raise ValueError(f"max_evaluations is shared by the {count:,} searches of this fit, so it must be larger")
        for number in range(1, count):
            self._search(number, self.preset, {})

    @cached_property
    def _ends(self) -> float:
        ensure_compiled()
        return time.monotonic() + (self._params["max_time"] or math.inf)

    @property
    def _was_interrupted(self) -> bool:
        return any(each.was_interrupted for each in self._last.values())

    @property
    def seconds_left(self) -> float:
        return 0.0 if self._was_interrupted else self._ends - time.monotonic()

    @property
    def checkpoints(self) -> list[Checkpoint | None]:
        return [search.checkpoint for _, search in sorted(self._last.items())] or [self.first.checkpoint]

    @property
    def last(self) -> Search:
        return self._last[max(self._last)]

    def is_finished(self, number: int) -> bool:
        """Check whether the search with this number is over for good, because it converged or a callback stopped it."""
        checkpoint = self._last[number].checkpoint
        return checkpoint is None or bool(checkpoint.state["finished"] or checkpoint.state["was_called_off"])

    def run(self, number: int, inputs: Inputs, share: float, generations: int | None = None, **aim: Any) -> Equation:
        """Run or resume the search with this number, for the fraction `share` of the remaining time.

        `generations` overrides the preset's limit, and `aim` is passed on to `Search.run`. The returned equation's
        settings show the limits of the whole fit, not the smaller ones of this call.
        """
        seconds = max(share * self.seconds_left, _LEAST_SECONDS)
        evaluations = self.preset.max_evaluations and self.preset.max_evaluations // self._searches
        preset = replace(self.preset, generations=generations or self.preset.generations, max_evaluations=evaluations)
        search = self._search(number, preset, {"max_time": seconds if seconds < math.inf else None})
        result = search.run(inputs, **aim)
        self._last[number] = search
        whole = {"max_time": self._params["max_time"], "max_evaluations": self.preset.max_evaluations}
        whole["generations"] = result.settings["generations"] and self.preset.generations
        if result.search:  # A class's formula is sought twice, and its record counts both searches.
            spent = self._evaluations.setdefault(inputs.target, {})
            spent[number] = result.search.evaluations
            result = replace(result, search=replace(result.search, evaluations=sum(spent.values())))
        if result.search and result.search.stop_reason == StopReason.TIME:
            result = self.out_of_time(result)
        return replace(result, settings={**result.settings, **whole})

    def out_of_time(self, equation: Equation) -> Equation:
        """Record that an equation's search got no more time, because of `max_time` or of an interrupt."""
        reason = StopReason.INTERRUPTED if self._was_interrupted else StopReason.TIME
        return replace(equation, search=equation.search and replace(equation.search, stop_reason=reason.value))


def with_hints(task: TableTask, found: Iterable[Program]) -> TableTask:
    """Add formulas from other searches to a task as hints, which the search uses as candidates and as building blocks.

    The hints are the whole formulas, followed by `part + 1` for each subexpression that is more than a variable or a
    constant. A task with a template gets no hints, because its programs encode the template and are not plain formulas.
    """
    wholes = [program for program in found if program.variables() and not task.space.encoding]
    parts = (with_coefficient(part, 1.0) for program in wholes for part in program.nodes())
    compounds = sorted((part for part in parts if part.kind not in (CONSTANT, VARIABLE)), key=lambda part: -part.size)
    hints = filter(task.space.limits.allows, dict.fromkeys([*wholes, *(add([part, ONE]) for part in compounds)]))
    return replace(task, space=replace(task.space, hints=tuple(hints)[:_MOST_HINTS]))
