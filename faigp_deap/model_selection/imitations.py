"""The choice on a precise table whose law was not found.

The criterion takes residuals for independent noise, so on such a table every further term seems to be proven, and the
longest imitation wins. Its owner is better served by a short formula that is called an approximation.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..evolution.rates import NATS_PER_COMPLEXITY
from .behaviour import is_steady
from .candidates import Candidate
from .criterion import Criterion
from .residual_tests import leaves_structure

# A formula is long if its complexity exceeds this, plus `_LENGTH_FOR_EACH_VARIABLE` for each variable in it. That
# leaves room for a curve with three constants in each of three variables.
_USUAL_LENGTH = 10
_LENGTH_FOR_EACH_VARIABLE = 3
_PRECISE = 1e-3  # a table is precise if some formula leaves less than this fraction of its variance
# Measurements are seldom so precise that less than this fraction of the variance is noise. A long formula that gets
# this close without being exact is taken for an imitation, even if its residuals vary too quickly to show a pattern.
_BEYOND_MEASUREMENT = 1e-7
# An approximation may be longer by this much complexity, which is about three terms, for each further correct digit. A
# part of a true law gains far more than that, so a long law on a table of rounded numbers still wins.
_COMPLEXITY_FOR_A_DIGIT = 9.0


def is_an_imitation(criterion: Criterion, best: Candidate) -> bool:
    """Say whether the best formula is long, and fits a precise table closely but misses something smooth."""
    is_long = best.complexity > _USUAL_LENGTH + _LENGTH_FOR_EACH_VARIABLE * len(best.program.variables())
    unexplained = best.error / criterion.task.null_error
    if best.exact or best.known or criterion.task.space.encoding or not (is_long and unexplained < _PRECISE):
        return False
    return unexplained < _BEYOND_MEASUREMENT or leaves_structure(criterion, best)


def as_approximations(criterion: Criterion, candidates: Sequence[Candidate]) -> list[Candidate]:
    """Score candidates by their correct digits and their length. At least one of them has to be precise.

    One that explodes outside the table loses a digit. One that is not precise ranks at least a digit behind the best
    that is, however short it may be. The scores are in nats, on about the scale of the criterion's.
    """
    null_error = criterion.task.null_error
    digit = NATS_PER_COMPLEXITY * _COMPLEXITY_FOR_A_DIGIT

    def score(candidate: Candidate) -> float:
        digits = math.log10(null_error / candidate.error) / 2
        if not is_steady(candidate.program, criterion.task):
            digits -= 1
        return NATS_PER_COMPLEXITY * candidate.complexity - digit * digits

    def is_precise(candidate: Candidate) -> bool:
        return candidate.error / null_error < _PRECISE

    scored = [each._replace(score=score(each)) for each in candidates]
    behind = min(each.score for each in scored if is_precise(each)) + digit
    return [each if is_precise(each) else each._replace(score=max(each.score, behind)) for each in scored]
