"""Turns a search's last state into the record that its equation keeps."""

from __future__ import annotations

from ...grammar.written.formula import Formula
from ...io.results import Equation
from ...io.search_record import Forebear, SearchRecord
from ...model_selection.choice import Answer
from ...search.ending import StopReason
from ...search.epoch import lineage_of
from ...search.state import SearchState
from ...task.base import Task


def record_of(state: SearchState, reason: StopReason, answer: Answer, task: Task, equation: Equation) -> SearchRecord:
    """Record why a search ended, what it spent, its generations, and the ancestors of the formula that it chose."""
    space = task.space
    names = space.names[: space.width]
    box = space.box[: space.width]
    *ancestors, last = lineage_of(answer.front[answer.choice])
    lineage = [
        Forebear(each.origin, Formula.about(task.space.written(each.program), names, box, space.origins))
        for each in ancestors
    ]
    return SearchRecord(
        reason.value,
        state.total_evaluations,
        leaves_only_noise=not state.diagnosis.structured,
        log=(*state.log, *state.unmerged_log),
        lineage=(*lineage, Forebear(last.origin, equation.chosen.formula)),
    )
