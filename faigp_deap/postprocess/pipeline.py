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
from .pruning import pruned, without_vanished_terms
from .repair import repaired
from .rewriting import rewritten
from .snapping import snapped

# Pruning and rewriting are slow, so only this many of the best formulas get them.
CONTENDERS = 3
# A formula other than the best is pruned and rewritten only if its score is within this many nats of the best, which is
# about the most that simplifying can gain.
_CLOSE = 25.0
# Formulas are scored in batches of about this many predictions, between which the clock is checked.
_ROWS_IN_A_BATCH = 5000


class Deadlines(NamedTuple):
    """Functions that turn true when the time for a stage of post-processing is up."""

    hurry: deadline.Signal  # after this, only the best formula is still simplified
    stop: deadline.Signal  # after this, no formula is simplified
    stop_on_all_rows: deadline.Signal  # after this, none is refitted on the rows that the search did not use


# A function of this type turns a formula into its final form. Its last argument says whether the formula is good enough
# that it might become the answer, and so deserves more work.
Finish = Callable[[Program, Criterion, NoiseChoice, bool], Program]


def simplified(program: Program, criterion: Criterion, noise: NoiseChoice, contends: bool = True) -> Program:
    """Refit a formula, and simplify it if it `contends`, that is, if it might become the answer.

    Simplifying drops needless terms, replaces constants by exact numbers, and picks the most readable equal form.
    """
    task = criterion.under(noise)
    if not contends:
        return refitted(task.calibrated(program), criterion, noise, contends)
    candidate = assess(criterion, [task.calibrated(program)], noise, FINAL)[0]
    return (
        _presented(pruned(candidate, criterion).program, criterion, noise, contends)
        if candidate.error < np.inf
        else program
    )


def refitted(program: Program, criterion: Criterion, noise: NoiseChoice, contends: bool) -> Program:
    """Refit a simplified program on more rows, which may show that a constant is, or is not, an exact number."""
    task, tapes = criterion.under(noise), Tapes.of([program])
    if not task.fit(tapes, FINAL).errors[0] < np.inf:
        return program
    return _presented(
        tapes.program(0, program), criterion, noise, contends, presumed=set(Tapes.of([program]).rows[tapes.free])
    )


def as_found(program: Program, criterion: Criterion, noise: NoiseChoice, contends: bool) -> Program:
    """Leave a program as the search found it."""
    return program


def _presented(
    program: Program, criterion: Criterion, noise: NoiseChoice, contends: bool, presumed: Collection[float] = ()
) -> Program:
    """Bring a fitted formula into its standard form for printing.

    If it `contends` (might become the answer), or the user has limited the size, its constants are replaced by exact
    numbers where the data allows. A contender is also rewritten in its most readable form. `presumed` holds its
    constants from before the refit: an exact number among those is accepted again without new evidence.
    """
    task = criterion.under(noise)
    program = normalised(task.calibrated(program), task)
    if contends or task.space.limits.max_size:
        program = snapped(program, task, presumed)
    else:
        task.polish(tapes := Tapes.of([program]))
        program = without_vanished_terms(tapes.program(0, program), task)
    # A plain model or a field's usual form stays as it is customarily written, since the criterion knows it by that.
    is_customary = not contends or task.space.is_usual(program) or criterion.plain_name(program, noise)
    return program if is_customary else rewritten(program, task)


@dataclass(frozen=True)
class Postprocessing:
    """A preset's steps after the search.

    `on_searched_rows` finishes each formula on the rows that the search scored it on. If the table has more rows,
    `on_all_rows` then finishes it again on all of them. `ranking` orders the results.
    """

    ranking: Ranking
    on_searched_rows: Finish = simplified
    on_all_rows: Finish = refitted

    def answer(self, found: Sequence[Candidate], criterion: Criterion, table: Task, deadlines: Deadlines) -> Answer:
        """Finish the candidates and choose among them. `criterion` has scored them on the first rows of `table`."""
        with deadline.limited(deadlines.hurry, deadlines.stop):
            finished, left = _finished(found, criterion, self.on_searched_rows, deadlines.hurry)
        with deadline.lifted():
            candidates = finished + _unfinished(left, criterion) or assess(criterion, [table.null_program], table.noise)
        if len(table) > criterion.rows:
            whole, stop = Criterion(table), deadlines.stop_on_all_rows
            with deadline.limited(stop, stop):
                finished = _finished(self.ranking(criterion, candidates), whole, self.on_all_rows, stop)[0]
            if finished:  # scores on different rows do not compare, so drop the formulas not refitted in time
                criterion, candidates = whole, finished
        return choose(criterion, candidates, self.ranking)


def _finished(
    candidates: Sequence[Candidate], criterion: Criterion, finish: Finish, hurry: deadline.Signal
) -> tuple[list[Candidate], list[Candidate]]:
    """Apply `finish` to the candidates, best first, until `hurry()` says that time is short.

    Return two lists: the finished candidates that are valid, and the candidates that there was no time for.
    """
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

    # If the best formula is exact, the data has no noise, and the other formulas' residuals are only lack of fit. So
    # they are fitted with the user's weights alone, and not as if the noise grew with y.
    lesser = leader.noise._replace(scatter=0) if leader.exact else leader.noise
    close = [each for each in waiting[1:CONTENDERS] if each.score < leader.score + _CLOSE and not leader.exact]
    with suppress(deadline.Overdue):
        take([finished(leader, leader.noise, contends=True)])
        while waiting and not hurry():
            batch = waiting[: max(_ROWS_IN_A_BATCH // criterion.rows, 1)]
            take([finished(each, lesser, each in close) for each in takewhile(lambda _: not hurry(), batch)])
    return done, waiting


def _unfinished(candidates: Sequence[Candidate], criterion: Criterion) -> list[Candidate]:
    """Bring the candidates into a form that can be printed, without fitting anything."""
    task = criterion.task
    printable = [each._replace(program=normalised(task.calibrated(each.program), task)) for each in candidates]
    return [each for each in printable if task.space.limits.allows(each.program, final=True)]
