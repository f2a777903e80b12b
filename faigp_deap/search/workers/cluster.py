"""Workers on a Dask cluster. This module needs the `cluster` extra."""

from __future__ import annotations

import concurrent.futures
import threading
import time
import uuid
from contextlib import suppress
from typing import Any

from distributed import Client, Future, SchedulerPlugin, WorkerPlugin, get_worker

from .wire import Worker

# A scheduler that has not answered after this many seconds is reported as missing.
_SECONDS_TO_CONNECT = 4
# The longest that a finished search waits for the cluster to release its data.
_SECONDS_TO_CLOSE = 0.25
# How often the scheduler is asked whether it still has workers, since they may come and go.
_SECONDS_BETWEEN_COUNTS = 1.0


class _Holder(WorkerPlugin):
    """Keeps a search's configuration on each Dask worker. Dask sends it once, also to a worker that joins later."""

    def __init__(self, packed_config: bytes) -> None:
        self._packed_config = packed_config
        self._workers: dict[int, Worker] = {}

    def for_this_thread(self) -> Worker:
        thread = threading.get_ident()
        if thread not in self._workers:
            self._workers[thread] = Worker(self._packed_config)
        return self._workers[thread]


def _janitor(name: str, owner: str) -> SchedulerPlugin:
    class Janitor(SchedulerPlugin):
        """Removes a search's data from the workers once its client has gone, even if that client was killed.

        The class is defined inside a function so that it is pickled by value, and the scheduler need not import faiGP.
        """

        def remove_client(self, scheduler: Any, client: str) -> None:
            if client == owner:
                scheduler.remove_plugin(name)
                if name in scheduler.worker_plugins:
                    scheduler.loop.add_callback(scheduler.unregister_worker_plugin, None, name)

    return Janitor()


def _worker(name: str) -> Worker:
    holder: Any = get_worker().plugins[name]
    return holder.for_this_thread()


def _load(name: str) -> None:
    _worker(name)


def _run(name: str, packed_epoch: bytes) -> bytes:
    return _worker(name).run(packed_epoch)


def _connect(address: str) -> Client:
    """Connect to a scheduler in a thread, since Dask's timeout misses a port that accepts and then stays silent."""
    connected: concurrent.futures.Future[Client] = concurrent.futures.Future()

    def attempt() -> None:
        try:
            connected.set_result(Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False))
        except Exception as error:
            connected.set_exception(error)

    threading.Thread(target=attempt, daemon=True).start()
    try:
        return connected.result(_SECONDS_TO_CONNECT)
    except OSError as error:
        raise ConnectionError(f"no Dask scheduler answered at {address} within {_SECONDS_TO_CONNECT} s") from error
    except ValueError as error:
        raise ValueError(f"{address!r} is no address of a Dask scheduler, such as tcp://HOST:8786: {error}") from error


class ClusterPool:
    """Runs epochs on a Dask cluster, which reruns those of a lost worker elsewhere.

    A client that the user has given stays open afterwards. One that is made here from an address is closed.
    """

    def __init__(self, client: Client | str) -> None:
        self._owns_client = isinstance(client, str)
        self._client = _connect(client) if isinstance(client, str) else client
        if self._client.status != "running":
            raise ConnectionError(f"the Dask client in n_jobs is {self._client.status}, not running")
        self._name = f"faigp-{uuid.uuid4().hex}"
        self._loading: list[Future] = []
        self._registered = self._has_workers = False
        self._closed = threading.Event()
        self._lock = threading.Lock()

    def open(self, packed_config: bytes) -> None:
        """Send the search to the workers, and then keep checking that there are some until the pool is closed.

        This runs in a thread of its own, so that the search never waits for the scheduler to reply.
        """
        with self._lock:
            if self._closed.is_set():
                return
            self._registered = True
            self._client.register_plugin(_janitor(self._name, self._client.id), name=self._name)
            self._client.register_plugin(_Holder(packed_config), name=self._name)
            threads = max(sum(self._client.nthreads().values()), 1)
            self._loading = [self._client.submit(_load, self._name, pure=False) for _ in range(threads)]
        while not self._closed.is_set():
            self._has_workers = bool(self._client.nthreads())
            time.sleep(_SECONDS_BETWEEN_COUNTS)

    def is_staffed(self) -> bool:
        for future in self._loading:
            if future.status == "error":
                future.result()
        return self._has_workers and any(future.done() for future in self._loading)

    def submit(self, packed_epoch: bytes) -> Future:
        return self._client.submit(_run, self._name, packed_epoch, pure=False, priority=-time.monotonic())

    def close(self) -> None:
        """Release the cluster. Wait only briefly, so that a cluster that does not respond cannot delay the answer."""
        self._closed.set()
        closing = threading.Thread(target=self._release, daemon=True)
        closing.start()
        closing.join(_SECONDS_TO_CLOSE)

    def _release(self) -> None:
        with self._lock, suppress(Exception):
            self._loading = []
            try:
                if self._registered:
                    self._client.unregister_worker_plugin(self._name)
                    self._client.unregister_scheduler_plugin(self._name)
            finally:
                if self._owns_client:
                    self._client.close()
