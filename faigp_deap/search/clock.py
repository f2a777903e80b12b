"""Shares `max_time` among the stages of a fit, and turns Ctrl-C into a deadline."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from enum import Enum, auto

from ..numeric.deadline import Signal

_SECONDS_FOR_TIDYING = 1.0
_SECONDS_FOR_EACH_ROW = 3e-6
_SECONDS_AFTER_AN_INTERRUPT = 1.0


class Stage(Enum):
    SEARCH = auto()
    LAST_LEG = auto()  # the grace for the generation that is under way
    TIDYING = auto()
    LAST_TIDYING = auto()  # the grace for the best formula
    POLISHING = auto()  # what is left after it is for measuring the front


class Clock:
    """The search stops early enough for the later stages, which on a large table go over all rows."""

    def __init__(self, max_time: float | None, rows: int) -> None:
        budget = math.inf if max_time is None else max_time
        tidying = min(_SECONDS_FOR_TIDYING, 0.25 * budget)
        self._closing = tidying + min(_SECONDS_FOR_EACH_ROW * rows, 0.35 * budget)
        self._search_ends = time.monotonic() + budget - self._closing
        self._interrupted_at, self._slack = math.inf, min(0.06 * budget, 0.4)
        share = min(tidying / self._closing, 0.75)
        self._shares = dict(zip(Stage, (0.0, 0.25 * share, 0.6 * share, share, 0.55 + 0.45 * share)))

    @property
    def interrupted(self) -> bool:
        return self._interrupted_at < math.inf

    def interrupt(self) -> None:
        """The second time, the user does not want to wait for an answer."""
        if self.interrupted:
            raise KeyboardInterrupt
        self._interrupted_at = time.monotonic()

    def ends(self, stage: Stage) -> Signal:
        share = self._shares[stage]
        return lambda: self._left(share) <= 0

    def seconds_left(self) -> float:
        """For measuring the front, which may overrun a little rather than leave formulas out."""
        return self._left(1.0) + self._slack

    def _left(self, share: float) -> float:
        planned = self._search_ends + share * self._closing
        return min(planned, self._interrupted_at + share * _SECONDS_AFTER_AN_INTERRUPT) - time.monotonic()

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """A handler that the application has set stays in place."""
        in_main_thread = threading.current_thread() is threading.main_thread()
        if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return
        signal.signal(signal.SIGINT, lambda *_: self.interrupt())
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
