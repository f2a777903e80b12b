"""Limits BLAS and OpenMP to one thread.

The matrices are too small to gain from more threads, and a result must not depend on the machine's number of cores.
"""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

from threadpoolctl import ThreadpoolController


@lru_cache(maxsize=1)
def _libraries(module_count: int) -> ThreadpoolController:
    """Find the numeric libraries that are loaded.

    The search takes as long as an easy fit, so its result is cached. `module_count` is only the key of that cache: it
    changes with each import, and an import may load another library.
    """
    return ThreadpoolController()


def _release_control(libraries: ThreadpoolController) -> None:
    """Let other threads change the limits again.

    threadpoolctl 3.8 ignores every thread but the one that last set a limit. An empty `limit` block hands control back.
    """
    with libraries.limit(limits=None):
        pass


class _SharedLimit:
    """Keeps BLAS limited to one thread for as long as any caller needs that.

    BLAS has one limit for the whole process, so the callers are counted. The first `enter` records the original limit,
    and only the last `leave` restores it.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._found: dict[str, int] = {}

    def enter(self, libraries: ThreadpoolController) -> None:
        with self._lock:
            self._users += 1
            for library in libraries.lib_controllers:
                self._found.setdefault(library.filepath, library.num_threads)
                library.set_num_threads(1)
            _release_control(libraries)

    def leave(self, libraries: ThreadpoolController) -> None:
        with self._lock:
            self._users -= 1
            if self._users:
                return
            for library in libraries.lib_controllers:
                if library.filepath in self._found:
                    library.set_num_threads(self._found.pop(library.filepath))
            _release_control(libraries)


_BLAS = _SharedLimit()


def _loaded(user_api: str) -> ThreadpoolController:
    return _libraries(len(sys.modules)).select(user_api=user_api)


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit BLAS and OpenMP to one thread inside a `with` block. Such blocks may nest, or overlap across threads."""
    _BLAS.enter(_loaded("blas"))
    openmp = _loaded("openmp").limit(limits=1)  # OpenMP keeps a separate limit for each calling thread
    try:
        yield
    finally:
        openmp.restore_original_limits()
        _BLAS.leave(_loaded("blas"))
