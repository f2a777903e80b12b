"""The one choice of the noise model and of the outliers, for found formulas, known curves and given models alike.

Good formulas are refitted under every noise model that the task allows, and without the rows that look like outliers.
The criterion then ranks all these fits together.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Protocol

from ..grammar.operators import Array
from ..task.base import NoiseChoice, Task, noise_choices
from ..task.outliers import OUTLIER_GAP, gap_to_outliers
from .candidates import Candidate, reassess
from .criterion import Criterion
from .residual_tests import leaves_structure

# This many of the best formulas are tried under the other noise models.
_LEADERS = 3
# An outlier bends the best formulas towards itself, so outliers are also sought in the residuals of this many of the
# simplest formulas.
SIMPLEST = 5
# A new noise model can change which formula is best, and the reverse. So the choice is repeated, up to this often.
MOST_ROUNDS = 3
# If a formula's residuals show a pattern, a large residual may be the formula's fault rather than the row's. A row then
# counts as an outlier only if its residual is over this many times the largest residual of the rows that are kept.
_OUTLIER_GAP_BESIDE_STRUCTURE = 8.0


class Refit(Protocol):
    """Refits and scores some candidates under another hypothesis about the noise. `rival` is the score to beat."""

    def __call__(
        self, criterion: Criterion, old: Sequence[Candidate], noise: NoiseChoice, *, rival: float = ...
    ) -> list[Candidate]: ...


def under_other_noise_models(
    criterion: Criterion, candidates: Sequence[Candidate], refit: Refit = reassess
) -> list[Candidate]:
    """Refit the best of the candidates under other noise models than their own, and without suspected outliers.

    The candidates must come in order of rising complexity.
    """
    leaders = sorted(candidates, key=lambda candidate: candidate.score)[:_LEADERS]
    best = leaders[0]
    if best.exact and not best.noise.outliers:
        return []
    found: list[Candidate] = []
    for choice in noise_choices(criterion.task):
        for noise in dict.fromkeys([choice, choice._replace(outliers=best.noise.outliers)]):
            others = [each for each in leaders if each.noise != noise and not each.exact]
            found += refit(criterion, others, noise, rival=best.score)
    witnesses = list({each.program: each for each in (*leaders, *candidates[:SIMPLEST])}.values())
    for noise in suspicions(criterion, witnesses):
        found += refit(criterion, [each for each in witnesses if each.noise != noise], noise, rival=best.score)
    return with_due_outliers(criterion, found, refit)


def suspicions(criterion: Criterion, witnesses: Sequence[Candidate]) -> list[NoiseChoice]:
    """Propose the outliers that each of these formulas shows, under its own noise model and under the default one."""
    trials = dict.fromkeys((each.program, scatter) for each in witnesses for scatter in (0, each.noise.scatter))
    found = [NoiseChoice(scatter, criterion.outlying_rows(program, scatter)) for program, scatter in trials]
    return [noise for noise in dict.fromkeys(found) if noise.outliers]


def with_due_outliers(
    criterion: Criterion, candidates: Sequence[Candidate], refit: Refit = reassess
) -> list[Candidate]:
    """Check each candidate's outliers, and refit it on all rows if they are not clearly far from its formula.

    The other candidates are returned unchanged.
    """

    def is_due(candidate: Candidate) -> bool:
        gap = gap_to_outliers(criterion.under(candidate.noise), candidate.program)
        return gap > _OUTLIER_GAP_BESIDE_STRUCTURE or (gap > OUTLIER_GAP and not leaves_structure(criterion, candidate))

    return [
        refit(criterion, [each], each.noise._replace(outliers=()))[0]
        if each.noise.outliers and not is_due(each)
        else each
        for each in candidates
    ]


def with_noise_refitted(task: Task, noise: NoiseChoice, values: Array) -> Task | None:
    """Estimate the chosen noise model's own parameters about a formula's `values`, and give the task with those.

    The choice itself is made among a few fixed values of such a parameter, which is quicker. The result is None if the
    noise model has none.
    """
    refitted = task.under(noise).noise_model.refitted(values)
    if refitted is None:
        return None
    models = tuple(refitted if index == noise.scatter else each for index, each in enumerate(task.noise_models))
    whole: Any = task
    return replace(whole, noise_models=models)
