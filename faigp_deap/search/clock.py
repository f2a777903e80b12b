"""Shares `max_time` among the stages of a fit, and turns Ctrl-C and SIGTERM into a deadline."""

from __future__ import annotations

import math
import multiprocessing
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from enum import Enum, auto
from typing import Any

from ..numeric.deadline import Signal

# The search ends before `max_time` does, and leaves a reserve of time for the later stages.
# The seconds that are reserved for simplifying the formulas that were found.
_SECONDS_FOR_SIMPLIFYING = 1.0
# The seconds that are reserved instead if the formulas get minimax constants, since each takes several linear programs.
_SECONDS_FOR_MINIMAX = 2.0
# The largest fraction of `max_time` that is reserved for simplifying, so that a short limit leaves time to search.
_SHARE_FOR_SIMPLIFYING = 0.25
# The seconds for each row that are reserved for refitting and measuring the formulas on the whole table.
_SECONDS_FOR_EACH_ROW = 3e-6
# At most this fraction of `max_time` is reserved for refitting and measuring the formulas on the whole table.
_SHARE_FOR_ALL_ROWS = 0.35
# Simplifying the formulas takes at most this fraction of the time that is reserved for after the search, so that some
# is always left to compute their statistics.
_MOST_FOR_SIMPLIFYING = 0.75
# This fraction of the time that is left after simplifying is for refitting the formulas on all rows. The rest is for
# computing the reported statistics of each formula on the Pareto front of error against complexity.
_FOR_REFITTING = 0.55
# The generation that is under way when the search ends may use this fraction of the time for simplifying.
_GRACE = 0.25
# Once this fraction of the time for simplifying has passed, only the best formula is still simplified.
_HURRY = 0.6
# After Ctrl-C or SIGTERM, all the stages that follow the search get only this many seconds, since the user is waiting.
_SECONDS_AFTER_AN_INTERRUPT = 1.0
# Computing the statistics of the formulas on the Pareto front may overrun `max_time` by this fraction of it, so that
# none has to be left out of the result.
_SHARE_OF_OVERRUN = 0.06
# However long `max_time` is, computing the final formulas' statistics may overrun it by at most this many seconds.
_SECONDS_OF_OVERRUN = 0.4


class Stage(Enum):
    """The stages of a fit, in order."""

    SEARCH = auto()
    LAST_EPOCH = auto()  # extra time in which the generation that is under way may finish
    SIMPLIFYING = auto()
    LAST_SIMPLIFYING = auto()  # extra time in which only the best formula is simplified
    # This stage refits the formulas on the whole table. Any time after it is for computing their statistics.
    ALL_ROWS = auto()


class Clock:
    """Tells when each stage of a fit must end.

    The search stops early enough to leave time for the later stages, which take longer on a table with more `rows`.
    With a `max_time` of None, only an interrupt ends a stage.
    """

    def __init__(self, max_time: float | None, rows: int, is_minimax: bool = False) -> None:
        budget = math.inf if max_time is None else max_time
        wanted = _SECONDS_FOR_MINIMAX if is_minimax else _SECONDS_FOR_SIMPLIFYING
        simplifying = min(wanted, _SHARE_FOR_SIMPLIFYING * budget)
        self._afterwards = simplifying + min(_SECONDS_FOR_EACH_ROW * rows, _SHARE_FOR_ALL_ROWS * budget)
        self._search_ends = time.monotonic() + budget - self._afterwards
        self._interrupted_at = math.inf
        self._overrun = min(_SHARE_OF_OVERRUN * budget, _SECONDS_OF_OVERRUN)
        share = min(simplifying / self._afterwards, _MOST_FOR_SIMPLIFYING)
        shares = 0.0, _GRACE * share, _HURRY * share, share, share + _FOR_REFITTING * (1 - share)
        self._shares = dict(zip(Stage, shares))
        self._whole: Clock | None = None

    def part(self, seconds: float, rows: int) -> Clock:
        """Make the clock for a sub-search, which has `seconds` to run on a table of `rows` rows.

        The new clock also runs out as soon as this one does, for example after an interrupt.
        """
        part = Clock(seconds, rows)
        part._whole = self
        return part

    @property
    def interrupted(self) -> bool:
        return self._interrupted_at < math.inf

    def interrupt(self) -> None:
        """Note a Ctrl-C, which ends the search. A second one raises KeyboardInterrupt, as the user will not wait."""
        if self.interrupted:
            raise KeyboardInterrupt
        self._interrupted_at = time.monotonic()

    def ends(self, stage: Stage) -> Signal:
        """Give a function that returns True once this stage has to end."""
        share = self._shares[stage]
        return lambda: self._left(share) <= 0

    def seconds_until(self, stage: Stage) -> float:
        return self._left(self._shares[stage])

    def seconds_left(self) -> float:
        """Return the seconds left for computing the final formulas' statistics, including a small allowed overrun."""
        return self._left(1.0) + self._overrun

    def _left(self, share: float) -> float:
        """Give the seconds until the fraction `share` of the reserve will have been used.

        The reserve is the time kept for the stages after the search. So 0 means the end of the search, and 1 the end of
        `max_time`. An interrupt, or the clock that this one was made from, may bring that moment forward.
        """
        planned = self._search_ends + share * self._afterwards
        left = min(planned, self._interrupted_at + share * _SECONDS_AFTER_AN_INTERRUPT) - time.monotonic()
        return min(left, self._whole._left(share)) if self._whole else left

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Let Ctrl-C or SIGTERM end the search with an answer, unless the application handles that signal itself."""
        with ExitStack() as handlers:
            handlers.enter_context(_handling(signal.SIGINT, signal.default_int_handler, self.interrupt))
            # A worker of the application's own process pool is left alone, because SIGTERM is how that pool ends it.
            if multiprocessing.parent_process() is None:
                handlers.enter_context(_handling(signal.SIGTERM, signal.SIG_DFL, self._terminate))
            yield

    def _terminate(self) -> None:
        """Treat a SIGTERM like a first Ctrl-C.

        A second SIGTERM is ignored, since the Unix command `timeout` sends two: to the process and to its process
        group.
        """
        if not self.interrupted:
            self.interrupt()


@contextmanager
def _handling(number: signal.Signals, default: Any, action: Callable[[], None]) -> Iterator[None]:
    """Call `action` at a signal, if the signal still has its `default` handler and this thread may replace that."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(number) is not default:
        yield
        return
    signal.signal(number, lambda *_: action())
    try:
        yield
    finally:
        signal.signal(number, default)
