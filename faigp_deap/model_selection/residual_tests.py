"""Tests whether a formula's residuals hold more than noise, and whether a table has a closed form at all."""

from __future__ import annotations

from ..task.diagnostics import without_correlation
from ..task.patterns import shows_a_pattern
from .candidates import Candidate
from .criterion import Criterion

# The test uses at most this many rows.
_TESTED_ROWS = 1000
# It takes at least this many rows to conclude that a table has no closed form.
_ROWS_TO_TELL = 200
# A table is judged to have no closed form only if the best formula leaves more than this fraction of the target's
# variance unexplained.
_LARGE_SHARE = 0.01


def leaves_structure(criterion: Criterion, candidate: Candidate) -> bool:
    """Say whether neighbouring rows have similar residuals, which shows that the formula misses something."""
    task = criterion.under(candidate.noise).head(_TESTED_ROWS)
    residuals = without_correlation(task, task.residuals(candidate.program), candidate.correlation)
    return shows_a_pattern(task, residuals, candidate.program)


def has_no_closed_form(criterion: Criterion, best: Candidate) -> bool:
    """Say whether the table seems to follow no short formula: it has many rows, and the best leaves much structure.

    This is never concluded for a table of one input column. Its owner can see the curve, and wants its trend rather
    than every bump.
    """
    if len(criterion.task.space.columns) == 1:
        return False
    is_far = best.error > _LARGE_SHARE * criterion.task.null_error
    return criterion.rows >= _ROWS_TO_TELL and is_far and leaves_structure(criterion, best)
