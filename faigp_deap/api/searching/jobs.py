"""Turns the estimator's `n_jobs` into a pool of workers."""

from __future__ import annotations

import sys
from numbers import Integral
from typing import Any

from ...search.workers.runner import Pool


def is_client(n_jobs: object) -> bool:
    """Tell whether `n_jobs` is a Dask client, without importing Dask: whoever made a client has imported it."""
    return "distributed" in sys.modules and isinstance(n_jobs, sys.modules["distributed"].Client)


def picklable(n_jobs: Any) -> Any:
    """Give a value of `n_jobs` that can be pickled. A Dask client cannot, so its scheduler's address replaces it."""
    if not is_client(n_jobs):
        return n_jobs
    return n_jobs.scheduler.address if n_jobs.scheduler else 1


def make_pool(n_jobs: Any, islands: int) -> Pool | None:
    """Make the pool of workers that `n_jobs` asks for, or give None if this process is to do all the work."""
    if is_client(n_jobs) or (isinstance(n_jobs, str) and ":" in n_jobs):
        try:
            from ...search.workers.cluster import ClusterPool
        except ImportError as error:
            raise ValueError("a cluster needs Dask: run pip install '.[cluster]' in faiGP's folder") from error
        return ClusterPool(n_jobs)
    if n_jobs is None or (type(n_jobs) is int and n_jobs == 1):
        return None
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise ValueError(
            "n_jobs must be a number of processes (-1 for every core), a Dask Client "
            f"or a scheduler's address such as tcp://HOST:8786, not {n_jobs!r}"
        )
    from ...search.workers.processes import ProcessPool

    count = min(_processes(int(n_jobs)), islands)
    return ProcessPool(count) if count > 1 else None


def warn_of_idle_workers(n_jobs: object, islands: int) -> None:
    """Say so if `n_jobs` asks for more processes than the search can use, since each runs one population."""
    if isinstance(n_jobs, Integral) and (count := _processes(int(n_jobs))) > islands:
        print(
            f"faigp: each island keeps one worker busy, so this search uses {islands} of the {count} workers; "
            f"to use them all, give --islands {count}, or islands={count} in the preset",
            file=sys.stderr,
        )


def _processes(n_jobs: int) -> int:
    """Give the number of processes that `n_jobs` stands for: -1 is one for each core, -2 is one fewer, and so on."""
    if n_jobs >= 0:
        return n_jobs
    from joblib import cpu_count

    return cpu_count() + 1 + n_jobs
