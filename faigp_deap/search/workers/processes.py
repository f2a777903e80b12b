"""Workers on this machine, in a joblib executor that lives as long as one search."""

from __future__ import annotations

import os
import signal
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from functools import cache
from multiprocessing import resource_tracker
from typing import TYPE_CHECKING

import psutil
from joblib.externals.loky import ProcessPoolExecutor
from joblib.externals.loky.backend import resource_tracker as loky_resource_tracker

if TYPE_CHECKING:
    from .wire import Worker

# Each worker computes on one thread, so that the workers do not compete for the cores.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# How often a worker checks that its parent process is still running.
_SECONDS_BETWEEN_LOOKS = 0.2
# A terminal or a batch queue sends these signals to every process of a job. Workers ignore them, so that the parent
# process alone decides how to stop.
_INTERRUPTS = (signal.SIGINT, signal.SIGTERM)
_packed_config = b""  # the search that a worker process serves, which `_set_up` stores there


def _set_up(packed_config: bytes, parent: int) -> None:
    global _packed_config
    _packed_config = packed_config
    for number in _INTERRUPTS:
        signal.signal(number, signal.SIG_IGN)
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()


def _exit_with(parent: int) -> None:
    """End this worker process once its parent, which has the process id `parent`, has ended.

    Both tests are needed. On POSIX an orphan gets a new parent id. On Windows it keeps the old id, whose process then
    no longer runs.
    """
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while os.getppid() == parent and process.is_running():
            time.sleep(_SECONDS_BETWEEN_LOOKS)
    os._exit(1)


@cache
def _worker() -> Worker:
    from .wire import Worker  # slow to import, so it waits until `_set_up` has made the worker ignore Ctrl-C

    return Worker(_packed_config)


def _load() -> None:
    _worker()


def _run(packed_epoch: bytes) -> bytes:
    return _worker().run(packed_epoch)


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """Block Ctrl-C and SIGTERM. New processes inherit the block, so neither can end them while they start."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    # Start the resource trackers, two helper processes, before blocking the signals. Otherwise the first worker's
    # launch would start them, and that unblocks the signals. A signal could then kill a worker while it is being sent
    # its configuration, and the sender would wait for ever.
    resource_tracker.ensure_running()
    loky_resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, _INTERRUPTS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class ProcessPool:
    """Runs epochs in `count` processes of its own, which it starts when it is opened and kills when it is closed."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._executor: ProcessPoolExecutor | None = None
        self._loading: list[Future[None]] = []
        self._closed = False
        self._lock = threading.Lock()

    def open(self, packed_config: bytes) -> None:
        with self._lock:
            if self._closed:
                return
            arguments = packed_config, os.getpid()
            self._executor = ProcessPoolExecutor(self._count, initializer=_set_up, initargs=arguments, env=_ONE_THREAD)
            with _interrupts_blocked():
                self._loading = [self._executor.submit(_load) for _ in range(self._count)]

    def is_staffed(self) -> bool:
        return any(future.done() and future.result() is None for future in self._loading)

    def submit(self, packed_epoch: bytes) -> Future[bytes]:
        assert self._executor
        return self._executor.submit(_run, packed_epoch)

    def close(self) -> None:
        self._closed = True
        with self._lock:
            if self._executor:
                self._executor.shutdown(kill_workers=True)
