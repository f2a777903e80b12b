"""From the formulas that a search has found to its answer, within the time that is left."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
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
from ..task.base import CONSTANT_NOISE, NoiseModel, Task
from .pruning import pruned
from .repair import repaired
from .rewriting import rewritten
from .snapping import snapped

_CONTENDERS = 3
_CLOSE = 25.0  # in nats: simplifying can close a gap of about this much


class Deadlines(NamedTuple):
    """Signals that turn true when time is up: for all but the best formula, for that one, and for all rows."""

    hurry: deadline.Signal
    stop: deadline.Signal
    stop_on_all_rows: deadline.Signal


# Gives a program's final form. The last argument says whether it may become the answer, and so deserves more work.
Finish = Callable[[Program, Criterion, NoiseModel, bool], Program]


def simplified(program: Program, criterion: Criterion, noise: NoiseModel, contends: bool = True) -> Program:
    """Refit a program. If it contends, also drop what the data does not need, and write it as it reads best."""
    candidate = assess(criterion, [criterion.under(noise).calibrated(program)], noise, FINAL)[0]
    if not candidate.error < np.inf:
        return program
    program = pruned(candidate, criterion).program if contends else candidate.program
    return _presented(program, criterion.under(noise), contends)


def refitted(program: Program, criterion: Criterion, noise: NoiseModel, contends: bool) -> Program:
    """Refit a program that is simplified already, on more rows. Those may refute a snap, or bear out another."""
    task, tapes = criterion.under(noise), Tapes.of([program])
    if not task.fit(tapes, FINAL).errors[0] < np.inf:
        return program
    return _presented(tapes.program(0, program), task, contends, presumed=set(Tapes.of([program]).rows[tapes.free]))


def as_found(program: Program, criterion: Criterion, noise: NoiseModel, contends: bool) -> Program:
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
        """`found` were scored by `criterion`, on the first rows of `table`."""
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
    with suppress(deadline.Overdue):
        for rank, old in enumerate(list(waiting)):
            if rank and hurry():
                break
            contends = rank == 0 or (rank < _CONTENDERS and old.score < leader.score + _CLOSE and not leader.exact)
            # An exact fit leaves no noise to model, so the rest of its front goes by the user's weights alone.
            noise = CONSTANT_NOISE if rank and leader.exact else leader.noise
            task = criterion.under(noise)
            program = task.calibrated(finish(old.program, criterion, noise, contends))
            if not task.space.limits.allows(program, final=True):
                program = repaired(old.program, task) or program
            rival = min((each.score for each in done), default=np.inf)
            (new,) = reassess(criterion, [old._replace(program=program)], noise, UNFITTED, rival)
            if noise != leader.noise:  # its score has to be one that compares with the leader's
                new = new._replace(score=reassess(criterion, [new], leader.noise, UNFITTED, rival)[0].score)
            if new.error < np.inf and task.space.limits.allows(program, final=True):
                done.append(new)
            waiting.remove(old)
    return done, waiting


def _unfinished(candidates: Sequence[Candidate], criterion: Criterion) -> list[Candidate]:
    """The candidates in a form that can be printed, without fitting anything."""
    task = criterion.task
    printable = [each._replace(program=normalised(task.calibrated(each.program), task)) for each in candidates]
    return [each for each in printable if task.space.limits.allows(each.program, final=True)]
