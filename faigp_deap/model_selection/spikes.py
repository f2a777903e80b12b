"""Keeps a formula from winning by spending its constants on single rows, such as a pole at an outlier.

Such a term is called a spike. Where rows may be set aside as outliers, that scores better than a spike, so nothing more
is needed. Under a loss that the user has named, every row stays, and a spike would lower the loss by far more than its
constants cost.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..task.base import NoiseChoice
from ..task.outliers import FAR_OFF, leverages
from .candidates import Candidate, assess
from .criterion import Criterion

# If a row's leverage is above this, one of the formula's constants does little but fit that row.
_HIGH_LEVERAGE = 0.8
# Leverages take a Jacobian, so at most this many of the best formulas are examined.
_MOST_EXAMINED = 12


def without_spiked(criterion: Criterion, candidates: Sequence[Candidate]) -> list[Candidate]:
    """Drop the candidates that owe their score to single rows.

    Such a candidate passes through rows that lie far off a simpler candidate, and is no better on the other rows.
    Candidates that trail the best are examined too, because the final refit can move one of them into the lead. None
    is dropped if the task may set outliers aside.
    """
    kept = list(candidates)
    if criterion.task.may_set_rows_aside:
        return kept
    for each in sorted(candidates, key=lambda each: each.score)[:_MOST_EXAMINED]:
        simpler = [other for other in kept if other.complexity < each.complexity and other.program.variables()]
        if simpler and _wins_by_single_rows(criterion, each, simpler):
            kept.remove(each)
    return kept


def _wins_by_single_rows(criterion: Criterion, best: Candidate, simpler: Sequence[Candidate]) -> bool:
    task = criterion.under(best.noise)
    rows = np.flatnonzero(leverages(task, best.program) > _HIGH_LEVERAGE)
    if not 0 < len(rows) < len(task) / 2:
        return False
    rest = Criterion(criterion.under(NoiseChoice(best.noise.scatter, tuple(rows.tolist()))))
    own, *others = assess(rest, [each.program for each in (best, *simpler)], rest.task.noise)
    for other in (each for each in others if each.score < own.score):
        sizes = np.abs(task.residuals(other.program))
        if sizes[rows].max() > FAR_OFF * np.median(sizes):
            return True
    return False
