"""Candidates for the answer: programs that the task has refitted and the criterion has scored."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..evolution.individual import Lineage
from ..grammar.operators import Array
from ..grammar.program import Program
from ..numeric.compiled.solver import Effort
from ..numeric.fitter import CAREFUL, UNFITTED
from ..numeric.tape import Tapes
from ..task.base import NoiseChoice
from .criterion import Criterion
from .exactness import credit
from .families import known_curve
from .known_curves import KnownCurve, KnownFit
from .models import first_curve, fit_model
from .normalisation import normalised

# Only formulas within this many nats of the best score are checked for constants that fit a single row, and for
# constants that are exact numbers such as 2 or π. Both checks need a Jacobian, which is slow.
_NEAR = 16.0
# Only a formula of less than this complexity gets credit for constants that are exact numbers, such as 2 or π.
_CREDITED_COMPLEXITY = 30
# A textbook curve whose error is below this multiple of the rounding error is treated as an ordinary formula, so that
# its constants may be snapped to exact numbers.
_NEARLY_EXACT = 1e6


class Candidate(NamedTuple):
    """A fitted program with its score."""

    program: Program
    error: float
    noise: NoiseChoice  # under which it was fitted
    complexity: float
    score: float
    exact: bool  # whether its residuals are rounding errors
    evaluations: int = 0  # how many candidates the search had evaluated when it found this one
    correlation: float = 0.0  # between successive residuals, if that is likelier than none
    known: KnownFit = KnownFit()  # the textbook curve that this formula equals, if any
    lineage: Lineage = ()  # its ancestors and itself, as evolution made them; empty if it came from elsewhere
    penalty_for_shared_errors: float = 0.0  # the part of the score that is left out in ranking for prediction


def assess(
    criterion: Criterion,
    programs: Sequence[Program],
    noise: NoiseChoice,
    effort: Effort = CAREFUL,
    rival: float = np.inf,
) -> list[Candidate]:
    """Refit and score each program. An effort of no steps leaves the constants as they are.

    `rival` is the best score so far. The slow parts of the score are worked out only for programs that come near it.
    """
    tapes = Tapes.of(programs)
    task = criterion.under(noise)
    fits = task.fit(tapes if effort.steps else tapes._replace(free=tapes.free & False), effort)
    errors = task.comparable_errors(fits)
    fitted = [tapes.program(i, each) if errors[i] < np.inf else each for i, each in enumerate(programs)]
    verdicts = criterion.verdicts(fitted, noise, fits)
    scores = verdicts.scores
    exact = task.penalised(fitted, errors) <= task.exact_error
    complexity = task.complexities(Tapes.of(fitted))
    for i in np.argsort(scores, kind="stable"):
        if scores[i] < rival + _NEAR:
            spikes = criterion.spike_penalty(fitted[i], noise, errors[i])
            scores[i] = scores[i] + spikes
            exact[i] = exact[i] and not spikes
            if errors[i] > task.exact_error and complexity[i] < _CREDITED_COMPLEXITY:
                scores[i] -= credit(normalised(task.calibrated(fitted[i]), task), task)
            rival = min(rival, scores[i])
    for_shared_errors = verdicts.penalties_for_shared_errors
    return [
        Candidate(
            program,
            float(errors[i]),
            noise,
            float(complexity[i]),
            float(scores[i]),
            bool(exact[i]),
            correlation=float(verdicts.correlations[i]),
            penalty_for_shared_errors=float(for_shared_errors[i]),
        )
        for i, program in enumerate(fitted)
    ]


def assess_known(
    criterion: Criterion, noise: NoiseChoice, known: KnownCurve, column: int, starts: Array
) -> list[Candidate]:
    """Fit a textbook curve in one column from these starting values, and score it.

    The list is empty if it has no valid fit.
    """
    task = criterion.under(noise)
    start = known.descend(first_curve(task, known, [column]), starts)
    constants, fits = fit_model(task, known, [column], [start], CAREFUL)
    written = known.program_in(column, constants)
    if written is None or not (written.variables() and known.is_proper(constants, task.space.box[column])):
        return []
    program = normalised(written, task)
    if not task.space.limits.allows(program, final=True):
        return []
    tapes = Tapes.of([program])
    if not task.space.needs_mixed_solver:  # the program is what will be printed, so its own error counts
        fits = task.fit(tapes._replace(free=tapes.free & False), UNFITTED)
    error = float(task.comparable_errors(fits)[0])
    complexity = float(task.complexities(tapes)[0])
    if error <= _NEARLY_EXACT * task.exact_error:
        return assess(criterion, [program], noise)
    verdicts = criterion.verdicts([program], noise, fits, [known.model])
    spikes = criterion.spike_penalty(program, noise, error) if error < np.inf else 0
    score = float(verdicts.scores[0] + spikes)
    candidate = Candidate(
        program,
        error,
        noise,
        complexity,
        score,
        exact=False,
        correlation=float(verdicts.correlations[0]),
        known=KnownFit(known.model.name, column, tuple(constants.tolist())),
        penalty_for_shared_errors=float(verdicts.penalties_for_shared_errors[0]),
    )
    return [candidate] if score < np.inf else []


def reassess(
    criterion: Criterion, old: Sequence[Candidate], noise: NoiseChoice, effort: Effort = CAREFUL, rival: float = np.inf
) -> list[Candidate]:
    """Refit and score candidates again, under `noise`. Each keeps its count of evaluations.

    A textbook curve is fitted both by its named constants and as an ordinary formula with every number free, and the
    better score is kept.
    """
    new = assess(criterion, [each.program for each in old], noise, effort, rival) if old else []
    space = criterion.task.space
    for index, fit in enumerate(each.known for each in old):
        if fit and (known := known_curve(fit.name, space)):
            named = assess_known(criterion, noise, known, fit.column, np.array([fit.constants]))
            new[index] = min([*named, new[index]], key=lambda candidate: candidate.score)
    return [fresh._replace(evaluations=stale.evaluations, lineage=stale.lineage) for fresh, stale in zip(new, old)]
