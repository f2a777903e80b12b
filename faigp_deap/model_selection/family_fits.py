"""Lets the families of known curves compete, where the catalogue's own curves leave a pattern."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..grammar.operators import Array, Operator
from ..numeric import deadline
from ..numeric.curves.curve import Curve
from ..numeric.curves.descent import descend, solve_linear
from ..numeric.curves.peaks import find_peaks, shows_a_peak
from ..numeric.curves.seasons import find_seasons
from ..task.base import NoiseChoice
from ..task.diagnostics import most_inexact_parameters
from .candidates import Candidate, assess_known
from .criterion import Criterion
from .families import Member, curve_of_member, is_offered
from .models import first_curve
from .residual_tests import leaves_structure

# A column with fewer distinct values shows neither several peaks nor the shape of a season.
_FEWEST_VALUES = 24
_ROWS_FOR_STARTS = 3000  # peaks and seasons are sought on at most this many rows
# The members of a family, such as three or four peaks on each baseline, are first screened by a rough fit. The best
# `_FITTED` of them get a careful fit, if their rough scores are within `_WITHIN_REACH` nats of the best.
_FITTED = 2
_WITHIN_REACH = 10.0
# Peaks are found on a parabola. They are then put on each of these baselines, and refitted for `_STEPS` steps.
_UNDER_PEAKS = ("a_level", "a_slope", "a_parabola", "an_exponential")
_STEPS = 5


class _Start(NamedTuple):
    """A member of a family with constants that nearly fit, and its screening score."""

    member: Member
    constants: Array
    score: float


def family_candidates(
    criterion: Criterion, noise: NoiseChoice, column: int, catalogued: Sequence[Candidate]
) -> list[Candidate]:
    """Fit the seasonal waves and the peaks that one column shows. `catalogued` are the other known curves' fits."""
    task = criterion.under(noise).head(_ROWS_FOR_STARTS)
    space = task.space
    if space.needs_mixed_solver or len(np.unique(task.X[:, column])) < _FEWEST_VALUES:
        return []

    def rows_along(at: int) -> Curve:
        return first_curve(task, curve_of_member(Member("gaussian", 1, "a_level"), space.operators), [at])

    found: list[Candidate] = []
    if is_offered("harmonic", space):
        # Phases count from the centred column's origin, where they hardly depend on the period.
        centred = space.centred(column)
        starts = [
            _Start(Member("harmonic", each.harmonics, each.baseline), each.constants, each.score)
            for each in find_seasons(rows_along(centred))
        ]
        # Screening assumes independent noise. If the noise is correlated, only the first harmonic may be worth its
        # constants, so the best single wave is always fitted too.
        single = [each for each in starts if each.member.terms == 1]
        found += _fitted(criterion, noise, centred, [*_leaders(starts), *_leaders(single)[:1]])
    best = min([*catalogued, *found], key=lambda each: each.score, default=None)
    # What looks like correlated noise may be peaks that the curve has missed.
    is_explained = best is not None and not leaves_structure(criterion, best._replace(correlation=0.0))
    shapes = [family for family in ("gaussian", "lorentzian") if is_offered(family, space)]
    if shapes and not is_explained and shows_a_peak(curve := rows_along(column)):
        starts = [each for family in shapes for each in _peak_starts(curve, family, space.operators)]
        found += _fitted(criterion, noise, column, _leaders(starts))
    return found


def _peak_starts(curve: Curve, family: str, operators: tuple[Operator, ...]) -> Iterator[_Start]:
    """Yield the peaks of one shape on each baseline, or nothing if the rows of `curve` are no spectrum."""
    peaks = find_peaks(curve, lambda count: curve_of_member(Member(family, count, "a_parabola"), operators).expression)
    if peaks is None:
        return
    x = curve.X[:, 0]
    for baseline in _UNDER_PEAKS:
        member = Member(family, len(peaks.constants), baseline)
        known = curve_of_member(member, operators)
        start = np.zeros(len(known.names))
        start[-peaks.constants.size :] = peaks.constants.ravel()
        if "r" in known.names:
            if not peaks.baseline.min() > 0:
                continue
            start[known.names.index("r")] = np.polyfit(x - x.mean(), np.log(peaks.baseline), 1)[0]
        whole = replace(curve, template=known.expression)
        linear = known.linear_constants(whole)
        constants = descend(whole, solve_linear(whole, start[None], linear), _STEPS, linear)[0]
        yield _Start(member, constants, whole.screening_score(float(whole.errors(constants)), len(constants)))


def _leaders(starts: Iterable[_Start]) -> list[_Start]:
    ranked = sorted((each for each in starts if each.score < np.inf), key=lambda each: each.score)[:_FITTED]
    return [each for each in ranked if each.score < ranked[0].score + _WITHIN_REACH]


def _fitted(criterion: Criterion, noise: NoiseChoice, column: int, starts: Sequence[_Start]) -> list[Candidate]:
    task = criterion.under(noise)
    found = []
    for member, constants, _ in {each.member: each for each in starts}.values():
        deadline.check()
        if len(constants) <= most_inexact_parameters(task):
            found += assess_known(criterion, noise, curve_of_member(member, task.space.operators), column, constants)
    return found
