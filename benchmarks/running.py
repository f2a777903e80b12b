"""Picks a benchmark's problems, and runs its trials on one thread each."""

from __future__ import annotations

import multiprocessing
import re
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple, TypeVar

import numpy as np
from pebble import ProcessExpired, ProcessPool
from threadpoolctl import threadpool_limits

from faigp_deap import FaiGPRegressor

T = TypeVar("T")


class UnknownName(ValueError):
    """A flag names a problem, a method or a component that does not exist."""


class MissingPeer(RuntimeError):
    """Another program that a benchmark runs is not set up."""


class Failure(NamedTuple):
    """Stands in for the result of a call that raised an error, ended its process or ran out of time."""

    reason: str


def matching(problems: Iterable[T], only: str, name: Callable[[T], str] = str) -> list[T]:
    """The problems whose names hold the regular expression."""
    if chosen := [each for each in problems if re.search(only, name(each))]:
        return chosen
    raise UnknownName(f"no problem's name matches {only!r}")


def log(*parts: object) -> None:
    """Show progress, apart from the tables on the standard output."""
    print(*parts, sep="\t", file=sys.stderr, flush=True)


@cache
def warm_up() -> None:
    """Load the kernels and the prior, so that no timed fit pays for that."""
    x = np.linspace(1, 2, 30)
    FaiGPRegressor(generations=1, random_state=0).fit(x[:, None], x * np.sin(3 * x)).sympy()


def _prepare_worker() -> None:
    warnings.simplefilter("ignore")
    threadpool_limits(1)
    warm_up()


def attempt_all(
    function: Callable[..., T], calls: Sequence[tuple[Any, ...]], jobs: int, limit: float | None
) -> Iterator[T | Failure]:
    """Make each call in a worker process. One that dies, or takes over `limit` seconds, is replaced by a new one."""
    # A server that has imported everything makes a new worker cheap.
    context = multiprocessing.get_context("forkserver" if sys.platform != "win32" else "spawn")
    context.set_forkserver_preload(["benchmarks.catalogue", "faigp_deap.api.estimator"])
    pool = ProcessPool(jobs, initializer=_prepare_worker, context=context)
    try:
        for future in [pool.schedule(function, arguments, timeout=limit) for arguments in calls]:
            error = future.exception()
            if error is None:
                yield future.result()
            elif isinstance(error, TimeoutError):
                yield Failure(f"stopped after {limit:g} s")
            else:
                yield Failure("crashed" if isinstance(error, ProcessExpired) else f"{type(error).__name__}: {error}")
    finally:
        pool.stop()
        pool.join()


def attempt_here(function: Callable[..., T], calls: Sequence[tuple[Any, ...]]) -> Iterator[T | Failure]:
    """Make each call in this process, one at a time, where an error costs only its own call."""
    for arguments in calls:
        try:
            yield function(*arguments)
        except Exception as error:
            yield Failure(f"{type(error).__name__}: {error}")


def run_all(function: Callable[..., T], calls: Sequence[tuple[Any, ...]], jobs: int) -> list[T]:
    """Make each call, where a failure is faiGP's own and so ends the benchmark."""
    results = []
    outcomes = (function(*each) for each in calls) if jobs == 1 else attempt_all(function, calls, jobs, None)
    for outcome in outcomes:
        if isinstance(outcome, Failure):
            raise RuntimeError(f"{function.__name__}{calls[len(results)]}: {outcome.reason}")
        results.append(outcome)
        log(f"{len(results)}/{len(calls)}", f"{outcome!s:.200}")
    return results
