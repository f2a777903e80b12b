"""Connects a running search to the live display."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from ..evolution.problem import Problem
from ..grammar.formula import Formula
from ..report.live import live_display
from ..search.hall import Hall
from ..search.plan import State


@contextmanager
def watching(verbose: int, problem: Problem, names: Sequence[str]) -> Iterator[Callable[[State], None]]:
    """Gives the search's `on_leg` callback."""
    if not verbose:
        yield lambda state: None
        return
    with live_display() as show:

        def on_leg(state: State) -> None:
            if best := Hall(state.hall).best:
                status = f"generation {state.generations}, {state.evaluations:,} candidates, best so far"
                show(status, Formula(best.program, tuple(names), problem.box).text(4))

        yield on_leg
