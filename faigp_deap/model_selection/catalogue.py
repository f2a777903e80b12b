"""Lets the catalogue of known curves compete with the search, and recognises a formula that equals one of them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..grammar.operators import PRODUCT, Array
from ..grammar.program import Program
from ..numeric import deadline
from ..numeric.curves.conventions import conventional
from ..numeric.curves.curve import Curve
from ..numeric.fitter import CAREFUL, QUICK
from ..numeric.tape import Tapes
from ..task.base import NoiseChoice, Task
from ..task.diagnostics import most_parameters
from ..task.parts import part_of
from .candidates import Candidate, assess_known
from .choice import Answer
from .criterion import Criterion
from .family_fits import family_candidates
from .known_curves import KnownCurve, KnownFit, available_curves
from .models import first_curve, fit_by_group
from .plain_forms import plain_name

# Every textbook curve is first fitted roughly, and scored without the penalties for poles and extrapolation. It is
# worth a careful fit if that rough score is within this many nats of the best careful score so far.
_WITHIN_REACH = 14.0
# At most this many textbook curves get a careful fit on the strength of their rough scores.
_MOST_FITTED = 8
# This many textbook curves with fewer constants than the leading one also get a careful fit, however poor their scores.
_SIMPLER = 3
# Two functions count as the same if they differ by less than this fraction of their standard deviation.
_SAME = 1e-7
# They are compared on at most this many rows.
_COMPARED_ROWS = 200
# The starting values of the known curves are sought on at most this many rows.
_ROWS_FOR_STARTS = 27_000
# A formula is compared with a textbook curve only if their sizes differ by at most this. Writing the same function in
# another way changes its size no further.
_RESPELLED = 2


def only_column(task: Task, best: Program) -> int | None:
    """Give the one column that the table has or that its best formula reads, or None if there are several."""
    used = task.space.columns if len(task.space.columns) == 1 else task.space.columns_read(best)
    return next(iter(used)) if len(used) == 1 else None


def _entrants(task: Task, column: int) -> Iterator[tuple[KnownCurve, int]]:
    """Yield each textbook curve that has few enough constants for the rows, with the column that it is to read.

    That is the centred copy of `column`, if there is one and the curve keeps its form when x is shifted.
    """
    centred = task.space.centred(column)
    most_constants = most_parameters(task)
    for known in available_curves(task.space.known_models, task.space.operators).values():
        deadline.check()
        if len(known.names) <= most_constants:
            yield known, centred if known.is_shiftable else column


def _least_errors(task: Task, entries: Sequence[tuple[KnownCurve, int, Array]]) -> Array:
    """Estimate the least error that each textbook curve can reach. An entry is a curve, its column and its starts.

    The kernels fit all starts in one call, without regard to groups of rows and shape constraints. If the task has
    those, each curve's best start is then refitted with them.
    """
    plain = part_of(task, None, 0).task
    starts = [(index, start) for index, (_, _, each) in enumerate(entries) for start in each]
    written = [(index, start, entries[index][0].program_in(entries[index][1], start)) for index, start in starts]
    programs = [program for _, _, program in written if program]
    errors = plain.comparable_errors(plain.fit(Tapes.of(programs), CAREFUL)) if programs else ()
    least = np.full(len(entries), np.inf)
    best_starts: dict[int, Array] = {}
    for (index, start, _), error in zip((each for each in written if each[2]), errors):
        if error < least[index]:
            least[index] = error
            best_starts[index] = start
    if task.space.needs_mixed_solver:
        for index, start in best_starts.items():
            known, column, _ = entries[index]
            least[index] = fit_by_group(task, known, [column], start, QUICK).fits.errors[0]
    return least


def known_candidates(criterion: Criterion, noise: NoiseChoice, column: int) -> list[Candidate]:
    """Fit the most promising known curves of one column and a few simpler ones, and give them with the best first."""
    task = criterion.under(noise)
    head = task.head(_ROWS_FOR_STARTS)
    entries = [(known, at, known.starts(first_curve(head, known, [at]))) for known, at in _entrants(task, column)]
    if not entries:
        return []
    least = _least_errors(task, entries)
    optimistic_scores = criterion.optimistic_scores([known.model for known, _, _ in entries], noise, least)
    order = [
        index for index in np.argsort(optimistic_scores, kind="stable").tolist() if optimistic_scores[index] < np.inf
    ]
    counts = [entries[index][0].loose_constants for index in order]
    found: list[Candidate] = []
    for rank, index in enumerate(order):
        deadline.check()
        is_near = (
            rank < _MOST_FITTED
            and optimistic_scores[index] < min((each.score for each in found), default=np.inf) + _WITHIN_REACH
        )
        if is_near or (counts[rank] < counts[0] and sum(count < counts[0] for count in counts[:rank]) < _SIMPLER):
            found += assess_known(criterion, noise, *entries[index])
    found += family_candidates(criterion, noise, column, found)
    return sorted(found, key=lambda candidate: candidate.score)


def with_names(answer: Answer, known: Sequence[Candidate], criterion: Criterion) -> Answer:
    """Name the chosen formula if it is a known curve or a plain model, and likewise its rivals.

    The rivals are the other `known` curves, and the best of each kind among the answer's plain models.
    """
    task = criterion.under(answer.noise)
    hints = [each.known for each in known]
    chosen = answer.front[answer.choice]
    is_plain = not chosen.exact and bool(criterion.plain_name(chosen.program, answer.noise))
    fit = chosen.known or recognised(chosen.program, task, hints) or _as_a_plain_model(chosen, task, is_plain)
    named = {chosen: chosen._replace(known=fit)}
    taken = {"", fit.name, *(each.known.name for each in known)}
    for each in answer.rivals:
        if each is not chosen and (name := each.known or _as_a_plain_model(each, task)).name not in taken:
            named[each] = each._replace(known=name)
            taken.add(name.name)
    others = [each for each in known if each.known and each.known.name != fit.name]
    rivals = [each for each in others if each.noise == answer.noise and not chosen.exact]
    rivals += [new for old, new in named.items() if old not in answer.front]
    # Two curves of the catalogue may come out as one function, which is then listed once.
    errors = [chosen.error if fit else 0.0, *(each.error for each in rivals)]
    rivals = [each for at, each in enumerate(rivals, 1) if not np.isclose(each.error, errors[:at], _SAME, 0).any()]
    return answer._replace(front=[named.get(each, each) for each in answer.front], rivals=rivals)


def _as_a_plain_model(candidate: Candidate, task: Task, is_wanted: bool = True) -> KnownFit:
    """Name a plain model. In one column only a line and a quadratic get a name, since the catalogue has the others."""
    name = plain_name(candidate.program, task)
    has_a_name = name in ("line", "quadratic") or len(candidate.program.variables()) > 1
    return KnownFit(name) if is_wanted and has_a_name else KnownFit()


def _functions(program: Program) -> tuple[list[str], bool]:
    """Return the names of the functions that a program calls, and whether all its exponents are positive integers.

    A cosine is listed as "sin", since either can be rewritten as the other.
    """
    names = sorted(part.operator.name.replace("cos", "sin") for part in program.nodes() if part.kind > PRODUCT)
    return names, all(part.exponent > 0 and not part.exponent % 1 for part in program.nodes())


def recognised(program: Program, task: Task, hints: Sequence[KnownFit] = ()) -> KnownFit:
    """Find the known curve that gives the program's values with no more constants, or else an empty `KnownFit`.

    Curves with fewer constants are tried first, and then the commoner ones. `hints` are fits to start from.
    """
    task, used = task.head(_COMPARED_ROWS), task.space.columns_read(program)
    if len(used) != 1:
        return KnownFit()
    values = task.values([program])[0]
    count = task.measure(Tapes.of([program]))[1][0]
    tolerable = _SAME**2 * float(np.sum((values - values.mean()) ** 2))
    entrants = sorted(_entrants(task, *used), key=lambda each: (len(each[0].names), -each[0].model.weight))
    for known, column in entrants:
        is_alike = (
            _functions(known.generic) == _functions(program) and abs(known.generic.size - program.size) <= _RESPELLED
        )
        if is_alike and len(known.names) <= count <= known.loose_constants:
            curve = Curve(known.expression, task.X[:, [column]], values, np.ones(len(values)))
            starts = [hint.constants for hint in hints if hint.name == known.model.name] or known.starts(curve)
            if not len(starts) or not curve.errors(constants := known.descend(curve, np.array(starts))) <= tolerable:
                continue
            if known.is_proper(constants := conventional(curve, constants), task.space.box[column]):
                return KnownFit(known.model.name, column, tuple(constants.tolist()))
    return KnownFit()
