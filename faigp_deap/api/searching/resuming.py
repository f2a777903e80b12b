"""Keeps a search's state in a file and on the estimator, and resumes from it only with the same data and settings."""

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

from ...extension.parameters import Parameter
from ...grammar.operators import CORE, Array, Operator
from ...io.checkpoints import Checkpoint, UnstorableError, read_checkpoint, write_checkpoint
from ...io.migrations import is_unchanged
from ...search.config import SearchConfig
from ...search.loop import restarted
from ...search.state import SearchState
from ...task.base import Task
from ...task.fingerprints import digest_of, fingerprint_of
from ..inputs.rows import NamedRows
from ..presets import DefaultPreset
from ..problems import draw_seed
from ..repeats import merged, repeated, shuffled

# A plugin's operator or loss is evaluated at these points, so that a change of its code under one name is noticed.
_PROBES = np.array([-7.3, -1.9, -0.6, -0.05, 0.03, 0.4, 0.9, 1.7, 4.1, 23.0])
# Checkpoints from early releases lack these settings, so these values are assumed for them. The values are in the JSON
# form that `_described` returns.
_EARLY_SETTINGS: dict[str, Any] = {"units": [], "group": None, "template": "None", "constraints": []}
_EARLY_SETTINGS |= {"objectives": "loss", "early_stopping": "1.0", "parameters": [], "tolerance": "None"}
# These settings may change when a search is resumed, since they only limit its length or report its progress.
_FREE_TO_CHANGE = ("generations", "max_evaluations", "callback", "statistics")
# Saving checkpoints may take at most this fraction of the search's time. If it is slow, it is done less often.
_SHARE_OF_THE_TIME = 0.02


class Checkpointer:
    """Saves the state of a search, and restores it for a warm start.

    `resume` is the estimator's `warm_start`, and `earlier` is the checkpoint that the estimator kept of its last fit.
    If the file at `path` exists, it is used in place of `earlier`.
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

    def recall(self, config: SearchConfig, table: NamedRows) -> SearchState | None:
        """Restore the state to go on from, if there is one. A checkpoint of another search raises a ValueError.

        `table` has the rows as the user gave them.
        """
        self._identity = _identity(config.task, self._preset, self.seed)
        if self.checkpoint is None:
            return None
        stored = _EARLY_SETTINGS | self.checkpoint.identity
        # A checkpoint from an earlier release lacks the newer settings, so those are not compared.
        changed = [
            name for name, value in self._identity.items() if not is_unchanged(name, stored.get(name, value), value)
        ]
        is_recounted = "data" in changed and stored["data"] == _former_digest(table, config.task, self.seed)
        # faiGP 0.2.0 arranged the same rows differently, which also changed the values that identify the loss.
        if is_recounted:
            changed = [name for name in changed if name not in ("data", "loss")]
        # Report only the root cause. A new seed reshuffles the rows and so also changes the hash of the data, and new
        # data also changes the sample values by which the loss is identified.
        changed = ["seed"] if "seed" in changed else ["data"] if "data" in changed else changed
        if changed == ["offsets"]:  # the other classes' formulas differ, so the stored scores are void: start afresh
            return None
        if changed:
            raise ValueError(
                f"cannot go on from {self._source}, which differs in its {', '.join(changed)}: "
                "restore that, or start afresh with its formulas as guesses"
            )
        state = self.checkpoint.restore(config.operators, config.task.X.shape[1])
        return restarted(config, state) if is_recounted else state

    def note(self, state: SearchState, is_last: bool) -> None:
        """Save the state if it is the search's final one, or if a checkpoint file is in use and a save is due."""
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


def _former_digest(table: NamedRows, task: Task, seed: int) -> str:
    """Compute the table's hash as faiGP 0.2.0 did, so that checkpoints from that release are recognised.

    That release expanded weights into repeated rows if the target held counts, and otherwise merged duplicate rows.
    """
    is_counts = task.noise_model.knows_its_size
    rows = shuffled(repeated(table) if is_counts else merged(table), seed, may_merge=False, scales_weights=True)
    return digest_of(rows.X, rows.y, rows.weights)


def _identity(task: Task, preset: DefaultPreset, seed: int) -> dict[str, Any]:
    """Describe, as JSON, the data and the settings that a search must have in order to resume from its checkpoint.

    A plugin's operator or loss is described by its name and by some of its values, since its code may change.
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
    """Evaluate an operator at the fixed probe points. The core operators cannot change, so they get no values."""
    values = np.full(0 if operator.name in CORE else len(_PROBES), np.nan)
    for index in range(len(values)):
        try:
            values[index : index + 1] = operator.function(*_PROBES[index - np.arange(operator.arity), None])
        except Exception:  # the point is outside the operator's domain
            continue
    return values


def _rounded(values: Iterable[float]) -> list[str]:
    return [f"{value:.8g}" for value in values]


def _described(setting: Any) -> Any:
    """Convert a setting to a JSON value. An object such as a loss becomes its name, as if it had been given by name."""
    if isinstance(setting, Mapping):
        return sorted([str(key), _described(value)] for key, value in setting.items())
    if isinstance(setting, list | tuple) and not hasattr(setting, "code"):
        return [_described(each) for each in setting]
    if isinstance(setting, set | frozenset):
        return sorted(map(_described, setting))
    if isinstance(setting, Parameter):
        return repr(setting)
    if callable(setting):
        return getattr(getattr(setting, "func", setting), "__name__", type(setting).__name__)
    return str(float(setting) if isinstance(setting, Real) else getattr(setting, "name", setting))
