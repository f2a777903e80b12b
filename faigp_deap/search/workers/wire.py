"""The messages between a search and its workers: the configuration once, and then epochs and their outcomes."""

from __future__ import annotations

import io
import pickle
from collections.abc import Mapping
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import cloudpickle
import numpy as np

from ...grammar.operators import Operator
from ...numeric.compiled.warmup import ensure_compiled
from ...numeric.threads import one_thread
from ..config import SearchConfig
from ..epoch import run_epoch
from ..workspace import Workspace


def _operator(name: str) -> Operator:
    """Mark the place of an operator in a pickled message. This function is never meant to run.

    `unpack` replaces it by a function that looks the name up among the search's operators.
    """
    raise TypeError("only `unpack` can resolve an operator's name")


class _Unpickler(pickle.Unpickler):
    """Unpickles a message in which each operator is only a name, by looking that name up in `library`."""

    library: Mapping[str, Operator]

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        return self.library.__getitem__ if found is _operator else found


def pack(message: object) -> bytes:
    """Pickle a message with its operators by name, so that a plugin's code travels to each process only once."""
    buffer = io.BytesIO()
    pickler = pickle.Pickler(buffer, pickle.HIGHEST_PROTOCOL)
    pickler.dispatch_table = {Operator: lambda operator: (_operator, (operator.name,))}
    pickler.dump(message)
    return buffer.getvalue()


def unpack(message: bytes, config: SearchConfig) -> Any:
    unpickler = _Unpickler(io.BytesIO(message))
    unpickler.library = config.operators
    return unpickler.load()


@cache
def installed_version() -> str | None:
    try:
        return version("faigp-deap")
    except PackageNotFoundError:  # run from a checkout
        return None


def pack_config(config: SearchConfig) -> bytes:
    return cloudpickle.dumps((installed_version(), cloudpickle.dumps(config)))


class Worker:
    """Runs the epochs of one search, in one thread of another process."""

    def __init__(self, packed_config: bytes) -> None:
        theirs, config = pickle.loads(packed_config)
        if theirs != (ours := installed_version()):
            raise RuntimeError(f"a worker has faigp-deap {ours}, not {theirs}")
        self._config: SearchConfig = pickle.loads(config)
        self._workspace = Workspace(self._config.task)
        ensure_compiled()

    def run(self, packed_epoch: bytes) -> bytes:
        with one_thread(), np.errstate(all="ignore"):
            return pack(run_epoch(self._config, self._workspace, unpack(packed_epoch, self._config), lambda: False))
