"""The time limit as the innermost work sees it, so that no step between there and the loop has to pass it on."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from .tape import Tapes

Signal = Callable[[], bool]

# Nodes times rows times steps between two looks at the clock: some 20 ms of fitting.
_BATCH = 2_000_000
_signals: ContextVar[tuple[Signal, Signal]] = ContextVar("deadline", default=(bool, bool))


class Overdue(BaseException):
    """Abandons a piece of work. Like KeyboardInterrupt, it is no error of the code that it passes through."""


@contextmanager
def limited(near: Signal, passed: Signal) -> Iterator[None]:
    token = _signals.set((near, passed))
    try:
        yield
    finally:
        _signals.reset(token)


def is_near() -> bool:
    """Whether optional work should be left out."""
    return _signals.get()[0]()


def check() -> None:
    if _signals.get()[1]():
        raise Overdue


def batches(tapes: Tapes, passes: int) -> Iterator[tuple[slice, Tapes]]:
    """Views of the tapes, a few at a time, with a check before each. `passes` is rows times steps."""
    count, first = len(tapes.starts) - 1, 0
    if len(tapes.rows) * passes <= _BATCH:
        check()
        yield slice(None), tapes
        return
    while first < count:
        check()
        last = int(np.searchsorted(tapes.starts, tapes.starts[first] + _BATCH // passes + 1))
        span, last = slice(tapes.starts[first], tapes.starts[min(last, count)]), min(last, count)
        starts = tapes.starts[first : last + 1] - span.start
        yield slice(first, last), Tapes(tapes.rows[span], starts, tapes.parents[span], tapes.free[span])
        first = last
