"""Tries good formulas under other noise models: another kind of scatter, or a few rows set aside."""

from __future__ import annotations

from collections.abc import Sequence

from ..task.base import NoiseChoice
from ..task.outliers import OUTLIER_GAP
from .candidates import Candidate, reassess
from .criterion import Criterion
from .residual_tests import leaves_structure

_LEADERS = 3
# A gross row bends the best formulas towards itself, so it is also looked for beside this many of the simplest.
SIMPLEST = 5
# Where a formula misses the other rows too, a row that it misses by far is likelier its fault than the row's.
_OUTLIER_GAP_BESIDE_MISFIT = 8.0


def under_other_noise_models(criterion: Criterion, candidates: Sequence[Candidate]) -> list[Candidate]:
    """Some of the candidates, which come by rising complexity, refitted under noise models other than their own."""
    leaders, found = sorted(candidates, key=lambda candidate: candidate.score)[:_LEADERS], list[Candidate]()
    best = leaders[0]
    if best.exact and not best.noise.outliers:
        return []
    for model in criterion.task.noise_choices:
        for noise in dict.fromkeys([model, model._replace(outliers=best.noise.outliers)]):
            others = [each for each in leaders if each.noise != noise and not each.exact]
            found += reassess(criterion, others, noise, rival=best.score)
    witnesses = list({each.program: each for each in (*leaders, *candidates[:SIMPLEST])}.values())
    for noise in suspicions(criterion, witnesses):
        found += reassess(criterion, [each for each in witnesses if each.noise != noise], noise, rival=best.score)
    return with_due_outliers(criterion, found)


def suspicions(criterion: Criterion, witnesses: Sequence[Candidate]) -> list[NoiseChoice]:
    """Propose noise models with the rows set aside that each formula finds gross, under its own or constant scatter."""
    trials = dict.fromkeys((each.program, scatter) for each in witnesses for scatter in (0, each.noise.scatter))
    found = [NoiseChoice(kind, criterion.outlying_rows(program, kind)) for program, kind in trials]
    return [noise for noise in dict.fromkeys(found) if noise.outliers]


def with_due_outliers(criterion: Criterion, candidates: Sequence[Candidate]) -> list[Candidate]:
    """Refit on all rows each candidate whose outliers are not clearly far off its own formula."""

    def is_due(candidate: Candidate) -> bool:
        gap = criterion.under(candidate.noise).gap_to_outliers(candidate.program)
        return gap > _OUTLIER_GAP_BESIDE_MISFIT or (gap > OUTLIER_GAP and not leaves_structure(criterion, candidate))

    return [
        reassess(criterion, [each], each.noise._replace(outliers=()))[0]
        if each.noise.outliers and not is_due(each)
        else each
        for each in candidates
    ]
