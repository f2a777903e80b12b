"""Finds the least-squares optimum of the constants of differential equations, with no starting values.

Random starts descend on a logarithmic scale, and only the best go on (a "race"). Races are repeated along different
routes until several agree, or one leaves nothing but noise. One route fits the solution as it is. Another begins with
multiple shooting, which restarts the solution from each reading, and weakens those restarts in stages. If the readings
oscillate, both routes also run on the first few swings alone, and then on spans that double.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...grammar.operators import Array
from .. import deadline
from ..curves.curve import Curve, sum_of_squares
from ..curves.descent import best_distinct_places, gauss_newton_step
from ..curves.refinement import polish
from .draws import Draws
from .series import serial_correlation, series_in
from .solution import FINEST, ROUGH, RUN, STATE, TIME, Precision, Solution

_DRAWS = 160  # each race begins with this many random starts
# Each pair describes one round of a race: how many of the best starts enter it, and how many steps each takes at most.
_HEATS = (32, 8), (12, 16), (4, 50)
_FEWEST_RACES = 2  # a fit that leaves only noise is accepted once this many races have reached it
_MOST_RACES = 12  # after this many races, the best fit is accepted even if no other race has confirmed it
# A fit that leaves a pattern in its residuals is accepted once this many races have reached it.
_CONFIRMATIONS = 5
_SAME_OPTIMUM = 1.01  # two races have reached the same optimum if their sums of squares agree to within this factor
# At each reading, multiple shooting moves the solution a fraction of the way to that reading. The fraction is called
# the gain, and takes these values in successive stages.
_GAINS = 1.0, 0.3, 0.08
_STEPS_IN_A_STAGE = 12  # the finalists take this many steps each time that the gain is lowered or the span is doubled
# A race on the start of an oscillation sees this many swings, from a low to a high or back.
_FIRST_SWINGS = 4
_READINGS_PER_CONSTANT = 4  # a race on part of the readings sees at least this many for each constant
_MOST_RACED_TIMES = 400  # longer runs are thinned for the race
# A step of one in a logarithm is damped as if it added this fraction of the sum of squares.
_FIRST_DAMPING = 0.03
# The damping is multiplied by the first factor after a step that lowers the error, and otherwise by the second.
_DAMPING_AFTER_SUCCESS = 0.25
_DAMPING_AFTER_FAILURE = 6.0
_LEAST_DAMPING = 1e-7  # the damping never falls below this, so that a few failures can raise it to a useful size
_LONGEST_STEP = 2.0  # one step changes a constant's natural logarithm by at most this
# A descent ends after `_IDLE_STEPS` steps in a row that change the sum of squares by less than this fraction.
_NO_PROGRESS = 3e-4
_IDLE_STEPS = 2
_MOST_SWAPS = 28  # at most this many pairs of constants trade places in the search for a second solution
# A rough fit is refined if its log likelihood is within this many nats of the best one's.
_CONTENDING = 4.0
_MOST_REFINED = 4  # at most this many rough fits are refined
# A start of 0 has no logarithm, so it descends from this fraction of the constant's usual size.
_NEARLY_ZERO = 0.01
# Residuals show a pattern if the correlation of neighbours is above this many standard errors.
_PATTERN = 2.0
# Below this fraction of the readings' own sum of squares, a rough solution's error may hide that the fit is exact.
_ROUGHLY_EXACT = 1e-7
_NEARLY_EXACT = 1e-11  # below this fraction, a fit is refined with the finest solution
_EXACT = 1e-14  # the integrator's own error may leave this fraction, even with the true constants


class _Route(NamedTuple):
    """A way from random starts to an optimum."""

    is_guided: bool  # whether it begins with multiple shooting
    spans: Sequence[Curve]  # the readings that it fits in turn, of which the last has them all


def tuned(curve: Curve, precision: Precision, gain: float = 0.0) -> Curve:
    """Give the same problem with another precision of the solution, or another gain for multiple shooting."""
    assert isinstance(curve.template, Solution)
    return replace(curve, template=replace(curve.template, precision=precision, gain=gain))


@np.errstate(all="ignore")
def optima(curve: Curve, given: Mapping[int, float], most_races: int = _MOST_RACES) -> list[Array]:
    """Find the best fit and any others that come close, the best first. There is none if no solution is ever finite.

    `given` holds the user's starting values by the constants' indices. If it has them all, there is no race unless they
    lead to a fit that leaves a pattern, and that fit is replaced only by a clearly better one.
    """
    count = len(curve.template.constants)
    if not count:
        return [np.empty(0)] if curve.errors(np.empty(0)) < np.inf else []
    rough = tuned(thinned(curve), ROUGH)
    draws = Draws(curve)
    if len(given) < count:
        return _refined(curve, _raced(rough, given, draws, most_races))
    return _refined(curve, _from_a_start(rough, np.array([given[index] for index in range(count)]), draws))


def _refined(curve: Curve, ends: Array) -> list[Array]:
    """Refine those of some rough fits that may be the best, on all readings and to the last digits."""
    errors = curve.errors(ends)
    limit = errors.min(initial=np.inf) * np.exp(2 * _CONTENDING / len(curve.y)) + _roughly_exact(curve)
    kept: list[Array] = []
    for index in np.argsort(errors, kind="stable"):
        is_new = not any(np.allclose(ends[index], other, rtol=0.1, atol=0) for other in kept)
        if is_new and errors[index] < limit and len(kept) < _MOST_REFINED:
            kept.append(ends[index])
    with deadline.lifted():
        fits = [polish(curve, end) for end in kept]
        fits = [polish(tuned(curve, FINEST), fit) if is_exact(curve, fit) else fit for fit in fits]
        return sorted(fits, key=lambda fit: float(curve.errors(fit)))


def is_exact(curve: Curve, fit: Array) -> bool:
    """Whether a fit is so close that the solution's own error may be a part of its residuals."""
    return bool(curve.errors(fit) < _NEARLY_EXACT * float(curve.weights @ curve.y**2))


def exact_error(curve: Curve) -> float:
    """Give the sum of squares that the error of a fine solution alone may leave."""
    return _EXACT * float(curve.weights @ curve.y**2)


def _roughly_exact(curve: Curve) -> float:
    return _ROUGHLY_EXACT * float(curve.weights @ curve.y**2)


def _spread(curve: Curve) -> float:
    """Give the sum of squares that is left if each state is fitted by its mean."""
    states = np.unique(curve.X[:, STATE], return_inverse=True)[1]
    means = np.bincount(states, curve.weights * curve.y) / np.bincount(states, curve.weights)
    return float(curve.weights @ (curve.y - means[states]) ** 2)


def _from_a_start(curve: Curve, start: Array, draws: Draws) -> Array:
    """Descend from one start, and if that leaves a pattern in the residuals, try the other routes and a race too."""
    starts = curve.clipped(np.where(start == 0, _NEARLY_ZERO * draws.typical, start))[None]
    ends = descend_in_logarithms(curve, starts, _HEATS[-1][1])
    if not may_be_a_false_minimum(curve, ends[0]):
        return ends
    others = np.vstack([_race(route, starts) for route in _routes(curve)])
    has_failed = not curve.errors(np.vstack([ends, others])).min() < _spread(curve) / 2
    others = np.vstack([others, _raced(curve, {}, draws, _MOST_RACES if has_failed else 1)])
    return np.vstack([ends, others[curve.errors(others) * _SAME_OPTIMUM < curve.errors(ends[0])]])


def _raced(curve: Curve, given: Mapping[int, float], draws: Draws, most_races: int) -> Array:
    """Run races until the best fit can be trusted or the time is up, and give the finalists of all."""
    routes = _routes(curve)
    finalists: list[Array] = []
    with suppress(deadline.Overdue):
        for number in range(most_races):
            # Negative constants are tried at once if some readings are negative, and otherwise as a last resort.
            is_signed = number // len(routes) % 2 == 1 if curve.y.min() >= 0 else number % 3 != 0
            starts = draws.draw(_DRAWS, np.random.default_rng(number), is_signed)
            starts[:, list(given)] = np.where(list(given.values()), list(given.values()), starts[:, list(given)])
            with deadline.limited(deadline.never, deadline.is_near if finalists else deadline.never):
                finalists.append(_race(routes[number % len(routes)], starts))
            if _is_settled(curve, finalists):
                break
        if not given:
            finalists.append(_swapped(curve, min(np.vstack(finalists), key=curve.errors)))
    return np.vstack(finalists)


def _is_settled(curve: Curve, finalists: Sequence[Array]) -> bool:
    errors = np.array([curve.errors(each[0]) for each in finalists])
    if not errors.min() < _spread(curve):
        return False
    agreeing = int(np.sum(errors <= errors.min() * _SAME_OPTIMUM + _roughly_exact(curve)))
    if may_be_a_false_minimum(curve, finalists[int(errors.argmin())][0]):
        return agreeing >= _CONFIRMATIONS
    return agreeing >= _FEWEST_RACES or len(finalists) >= 2 * _FEWEST_RACES


def _swapped(curve: Curve, fit: Array) -> Array:
    """Descend from copies of a fit in which two constants have traded places, as in a mirror solution they often do."""
    pairs = sorted(itertools.combinations(range(len(fit)), 2), key=lambda pair: pair[1] - pair[0])[:_MOST_SWAPS]
    starts = np.tile(fit, (len(pairs) + 1, 1))
    for start, (first, second) in zip(starts, pairs):
        start[[first, second]] = fit[[second, first]]
    starts = curve.clipped(starts)
    ends = descend_in_logarithms(curve, starts[(starts != 0).all(axis=1)], _HEATS[1][1])
    return ends[~np.isclose(ends, fit, rtol=0.1, atol=0).all(axis=1)]


def _routes(curve: Curve) -> list[_Route]:
    whole = [_Route(False, [curve]), _Route(True, [curve])]
    spans = list(_doubling_spans(curve))
    return [_Route(True, spans), _Route(False, spans), *reversed(whole)] if spans[1:] else whole


def _race(route: _Route, starts: Array) -> Array:
    """Take starts along a route, dropping the worst before each round, and give the best few with the best first."""
    first, *later = route.spans
    stages = [tuned(first, ROUGH, gain) for gain in _GAINS if route.is_guided] + [first, *later]
    for entrants, steps in _HEATS:
        starts = starts[best_distinct_places(stages[0].errors(starts), entrants)]
        starts = descend_in_logarithms(stages[0], starts, steps)
    for stage in stages[1:]:
        starts = descend_in_logarithms(stage, starts, _HEATS[-1][1] if stage is stages[-1] else _STEPS_IN_A_STAGE)
    return starts[np.argsort(stages[-1].errors(starts), kind="stable")]


@np.errstate(all="ignore")
def descend_in_logarithms(curve: Curve, starts: Array, steps: int) -> Array:
    """Take Levenberg steps in the logarithms of the constants, from every start at once. No constant changes its sign.

    All logarithms are damped alike. Marquardt's scaling would let a constant with little effect run off to 0 or to
    infinity, from where it never comes back.
    """
    points = starts.copy()
    residuals, slopes = curve.linearise(points)
    errors = sum_of_squares(residuals)
    damping = np.full(len(points), _FIRST_DAMPING)
    idle = np.where(errors < np.inf, 0, _IDLE_STEPS)
    for _ in range(steps):
        if not len(active := np.flatnonzero(idle < _IDLE_STEPS)):
            break
        trials = _stepped(curve, points[active], residuals[active], slopes[active], damping[active] * errors[active])
        trial_residuals, trial_slopes = curve.linearise(trials)
        trial_errors = sum_of_squares(trial_residuals)
        is_idle = np.abs(trial_errors - errors[active]) <= _NO_PROGRESS * errors[active]
        idle[active] = np.where(is_idle, idle[active] + 1, 0)
        is_better = trial_errors < errors[active]
        factors = np.where(is_better, _DAMPING_AFTER_SUCCESS, _DAMPING_AFTER_FAILURE)
        damping[active] = np.maximum(damping[active] * factors, _LEAST_DAMPING)
        for kept, tried in zip(
            (points, residuals, slopes, errors), (trials, trial_residuals, trial_slopes, trial_errors)
        ):
            kept[active[is_better]] = tried[is_better]
    return points


def _stepped(curve: Curve, points: Array, residuals: Array, slopes: Array, damping: Array) -> Array:
    slopes = np.nan_to_num(slopes * points[..., None]).clip(-1e100, 1e100)
    relative_damping = (damping[:, None] / (np.sum(slopes**2, axis=2) + 1e-300)).clip(1e-12, 1e100)
    limits = None
    if any((np.isfinite(bound) & (bound != 0)).any() for bound in curve.bounds):
        ends = np.log(np.fmax([bound / points for bound in curve.bounds], 0))
        limits = ends.min(axis=0), ends.max(axis=0)
    steps = gauss_newton_step(np.zeros(points.shape), residuals, slopes, relative_damping, limits)
    return curve.clipped(points * np.exp(np.nan_to_num(steps).clip(-_LONGEST_STEP, _LONGEST_STEP)))


def may_be_a_false_minimum(curve: Curve, fit: Array, standard_errors: float = _PATTERN) -> bool:
    """Say whether a fit's successive residuals are correlated, or it leaves over half of the readings' variance."""
    residuals = curve.residuals(fit)
    if sum_of_squares(residuals) < _roughly_exact(curve):
        return False
    is_noise = serial_correlation(curve.X, residuals) < standard_errors / np.sqrt(len(residuals))
    return not (is_noise and sum_of_squares(residuals) < _spread(curve) / 2)


def thinned(curve: Curve) -> Curve:
    """Keep evenly spaced readings of each state, if the runs together have many times."""
    stride = -(-len(np.unique(curve.X[:, [RUN, TIME]], axis=0)) // _MOST_RACED_TIMES)
    if stride == 1:
        return curve
    # A state that was seldom read keeps all its readings.
    least = _READINGS_PER_CONSTANT * len(curve.template.constants)
    kept = [rows[:: max(min(stride, len(rows) // least), 1)] for rows in series_in(curve.X)]
    return curve.on_rows(np.concatenate(kept))


def _doubling_spans(curve: Curve) -> Iterator[Curve]:
    """Yield the readings of the first few swings of an oscillation, then of twice that time, and last all of them."""
    assert isinstance(curve.template, Solution)
    starts = np.array([run.start_time for run in curve.template.equations.runs])
    elapsed = curve.X[:, TIME] - starts[curve.X[:, RUN].astype(int)]
    span = np.inf
    for rows in series_in(curve.X):
        low, high = np.quantile(curve.y[rows], [0.3, 0.7])
        outer = rows[(curve.y[rows] <= low) | (curve.y[rows] > high)]
        swings = outer[1:][np.diff(curve.y[outer] > high)]
        if len(swings) >= 2 * _FIRST_SWINGS:
            span = min(span, elapsed[swings[_FIRST_SWINGS]])
    least = min(_READINGS_PER_CONSTANT * len(curve.template.constants), len(elapsed) - 1)
    span = max(span, np.sort(elapsed)[least])
    while 0 < span < elapsed.max():
        yield curve.on_rows(elapsed <= span)
        span *= 2
    yield curve
