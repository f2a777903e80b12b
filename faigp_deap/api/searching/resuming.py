"""Keeps a search's state in a file and on the estimator, and hands it back to the same search only."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Iterable, Mapping
from dataclasses import fields
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from ...grammar.operators import CORE, Array, Operator
from ...io.checkpoints import Checkpoint, UnstorableError, read_checkpoint, write_checkpoint
from ...io.migrations import is_unchanged
from ...search.config import SearchConfig
from ...search.state import SearchState
from ...task.base import Task
from ...task.fingerprints import fingerprint_of
from ..presets import DefaultPreset
from ..problems import draw_seed

_PROBES = np.array([-7.3, -1.9, -0.6, -0.05, 0.03, 0.4, 0.9, 1.7, 4.1, 23.0])
# What a checkpoint has for each of these if it is from before they existed.
_NOTHING_KNOWN: dict[str, Any] = {"units": [], "group": None, "template": "None", "constraints": []}
_NOTHING_KNOWN |= {"objectives": "loss", "early_stopping": "1.0"}
# A resumed search may have another budget, and be watched in another way.
_FREE_TO_CHANGE = ("generations", "max_evaluations", "callback", "statistics")
_SHARE_OF_THE_TIME = 0.02  # the most that saving may take


class Checkpointer:
    """Saves and recalls the state of a search.

    `earlier` is what the estimator kept of its last fit. A checkpoint file that exists comes before it.
    """

    def __init__(
        self, path: object, resume: object, earlier: Checkpoint | None, preset: DefaultPreset, random_state: Any
    ) -> None:
        if not isinstance(resume, bool | np.bool_):
            raise ValueError(f"warm_start must be True or False, not {resume!r}")
        if not isinstance(path, str | os.PathLike | None):
            raise ValueError(f"checkpoint must be the name of a file, not {path!r}")
        self._path = None if path is None else Path(path).expanduser()
        self._preset = preset
        self._source = "the last fit"
        self.checkpoint = earlier if resume else None
        if self._path and self._path.exists():
            if not self._path.is_file():
                raise ValueError(f"the checkpoint {self._path} is not a file")
            if not resume:
                raise ValueError(f"{self._path} exists: go on from it with --resume or warm_start=True, or remove it")
            self.checkpoint = read_checkpoint(self._path)
            self._source = str(self._path)
        inherits = self.checkpoint and not isinstance(random_state, Integral)
        self.seed = self.checkpoint.seed if self.checkpoint and inherits else draw_seed(random_state)
        self._identity: dict[str, Any] = {}
        self._next_save = 0.0
        self._has_saved = self._has_complained = False

    def recall(self, config: SearchConfig) -> SearchState | None:
        """Restore the state to go on from, if there is one. A checkpoint of another search raises a ValueError."""
        self._identity = _identity(config.task, self._preset, self.seed)
        if self.checkpoint is None:
            return None
        stored = _NOTHING_KNOWN | self.checkpoint.identity
        # A setting that an earlier release did not have cannot have changed.
        changed = [
            name for name, value in self._identity.items() if not is_unchanged(name, stored.get(name, value), value)
        ]
        # The seed shuffles the data, and the loss is probed on the data.
        changed = ["seed"] if "seed" in changed else ["data"] if "data" in changed else changed
        if changed == ["offsets"]:  # the other formulas of the model have moved on, so the scores no longer hold
            return None
        if changed:
            raise ValueError(
                f"cannot go on from {self._source}, which differs in its {', '.join(changed)}: "
                "restore that, or start afresh with its formulas as guesses"
            )
        return self.checkpoint.restore(config.operators, config.task.X.shape[1])

    def note(self, state: SearchState, is_last: bool) -> None:
        """Keep the last state, and save the others to the file unless the last time was too recent."""
        if is_last or (self._path and time.monotonic() >= self._next_save):
            self._keep(state)

    def _keep(self, state: SearchState) -> None:
        """Store the state. A file that cannot be written is an error at the start, but later only a warning."""
        began = time.monotonic()
        self.checkpoint = Checkpoint.of(state, self.seed, self._identity)
        try:
            if self._path:
                write_checkpoint(self._path, self.checkpoint)
                self._has_saved = True
        except (OSError, UnstorableError) as error:
            message = f"cannot write the checkpoint {self._path}: {getattr(error, 'strerror', error)}"
            if not self._has_saved:
                raise OSError(message) from error
            if not self._has_complained:
                print(f"faigp: {message}; the search goes on", file=sys.stderr)
                self._has_complained = True
        self._next_save = began + (time.monotonic() - began) / _SHARE_OF_THE_TIME


def _identity(task: Task, preset: DefaultPreset, seed: int) -> dict[str, Any]:
    """Record all that must be the same for a checkpoint to hold.

    Plugins are known by name and by what they compute, since their code may change under the same name.
    """
    names = (each.name for each in fields(preset) if each.name not in _FREE_TO_CHANGE)
    settings = {name: _described(getattr(preset, name)) for name in names}
    operators = [[each.name, *_rounded(_probed(each))] for each in task.space.operators]
    table = task.space.units and task.space.units.table
    units = [str(each) for each in (*table.columns, table.target)] if table else []
    known = {"units": units, "group": task.space.group}
    return settings | fingerprint_of(task, _PROBES) | {"seed": seed, "operators": operators} | known


@np.errstate(all="ignore")
def _probed(operator: Operator) -> Array:
    values = np.full(0 if operator.name in CORE else len(_PROBES), np.nan)
    for index in range(len(values)):
        try:
            values[index : index + 1] = operator.function(*_PROBES[index - np.arange(operator.arity), None])
        except Exception:  # outside its domain
            continue
    return values


def _rounded(values: Iterable[float]) -> list[str]:
    return [f"{value:.8g}" for value in values]


def _described(setting: Any) -> Any:
    """Turn a setting into JSON that is the same for a component and for its name."""
    if isinstance(setting, Mapping):
        return sorted([str(key), _described(value)] for key, value in setting.items())
    if isinstance(setting, list | tuple) and not hasattr(setting, "code"):
        return [_described(each) for each in setting]
    if isinstance(setting, set | frozenset):
        return sorted(map(_described, setting))
    if callable(setting):
        return getattr(getattr(setting, "func", setting), "__name__", type(setting).__name__)
    return str(float(setting) if isinstance(setting, Real) else getattr(setting, "name", setting))
