"""Candidates for the answer: programs that the task has refitted and the criterion has scored."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..grammar.program import Program
from ..numeric.fitter import CAREFUL
from ..numeric.solver import Effort
from ..numeric.tape import Tapes
from ..task.base import NoiseModel
from .criterion import Criterion
from .exactness import credit
from .normalisation import normalised

# Credit for exact constants is slow to work out, so only short formulas within this many nats of the best get it.
_NEAR = 16.0
_CREDITED_COMPLEXITY = 30
_LEADERS = 3


class Candidate(NamedTuple):
    """A fitted program with its score."""

    program: Program
    error: float
    noise: NoiseModel  # under which it was fitted
    complexity: float
    score: float
    exact: bool  # whether its residuals are rounding errors
    evaluations: int = 0  # how many candidates it took to meet it


def assess(
    criterion: Criterion,
    programs: Sequence[Program],
    noise: NoiseModel,
    effort: Effort = CAREFUL,
    rival: float = np.inf,
) -> list[Candidate]:
    """Refit and score each program. With no steps of effort its constants stay. `rival` is the score to beat."""
    tapes, task = Tapes.of(programs), criterion.under(noise)
    errors = task.misfits(task.fit(tapes if effort.steps else tapes._replace(free=tapes.free & False), effort))
    fitted = [tapes.program(i, each) if errors[i] < np.inf else each for i, each in enumerate(programs)]
    penalised = task.penalised(fitted, errors)
    scores = criterion.scores(fitted, noise, penalised)
    exact, complexity = penalised <= task.exact_error, task.complexities(Tapes.of(fitted))
    near = ~exact & (scores < min(rival, scores.min()) + _NEAR) & (complexity < _CREDITED_COMPLEXITY)
    for i in np.flatnonzero(near):
        scores[i] -= credit(normalised(task.calibrated(fitted[i]), task), task)
    rows = zip(fitted, errors.tolist(), complexity.tolist(), scores.tolist(), exact.tolist())
    return [Candidate(program, error, noise, *rest) for program, error, *rest in rows]


def reassess(
    criterion: Criterion, old: Sequence[Candidate], noise: NoiseModel, effort: Effort = CAREFUL, rival: float = np.inf
) -> list[Candidate]:
    """Assess candidates anew, each keeping the count of evaluations at which it was first met."""
    new = assess(criterion, [each.program for each in old], noise, effort, rival) if old else []
    return [fresh._replace(evaluations=stale.evaluations) for fresh, stale in zip(new, old)]


def under_other_noise_models(criterion: Criterion, candidates: Sequence[Candidate]) -> list[Candidate]:
    """The leading candidates, refitted under each noise model but their own."""
    leaders, found = sorted(candidates, key=lambda candidate: candidate.score)[:_LEADERS], []
    for noise in criterion.task.noise_models:
        others = [each for each in leaders if each.noise != noise and not each.exact]
        found += reassess(criterion, others, noise, rival=leaders[0].score)
    return found
