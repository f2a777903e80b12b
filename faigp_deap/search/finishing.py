"""From the hall to the answer: tidy the contenders, build the front and choose."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..evolution.sample import Sample
from ..grammar.algebra import ONE
from ..grammar.program import Program
from ..numeric.tape import Tapes
from .conforming import conforming
from .hall import Hall
from .judge import UNFITTED, Candidate, Judge
from .normalising import normalised
from .phrasing import rephrased
from .plan import Plan
from .plausibility import is_steady
from .polishing import minimise_loss, rescaled
from .residuals import seems_lawless, under_best_noise_model
from .simplifying import POLISHING, simplified
from .snapping import snapped

_CONTENDERS = 3
_LENIENCY = 0.35
_CLOSE = 25.0  # in nats: tidying can close a gap of about this much


class Answer(NamedTuple):
    front: list[Candidate]  # by rising size
    choice: int
    noise: int


def finish(plan: Plan, judge: Judge, found: Sequence[Candidate], must_stop: Callable[[], bool]) -> Answer:
    """Once `must_stop` says so, only the best formula is still tidied."""
    problem = plan.problem
    hall = Hall([*judge.assess([ONE], 0), *found])
    under_best_noise_model(judge, hall)
    noise = hall.best.noise if hall.best else 0
    members = sorted(hall.front(), key=lambda candidate: candidate.score)
    tidied = []
    for rank, candidate in enumerate(members):
        program = candidate.program
        if plan.tidy and (rank == 0 or not must_stop()):
            contends = (
                rank < _CONTENDERS and candidate.score < members[0].score + _CLOSE and not (rank and members[0].exact)
            )
            program = tidy(program, judge, noise, thoroughly=contends)
        if problem.ignores_scale:
            program = rescaled(program, judge.samples[noise])
        if not problem.limits.allows(program, final=True):
            program = conforming(candidate.program, judge.samples[noise]) or program
        tidied.append(program)
    assessed = judge.assess(tidied, noise, UNFITTED)
    assessed = [new._replace(evaluations=old.evaluations) for new, old in zip(assessed, members)]
    allowed = [each for each in assessed if each.error < np.inf and problem.limits.allows(each.program, final=True)]
    allowed = allowed or judge.assess([ONE], noise)
    if plan.adaptive and seems_lawless(judge, min(allowed, key=lambda each: each.score)):
        steady = [each for each in allowed if is_steady(each.program, judge.samples[noise])]
        allowed = [_scored_for_prediction(each, judge) for each in steady or allowed]
    chosen = allowed[int(np.argmin(_standing(plan, judge, allowed, noise)))]
    front = pareto(allowed, chosen)
    return Answer(front, front.index(chosen), noise)


def tidy(program: Program, judge: Judge, noise: int, thoroughly: bool = True) -> Program:
    """Refit and normalise; `thoroughly`, also drop what the data does not need and snap what it supports."""
    problem, sample = judge.problem, judge.samples[noise]
    if problem.ignores_scale:
        program = rescaled(program, sample)
    candidate = judge.assess([program], noise, POLISHING)[0]
    if not candidate.error < np.inf:
        return program
    if thoroughly:
        candidate = simplified(candidate, judge)
    program = candidate.program
    if not (problem.is_least_squares or problem.ignores_scale or candidate.exact):
        tapes = Tapes.of([program])
        minimise_loss(tapes, sample)
        return normalised(tapes.program(0, program), problem)
    program = normalised(program, problem)
    program = snapped(program, sample) if thoroughly or problem.limits.max_size else program
    return rephrased(program, problem) if thoroughly else program


def _scored_for_prediction(candidate: Candidate, judge: Judge) -> Candidate:
    """Where no formula is true, the best predictor is a longer one than the likeliest law would be."""
    misfit = judge.rows / 2 * float(np.log(candidate.error / judge.reference))
    return candidate._replace(score=misfit + _LENIENCY * (candidate.score - misfit))


def _standing(plan: Plan, judge: Judge, candidates: list[Candidate], noise: int) -> np.ndarray:
    """The score or, untidied, the paper's penalised loss."""
    if plan.tidy:
        return np.array([candidate.score for candidate in candidates])
    sample: Sample = judge.samples[noise]
    programs = [candidate.program for candidate in candidates]
    tapes = Tapes.of(programs)
    errors, predictions = judge.fit(tapes, noise, UNFITTED)
    penalties = plan.problem.penalties(programs, sample.X)
    return sample.losses(errors, predictions) + penalties - penalties.min()


def pareto(candidates: list[Candidate], chosen: Candidate) -> list[Candidate]:
    front: list[Candidate] = []
    for candidate in sorted(candidates, key=lambda each: (each.program.size, each is not chosen, each.error)):
        if candidate is chosen or not front or candidate.error < min(each.error for each in front) * (1 - 1e-6):
            front.append(candidate)
    return front
