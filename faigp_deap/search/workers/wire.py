"""What passes between a search and its own workers: the plan once, then legs and their outcomes."""

from __future__ import annotations

import io
import pickle
from collections.abc import Mapping
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import cloudpickle
import numpy as np
from threadpoolctl import ThreadpoolController

from ...grammar.operators import Operator
from ...numeric.warmup import ensure_compiled
from ..bench import Bench
from ..plan import Plan


def _operator(name: str) -> Operator:
    raise TypeError("only `unpack` can resolve an operator's name")


class _Unpickler(pickle.Unpickler):
    library: Mapping[str, Operator]

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        return self.library.__getitem__ if found is _operator else found


def pack(message: object) -> bytes:
    """Operators go by name, so a plugin's code travels once and each process has one copy of it."""
    buffer = io.BytesIO()
    pickler = pickle.Pickler(buffer, pickle.HIGHEST_PROTOCOL)
    pickler.dispatch_table = {Operator: lambda operator: (_operator, (operator.name,))}
    pickler.dump(message)
    return buffer.getvalue()


def unpack(message: bytes, plan: Plan) -> Any:
    unpickler = _Unpickler(io.BytesIO(message))
    unpickler.library = plan.library
    return unpickler.load()


@cache
def installed_version() -> str | None:
    try:
        return version("faigp-deap")
    except PackageNotFoundError:  # run from a checkout
        return None


def pack_plan(plan: Plan) -> bytes:
    return cloudpickle.dumps((installed_version(), cloudpickle.dumps(plan)))


class Worker:
    def __init__(self, packed_plan: bytes) -> None:
        theirs, plan = pickle.loads(packed_plan)
        if theirs != (ours := installed_version()):
            raise RuntimeError(f"a worker has faigp-deap {ours}, not {theirs}")
        self._bench = Bench(pickle.loads(plan))
        ensure_compiled()
        self._libraries = ThreadpoolController()

    def run(self, packed_leg: bytes) -> bytes:
        with self._libraries.limit(limits=1), np.errstate(all="ignore"):
            return pack(self._bench.run(unpack(packed_leg, self._bench.plan), lambda: False))
