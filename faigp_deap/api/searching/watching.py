"""Connects a running search to the live display."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ...grammar.written.formula import Formula
from ...report.live import live_display
from ...search.hall_of_fame import HallOfFame
from ...search.state import SearchState
from ...task.space.search_space import SearchSpace

_DIGITS = 4  # the significant digits of each constant, which are few so that the formula fits on one line


@contextmanager
def watching(verbose: int, space: SearchSpace) -> Iterator[Callable[[SearchState], None]]:
    """Give a function that shows a search's best formula so far, or that does nothing if not `verbose`."""
    if not verbose:
        yield lambda state: None
        return
    with live_display() as show:

        def show_state(state: SearchState) -> None:
            if best := HallOfFame(state.hall).best:
                status = f"generation {state.generations}, {state.evaluations:,} candidates, best so far"
                names = space.names[: space.width]
                box = space.box[: space.width]
                show(status, Formula.about(best.program, names, box, space.origins).text(_DIGITS))

        yield show_state
