"""From the formulas that a search has found to its answer, within the time that is left."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from ..grammar.program import Program
from ..model_selection.candidates import Candidate, assess, reassess
from ..model_selection.choice import Answer, Ranking, choose
from ..model_selection.criterion import Criterion
from ..model_selection.normalisation import normalised
from ..numeric import deadline
from ..numeric.fitter import FINAL, UNFITTED
from ..numeric.tape import Tapes
from ..task.base import NoiseChoice, Task
from .pruning import pruned
from .repair import repaired
from .rewriting import rewritten
from .snapping import snapped

_CONTENDERS = 3  # only so many of the best formulas are pruned and rewritten, which is slow
_ROWS_IN_A_BATCH = 5000  # rows times formulas that are scored in one call
_CLOSE = 25.0  # in nats: simplifying can close a gap of about this much


class Deadlines(NamedTuple):
    """Signals that turn true when time is up: for the lesser formulas, for the best one, and for refits on all rows."""

    hurry: deadline.Signal
    stop: deadline.Signal
    stop_on_all_rows: deadline.Signal


# Gives a program's final form. The last argument says whether it may become the answer, and so deserves more work.
Finish = Callable[[Program, Criterion, NoiseChoice, bool], Program]


def simplified(program: Program, criterion: Criterion, noise: NoiseChoice, contends: bool = True) -> Program:
    """Refit a program. If it contends, also drop what the data does not need, and write it as it reads best."""
    task = criterion.under(noise)
    if not contends:
        return refitted(task.calibrated(program), criterion, noise, contends)
    candidate = assess(criterion, [task.calibrated(program)], noise, FINAL)[0]
    return _presented(pruned(candidate, criterion).program, task, contends) if candidate.error < np.inf else program


def refitted(program: Program, criterion: Criterion, noise: NoiseChoice, contends: bool) -> Program:
    """Refit a program that is simplified already, on more rows. Those may refute a snap, or bear out another."""
    task, tapes = criterion.under(noise), Tapes.of([program])
    if not task.fit(tapes, FINAL).errors[0] < np.inf:
        return program
    return _presented(tapes.program(0, program), task, contends, presumed=set(Tapes.of([program]).rows[tapes.free]))


def as_found(program: Program, criterion: Criterion, noise: NoiseChoice, contends: bool) -> Program:
    """Leave a program as the search found it."""
    return program


def _presented(program: Program, task: Task, contends: bool, presumed: Collection[float] = ()) -> Program:
    program = normalised(task.calibrated(program), task)
    if contends or task.space.limits.max_size:
        program = snapped(program, task, presumed)
    else:
        task.polish(tapes := Tapes.of([program]))
        program = tapes.program(0, program)
    return rewritten(program, task) if contends else program


@dataclass(frozen=True)
class Postprocessing:
    """What a preset does to formulas on the searched rows and then on all rows, and how it ranks them."""

    ranking: Ranking
    on_searched_rows: Finish = simplified
    on_all_rows: Finish = refitted

    def answer(self, found: Sequence[Candidate], criterion: Criterion, table: Task, deadlines: Deadlines) -> Answer:
        """Finish the candidates and choose among them. `criterion` has scored them on the first rows of `table`."""
        with deadline.limited(deadlines.hurry, deadlines.stop):
            finished, left = _finished(found, criterion, self.on_searched_rows, deadlines.hurry)
        with deadline.limited(bool, bool):
            candidates = finished + _unfinished(left, criterion) or assess(criterion, [table.null_program], table.noise)
        if len(table) > criterion.rows:
            whole, stop = Criterion(table), deadlines.stop_on_all_rows
            with deadline.limited(stop, stop):
                finished = _finished(self.ranking(criterion, candidates), whole, self.on_all_rows, stop)[0]
            if finished:  # only scores on the same rows compare, so those that time has left out are dropped
                criterion, candidates = whole, finished
        return choose(criterion, candidates, self.ranking)


def _finished(
    candidates: Sequence[Candidate], criterion: Criterion, finish: Finish, hurry: deadline.Signal
) -> tuple[list[Candidate], list[Candidate]]:
    """The valid candidates that there was time to finish, the best first, and those that there was no time for."""
    waiting, done = sorted(candidates, key=lambda each: each.score), list[Candidate]()
    leader = waiting[0]

    def finished(old: Candidate, noise: NoiseChoice, contends: bool) -> Candidate:
        task = criterion.under(noise)
        program = task.calibrated(finish(old.program, criterion, noise, contends))
        if not task.space.limits.allows(program, final=True):
            program = repaired(old.program, task) or program
        return old._replace(program=program)

    def take(batch: list[Candidate]) -> None:
        rival = min((each.score for each in done), default=np.inf)
        assessed = reassess(criterion, batch, leader.noise, UNFITTED, rival)
        allows = criterion.task.space.limits.allows
        done.extend(each for each in assessed if each.error < np.inf and allows(each.program, final=True))
        del waiting[: len(batch)]

    # An exact fit leaves no noise to model, so the rest of its front is fitted with the user's weights alone.
    lesser = leader.noise._replace(scatter=0) if leader.exact else leader.noise
    close = [each for each in waiting[1:_CONTENDERS] if each.score < leader.score + _CLOSE and not leader.exact]
    with suppress(deadline.Overdue):
        take([finished(leader, leader.noise, contends=True)])
        while waiting and not hurry():
            batch = waiting[: max(_ROWS_IN_A_BATCH // criterion.rows, 1)]
            take([finished(each, lesser, each in close) for each in takewhile(lambda _: not hurry(), batch)])
    return done, waiting


def _unfinished(candidates: Sequence[Candidate], criterion: Criterion) -> list[Candidate]:
    """The candidates in a form that can be printed, without fitting anything."""
    task = criterion.task
    printable = [each._replace(program=normalised(task.calibrated(each.program), task)) for each in candidates]
    return [each for each in printable if task.space.limits.allows(each.program, final=True)]
