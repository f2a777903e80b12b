"""Runs each epoch in this process or on a worker.

The outcome is the same either way, so the search begins in this process and never waits for the workers to start.
"""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Sequence
from typing import Any, Protocol

from ...numeric.deadline import Signal
from ..config import SearchConfig
from ..epoch import run_epoch
from ..state import Epoch, Outcome
from ..workspace import Workspace
from .wire import pack, pack_config, unpack

# Workers are started only after the search has run this many seconds, since an easy problem is solved by then.
SECONDS_ALONE = 0.7
# How often the search checks whether the epoch that it waits for has come back from a worker.
_SECONDS_BETWEEN_LOOKS = 0.004


class Pool(Protocol):
    """Workers in other processes."""

    def open(self, packed_config: bytes) -> None:
        """Start the workers on a search. It is called once, in a thread of its own."""

    def is_staffed(self) -> bool:
        """Tell, without blocking, whether at least one worker is ready to run epochs."""

    def submit(self, packed_epoch: bytes) -> Any:
        """Hand an epoch to a worker, and give a future for its packed outcome."""

    def close(self) -> None: ...


class Runner:
    """Runs epochs for the search loop. Whatever goes wrong with the workers, the search goes on in this process."""

    def __init__(self, config: SearchConfig, workspace: Workspace, pool: Pool | None, must_stop: Signal) -> None:
        self._config = config
        self._workspace = workspace
        self._pool = pool
        self._must_stop = must_stop
        self._futures: dict[tuple[int, ...], Any] = {}
        self._opens_at = time.monotonic() + SECONDS_ALONE
        self._opening: threading.Thread | None = None
        self._failure: Exception | None = None

    def __call__(self, epochs: Sequence[Epoch]) -> Outcome | None:
        """Give the outcome of the first of these epochs, or None if time runs out while a worker has it.

        Workers get the other epochs too, so that they run side by side.
        """
        try:
            while self._pool and self._is_ready(self._pool):
                if self._must_stop():
                    return None
                if (future := self._submit(self._pool, epochs)).done():
                    return unpack(future.result(), self._config)
                time.sleep(_SECONDS_BETWEEN_LOOKS)
        except Exception as error:
            cause = f"{type(error).__name__}: {error}".splitlines()[0]
            print(f"faigp: the workers failed, so the search goes on without them ({cause})", file=sys.stderr)
            self.close()
        return run_epoch(self._config, self._workspace, epochs[0], self._between_generations)

    def close(self) -> None:
        pool = self._pool
        self._pool = None
        self._futures = {}
        if pool:
            pool.close()

    def _between_generations(self) -> bool:
        """Start the workers if it is time to, and return whether the evolution running in this process must stop."""
        self._open_when_due()
        return self._must_stop()

    def _open_when_due(self) -> None:
        if self._pool and not self._opening and time.monotonic() >= self._opens_at:
            self._opening = threading.Thread(target=self._open, args=(self._pool,), daemon=True)
            self._opening.start()

    def _open(self, pool: Pool) -> None:
        try:
            pool.open(pack_config(self._config))
        except Exception as error:
            self._failure = error

    def _is_ready(self, pool: Pool) -> bool:
        self._open_when_due()
        if self._failure:
            raise self._failure
        return pool.is_staffed()

    def _submit(self, pool: Pool, epochs: Sequence[Epoch]) -> Any:
        """Submit each of `epochs` that has not been submitted yet, and give the future of the first one.

        The futures of epochs that are not in `epochs` any more are forgotten.
        """
        keys = [(epoch.round, epoch.index, epoch.diagnosis.rows, epoch.generations) for epoch in epochs]
        self._futures = {key: self._futures.get(key) or pool.submit(pack(epoch)) for key, epoch in zip(keys, epochs)}
        return self._futures[keys[0]]
