"""Connects a running search to the live display."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ..grammar.formula import Formula
from ..report.live import live_display
from ..search.hall_of_fame import HallOfFame
from ..search.state import SearchState
from ..task.space import SearchSpace


@contextmanager
def watching(verbose: int, space: SearchSpace) -> Iterator[Callable[[SearchState], None]]:
    """Gives a function that shows a search's state."""
    if not verbose:
        yield lambda state: None
        return
    with live_display() as show:

        def show_state(state: SearchState) -> None:
            if best := HallOfFame(state.hall).best:
                status = f"generation {state.generations}, {state.evaluations:,} candidates, best so far"
                show(
                    status,
                    Formula.about(
                        best.program, space.names[: space.width], space.box[: space.width], space.origins
                    ).text(4),
                )

        yield show_state
