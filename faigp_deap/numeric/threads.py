"""Holds BLAS and OpenMP to one thread: the matrices are small, and a result must not depend on the machine's cores."""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache

from threadpoolctl import ThreadpoolController


@lru_cache(maxsize=1)
def _libraries(module_count: int) -> ThreadpoolController:
    """Looking for them takes as long as an easy fit, so it is done again only after something has been imported."""
    return ThreadpoolController()


class _SharedLimit:
    """BLAS has one limit for the whole process, so the first user sets it and the last one lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limits = ExitStack()
        self._limited: set[str] = set()

    def enter(self, libraries: ThreadpoolController) -> None:
        with self._lock:
            paths = {library.filepath for library in libraries.lib_controllers}
            if fresh := paths - self._limited:
                self._limits.enter_context(libraries.select(filepath=list(fresh)).limit(limits=1))
                self._limited |= fresh
            self._users += 1

    def leave(self) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limited.clear()
                self._limits.close()


_BLAS = _SharedLimit()


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit the numeric libraries for a block. Such blocks may nest, and may overlap in several threads."""
    libraries = _libraries(len(sys.modules))
    _BLAS.enter(libraries.select(user_api="blas"))
    try:
        with libraries.select(user_api="openmp").limit(limits=1):  # this limit is the calling thread's own
            yield
    finally:
        _BLAS.leave()
