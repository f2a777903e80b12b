"""Runs each leg here or on a worker. The outcome is the same, so the search never waits for workers to start."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Sequence
from typing import Any, Protocol

from ...numeric.deadline import Signal
from ..bench import Bench
from ..leg import Outcome
from ..plan import Leg
from .wire import pack, pack_plan, unpack

# An easy problem is solved by then, and no worker is started for it.
SECONDS_ALONE = 0.7
_SECONDS_BETWEEN_LOOKS = 0.004


class Pool(Protocol):
    def open(self, packed_plan: bytes) -> None:
        """Called once, in a thread of its own."""

    def is_staffed(self) -> bool:
        """Whether some worker is ready for legs. It does not block."""

    def submit(self, packed_leg: bytes) -> Any:
        """A future for the packed outcome."""

    def close(self) -> None: ...


class Runner:
    """Whatever goes wrong with the workers, the search goes on in this process."""

    def __init__(self, bench: Bench, pool: Pool | None, must_stop: Signal) -> None:
        self._bench, self._pool, self._must_stop = bench, pool, must_stop
        self._futures: dict[tuple[int, int, int], Any] = {}
        self._opens_at = time.monotonic() + SECONDS_ALONE
        self._opening: threading.Thread | None = None
        self._failure: Exception | None = None

    def __call__(self, legs: Sequence[Leg]) -> Outcome | None:
        try:
            while self._pool and self._is_ready(self._pool):
                if self._must_stop():
                    return None
                if (future := self._submit(self._pool, legs)).done():
                    return unpack(future.result(), self._bench.plan)
                time.sleep(_SECONDS_BETWEEN_LOOKS)
        except Exception as error:
            cause = f"{type(error).__name__}: {error}".splitlines()[0]
            print(f"faigp: the workers failed, so the search goes on without them ({cause})", file=sys.stderr)
            self.close()
        return self._bench.run(legs[0], self._between_generations)

    def close(self) -> None:
        pool, self._pool, self._futures = self._pool, None, {}
        if pool:
            pool.close()

    def _between_generations(self) -> bool:
        self._open_when_due()
        return self._must_stop()

    def _open_when_due(self) -> None:
        if self._pool and not self._opening and time.monotonic() >= self._opens_at:
            self._opening = threading.Thread(target=self._open, args=(self._pool,), daemon=True)
            self._opening.start()

    def _open(self, pool: Pool) -> None:
        try:
            pool.open(pack_plan(self._bench.plan))
        except Exception as error:
            self._failure = error

    def _is_ready(self, pool: Pool) -> bool:
        self._open_when_due()
        if self._failure:
            raise self._failure
        return pool.is_staffed()

    def _submit(self, pool: Pool, legs: Sequence[Leg]) -> Any:
        """The first leg's future. Those of legs that are no longer wanted are dropped."""
        keys = [(leg.round, leg.index, leg.rows) for leg in legs]
        self._futures = {key: self._futures.get(key) or pool.submit(pack(leg)) for key, leg in zip(keys, legs)}
        return self._futures[keys[0]]
