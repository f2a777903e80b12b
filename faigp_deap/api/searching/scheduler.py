"""The searches of one fit, which run in turn and share its clock, its seed and what they find."""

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
from ...task.table import RegressionTask
from ..inputs.tables import Inputs
from ..presets import DefaultPreset
from .search import Search

# Once the time is up, or after Ctrl-C, each search that is still due gets this long to find some formula.
_LEAST_SECONDS = 0.2
_MOST_HINTS = 40


class Scheduler:
    """Runs the numbered searches of one fit. Each keeps its own checkpoint, and goes on from it when run again.

    `params` are the estimator's, and `earlier` are the checkpoints that it kept of its last fit.
    """

    def __init__(
        self, preset: DefaultPreset, params: Mapping[str, Any], earlier: Sequence[Checkpoint | None] = ()
    ) -> None:
        self.preset, self._params, self._earlier = preset, dict(params), dict(enumerate(earlier))
        self._last: dict[int, Search] = {}
        self.first = self._search(0, preset, {})
        self._params["random_state"] = self.first.seed

    def _file(self, number: int) -> object:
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
        """Check the checkpoint files of so many searches, before any time is spent."""
        for number in range(1, count):
            self._search(number, self.preset, {})

    @cached_property
    def _ends(self) -> float:
        ensure_compiled()
        return time.monotonic() + (self._params["max_time"] or math.inf)

    @property
    def seconds_left(self) -> float:
        is_interrupted = any(each.was_interrupted for each in self._last.values())
        return 0.0 if is_interrupted else self._ends - time.monotonic()

    @property
    def checkpoints(self) -> list[Checkpoint | None]:
        return [search.checkpoint for _, search in sorted(self._last.items())] or [self.first.checkpoint]

    @property
    def last(self) -> Search:
        return self._last[max(self._last)]

    def is_finished(self, number: int) -> bool:
        """Whether a search that has run ended before its budget did."""
        checkpoint = self._last[number].checkpoint
        return checkpoint is None or bool(checkpoint.state["finished"])

    def run(self, number: int, inputs: Inputs, share: float, generations: int | None = None, **aim: Any) -> Equation:
        """Search for this share of the time that is left, and up to `generations`. `aim` is as for `Search.run`."""
        seconds = max(share * self.seconds_left, _LEAST_SECONDS)
        preset = replace(self.preset, generations=generations or self.preset.generations)
        search = self._search(number, preset, {"max_time": seconds if seconds < math.inf else None})
        result = search.run(inputs, **aim)
        self._last[number] = search
        whole = {"max_time": self._params["max_time"]}
        whole["generations"] = result.settings["generations"] and self.preset.generations
        return replace(result, settings={**result.settings, **whole})


def with_hints(task: RegressionTask, found: Iterable[Program]) -> RegressionTask:
    """Offer other searches' formulas to a task as hints: each whole, and then their parts plus a constant.

    A template has its own kind of program, and so takes none.
    """
    wholes = [program for program in found if program.variables() and not task.space.encoding]
    parts = (with_coefficient(part, 1.0) for program in wholes for part in program.nodes())
    compounds = sorted((part for part in parts if part.kind not in (CONSTANT, VARIABLE)), key=lambda part: -part.size)
    hints = filter(task.space.limits.allows, dict.fromkeys([*wholes, *(add([part, ONE]) for part in compounds)]))
    return replace(task, space=replace(task.space, hints=tuple(hints)[:_MOST_HINTS]))
