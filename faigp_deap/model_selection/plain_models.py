"""Lets the plain models, such as a plane and a product of powers, compete with the search."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..evolution.seeding.plain_models import plain_proposals
from ..grammar.validity import missing_operators
from ..task.base import NoiseChoice, Task
from .candidates import Candidate, assess
from .choice import is_power_law
from .criterion import Criterion
from .plain_forms import has_plain_models, plain_name

# The columns are picked on at most this many rows.
_ROWS = 3000
# The best model of each of this many kinds is kept as a rival of the answer.
_SHOWN_KINDS = 3


def plain_candidates(criterion: Criterion, noise: NoiseChoice) -> list[Candidate]:
    """Fit each kind of plain model that suits the table under this noise, and give the fits with the best first."""
    task = criterion.under(noise)
    if not has_plain_models(task):
        return []
    space = task.space
    proposed = dict.fromkeys(plain_proposals(task.head(_ROWS)))
    programs = [each for each in proposed if space.limits.allows(each) and not missing_operators(each, space.operators)]
    found = assess(criterion, programs, noise) if programs else []
    return sorted((each for each in found if each.score < np.inf), key=lambda each: each.score)


def leading_plain_models(candidates: Sequence[Candidate], noise: NoiseChoice, task: Task) -> list[Candidate]:
    """Pick the plain models to show beside any answer: the best of the few best kinds, and the best power law."""
    ranked = [each for each in candidates if each.noise == noise]
    of_each_kind = dict[str, Candidate]()
    for each in ranked:
        of_each_kind.setdefault(plain_name(each.program, task), each)
    leaders = list(of_each_kind.values())[:_SHOWN_KINDS]
    power_laws = [each for each in ranked if is_power_law(each.program) and len(each.program.variables()) > 1]
    return leaders + [each for each in power_laws[:1] if each not in leaders]
