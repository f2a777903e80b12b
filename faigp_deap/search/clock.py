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

_SECONDS_FOR_SIMPLIFYING = 1.0
_SECONDS_FOR_EACH_ROW = 3e-6
_SECONDS_AFTER_AN_INTERRUPT = 1.0
# The most of the budget that simplifying may take, and that passes over all rows may.
_SHARE_FOR_SIMPLIFYING, _SHARE_FOR_ALL_ROWS = 0.25, 0.35
# Of the time after the search, the most that simplifying takes. Of the rest, this share is for refitting on all rows.
_MOST_FOR_SIMPLIFYING, _FOR_REFITTING = 0.75, 0.55
# Of the time for simplifying, these shares have passed when the last epoch is cut, and when the lesser formulas are.
_GRACE, _HURRY = 0.25, 0.6
_SHARE_OF_OVERRUN, _SECONDS_OF_OVERRUN = 0.06, 0.4


class Stage(Enum):
    """The stages of a fit, in order."""

    SEARCH = auto()
    LAST_EPOCH = auto()  # the grace for the generation that is under way
    SIMPLIFYING = auto()
    LAST_SIMPLIFYING = auto()  # the grace for the best formula
    ALL_ROWS = auto()  # what is left after it is for measuring the front


class Clock:
    """Tells when each stage must end. The search stops early enough for the later ones, which go over all rows."""

    def __init__(self, max_time: float | None, rows: int) -> None:
        budget = math.inf if max_time is None else max_time
        simplifying = min(_SECONDS_FOR_SIMPLIFYING, _SHARE_FOR_SIMPLIFYING * budget)
        self._afterwards = simplifying + min(_SECONDS_FOR_EACH_ROW * rows, _SHARE_FOR_ALL_ROWS * budget)
        self._search_ends = time.monotonic() + budget - self._afterwards
        self._interrupted_at, self._slack = math.inf, min(_SHARE_OF_OVERRUN * budget, _SECONDS_OF_OVERRUN)
        share = min(simplifying / self._afterwards, _MOST_FOR_SIMPLIFYING)
        shares = 0.0, _GRACE * share, _HURRY * share, share, share + _FOR_REFITTING * (1 - share)
        self._shares = dict(zip(Stage, shares))

    @property
    def interrupted(self) -> bool:
        return self._interrupted_at < math.inf

    def interrupt(self) -> None:
        """Note a Ctrl-C, which ends the search. A second one raises, since the user will not wait for an answer."""
        if self.interrupted:
            raise KeyboardInterrupt
        self._interrupted_at = time.monotonic()

    def ends(self, stage: Stage) -> Signal:
        share = self._shares[stage]
        return lambda: self._left(share) <= 0

    def seconds_until(self, stage: Stage) -> float:
        return self._left(self._shares[stage])

    def seconds_left(self) -> float:
        """Give the time left for measuring the front, which may overrun a little rather than leave formulas out."""
        return self._left(1.0) + self._slack

    def _left(self, share: float) -> float:
        planned = self._search_ends + share * self._afterwards
        return min(planned, self._interrupted_at + share * _SECONDS_AFTER_AN_INTERRUPT) - time.monotonic()

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Let Ctrl-C end the search with an answer, unless the application has set a handler of its own."""
        in_main_thread = threading.current_thread() is threading.main_thread()
        if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return
        signal.signal(signal.SIGINT, lambda *_: self.interrupt())
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
