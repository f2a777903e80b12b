"""Lets the innermost work of a search see its time limit, without every function in between passing it on."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

import numpy as np

from .tape import Tapes

Signal = Callable[[], bool]

# The work between two checks of the time limit, as nodes times rows times steps. It takes about 20 ms.
_BATCH = 2_000_000


def never() -> bool:
    """The signal of a time limit that is never reached."""
    return False


_signals: ContextVar[tuple[Signal, Signal]] = ContextVar("deadline", default=(never, never))


class Overdue(BaseException):
    """Raised to abandon a piece of work when the time limit has passed.

    Like KeyboardInterrupt it is no `Exception`, so that code which catches errors does not catch it.
    """


@contextmanager
def limited(near: Signal, passed: Signal) -> Iterator[None]:
    """Set the time limit for a block. `near` says whether little time is left, and `passed` whether none is."""
    token = _signals.set((near, passed))
    try:
        yield
    finally:
        _signals.reset(token)


def lifted() -> AbstractContextManager[None]:
    """Run a block with no time limit. That is for work without which there would be no result at all."""
    return limited(never, never)


def is_near() -> bool:
    """Whether so little time is left that optional work should be skipped."""
    return _signals.get()[0]()


def check() -> None:
    """Raise `Overdue` if the time limit has passed."""
    if _signals.get()[1]():
        raise Overdue


def batches(tapes: Tapes, passes: int) -> Iterator[tuple[slice, Tapes]]:
    """Split tapes (formulas as flat arrays) into batches, and check the time limit before each batch.

    `passes` is how often each node will be evaluated: the number of rows times the number of steps. Each batch comes
    with the slice of the programs that it holds. It is a view, so a fit of it changes `tapes` too.
    """
    count = len(tapes.starts) - 1
    first = 0
    if len(tapes.rows) * passes <= _BATCH:
        check()
        yield slice(None), tapes
        return
    while first < count:
        check()
        last = int(np.searchsorted(tapes.starts, tapes.starts[first] + _BATCH // passes + 1))
        span = slice(tapes.starts[first], tapes.starts[min(last, count)])
        last = min(last, count)
        starts = tapes.starts[first : last + 1] - span.start
        yield slice(first, last), Tapes(tapes.rows[span], starts, tapes.parents[span], tapes.free[span])
        first = last
