"""The one place where the answer is chosen, and the rankings that a preset may have it go by."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..grammar.operators import CONSTANT, PRODUCT, VARIABLE
from ..grammar.program import Program
from ..numeric.fitter import UNFITTED
from ..numeric.tape import Tapes
from ..task.base import NoiseChoice
from ..task.noise.base import NoiseModelFactory
from .behaviour import is_steady
from .candidates import Candidate
from .criterion import Criterion
from .imitations import as_approximations, is_an_imitation
from .penalties import CLEARLY_BETTER
from .plain_forms import has_plain_models, plain_name
from .residual_tests import has_no_closed_form

TIED = 1e-6  # two errors that differ by less than this fraction belong to the same function, fitted twice

# A ranking puts candidates in order, with the best first. It may drop some, or give them new scores.
Ranking = Callable[[Criterion, Sequence[Candidate]], list[Candidate]]


class Answer(NamedTuple):
    """The outcome of model selection: the Pareto front, the index of the chosen formula, and the chosen noise model.

    The formulas in `front` are sorted by rising size.
    """

    front: list[Candidate]
    choice: int
    noise: NoiseChoice
    noise_models: tuple[NoiseModelFactory, ...]  # those that `noise` chooses among, with their final parameters
    rivals: Sequence[Candidate] = ()  # the best known curves and plain models


def is_power_law(program: Program) -> bool:
    return all(part.kind in (CONSTANT, VARIABLE, PRODUCT) for part in program.nodes())


def choose(criterion: Criterion, candidates: Sequence[Candidate], ranking: Ranking) -> Answer:
    """Rank the candidates, choose the best, and build the Pareto front of size and error around it."""
    ranked = ranking(criterion, candidates)
    chosen = ranked[0]
    front = list[Candidate]()
    for candidate in sorted(ranked, key=lambda each: (each.program.size, each is not chosen, each.error)):
        # Users expect to see the best power law, so only a strictly shorter formula can displace it from the Pareto
        # front.
        ahead = [
            each for each in front if each.program.size < candidate.program.size or not is_power_law(candidate.program)
        ]
        is_new = all(each.program.shape != candidate.program.shape for each in front)
        if candidate is chosen or (is_new and all(candidate.error < each.error * (1 - TIED) for each in ahead)):
            front.append(candidate)
    noise = chosen.noise._replace(scatter=0) if chosen.exact else chosen.noise
    is_contested = has_plain_models(criterion.task) and not chosen.exact
    plain = [each for each in ranked if is_contested and plain_name(each.program, criterion.task)]
    return Answer(front, front.index(chosen), noise, criterion.task.noise_models, plain)


def by_score(criterion: Criterion, candidates: Sequence[Candidate]) -> list[Candidate]:
    return sorted(candidates, key=lambda candidate: candidate.score)


def by_score_or_prediction(criterion: Criterion, candidates: Sequence[Candidate]) -> list[Candidate]:
    """Rank by score, unless the table seems to follow no short formula.

    In that case a precise table's formulas are ranked as approximations, and any other table's for prediction.
    """
    as_laws = by_score(criterion, candidates)
    if is_an_imitation(criterion, as_laws[0]):
        return by_score(criterion, as_approximations(criterion, candidates))
    if not has_no_closed_form(criterion, as_laws[0]):
        return as_laws
    as_predictors = by_score(criterion, _as_predictors(criterion, candidates))
    return as_predictors if _may_displace(criterion, as_predictors[0], as_laws[0]) else as_laws


def _as_predictors(criterion: Criterion, candidates: Sequence[Candidate]) -> list[Candidate]:
    """Score the candidates for prediction, and drop those that explode just outside the table unless all do."""
    steady = [each for each in candidates if is_steady(each.program, criterion.task)] or candidates
    return [
        each._replace(score=criterion.score_for_prediction(each.score, each.error, each.penalty_for_shared_errors))
        for each in steady
    ]


def _may_displace(criterion: Criterion, predictor: Candidate, law: Candidate) -> bool:
    """Say whether the best predictor may replace the likeliest law. A plain model yields only to a far closer fit."""
    return predictor.error <= CLEARLY_BETTER * law.error or not criterion.plain_name(law.program, law.noise)


def by_penalised_loss(criterion: Criterion, candidates: Sequence[Candidate]) -> list[Candidate]:
    """Rank by the paper's own fitness, which is the loss plus every regularizer."""
    task = criterion.task
    programs = [candidate.program for candidate in candidates]
    tapes = Tapes.of(programs)
    losses = task.noise_model.losses(task.fit(tapes._replace(free=tapes.free & False), UNFITTED))
    penalties = task.space.penalties.in_generation(programs, task.X)
    return [candidates[index] for index in np.argsort(losses + penalties - penalties.min(), kind="stable")]
