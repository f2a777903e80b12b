"""Finds the least-squares optimum of a formula's constants, so that the user need give no starting values.

Many random starts take a few optimisation steps, and only the best go on (a "race"). The winner then has the constants
of one term at a time drawn anew, to escape a local optimum, and is refined on all rows.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...grammar.operators import Array
from .conventions import conventional
from .curve import Curve
from .descent import best_distinct, best_distinct_places, descend, projected, solve_linear
from .draws import draw_starts
from .guesses import Guesses
from .refinement import polish
from .relocation import has_correlated_residuals, relocate_terms
from .structure import linear_constants
from .symmetry import in_order, preferred_optimum
from .thresholds import scan_thresholds

# The multistart search draws this many starting vectors for each nonlinear constant, but at most `_MOST_DRAWS`.
_DRAWS_PER_CONSTANT = 300
_MOST_DRAWS = 1_000
# The starts are narrowed down in rounds. Each pair describes one round: how many of the best starts enter it, and how
# many steps each of them takes at most.
_HEATS = ((60, 10), (12, 40))
# This many of the best distinct optima are kept from the races.
_FINALISTS = 3
# A formula with more constants than this gets proportionally fewer starts, since it gains more from redrawing the
# constants of one term at a time.
_CONSTANTS_AT_FULL_EFFORT = 4
# The stage that escapes local optima, by redrawing the constants of one term at a time, uses at most this many rows.
# That is more than the random starts are first ranked on, since a small sample can miss a narrow peak.
_ROWS_FOR_RELOCATION = 1_000
# A fit that looks like a local optimum is accepted once this many independent multistart runs have reached it.
_CONFIRMATIONS = 3
# Two runs have reached the same optimum if their sums of squares agree to within this factor.
_SAME_OPTIMUM = 1.001
# After this many runs, the best fit is accepted even if no other run has confirmed it.
_MOST_RACES = 4
_ILL_CONDITIONED = 1e3  # a Jacobian's condition number above this suggests a local optimum
# Of the few fits that the multistart search returns, only those whose sum of squares is within this factor of the best
# are refined.
_CLOSE = 1.2
# To check that a formula can be finite on all rows, at most this many starting vectors are tried. They are taken from
# those that make it finite on a sample of the rows.
_CHECKED_ON_ALL_ROWS = 20
# The outlier-resistant fit tries starting values on this many random halves of the rows.
_HALVES = 6
# The outlier-resistant fit tries this many starting vectors on each half.
_DRAWS_PER_HALF = 25
# The best of those starts then takes this many steps on the rows that lie closest to it.
_RESISTANT_STEPS = 5


@np.errstate(all="ignore")
def least_squares_fits(curve: Curve, given: Mapping[int, float]) -> list[Array]:
    """Find the optimum and a few rivals, with the best first, or nothing if the formula is never finite on every row.

    `given` holds the user's starting values by the constants' indices. The fit goes downhill from those, and searches
    widely for the other constants. The best fit is refined to its last digits, and is in its conventional form. The
    rivals are rough, and serve as starts under other losses: they are further local optima, and a fit that resists
    outliers.
    """
    count = len(curve.template.constants)
    if len(given) == count:
        starts = curve.clipped(np.array([[given[index] for index in range(count)]], dtype=np.float64))
    else:
        starts = _finalists(curve, given)
    errors = curve.errors(starts)
    fits = [
        polish(curve, scan_thresholds(curve, start)) if error <= _CLOSE * errors.min() else start
        for start, error in zip(starts, errors)
        if error < np.inf
    ]
    if not fits:
        return []
    best, *others = sorted(fits, key=lambda fit: float(curve.errors(fit)))
    best = preferred_optimum(curve, conventional(curve, best, given), given)
    return [in_order(curve, best, given), *others]


@np.errstate(all="ignore")
def is_feasible(curve: Curve, given: Mapping[int, float]) -> bool:
    """Whether some start that has the `given` values makes the formula finite on every row."""
    sample = _with_extremes(curve, curve.sampled())
    is_settled = len(given) == len(curve.template.constants)
    starts = _draws(sample, given, linear_constants(curve), 1 if is_settled else _MOST_DRAWS)
    finite = starts[sample.errors(starts) < np.inf]
    return any(curve.errors(start) < np.inf for start in finite[:_CHECKED_ON_ALL_ROWS])


def _finalists(curve: Curve, given: Mapping[int, float]) -> Array:
    """Give the best few vectors of constants from a multistart search, followed by one that resists outliers.

    The search uses a sample of the rows. While its best fit looks like a local optimum, it is repeated with new starts,
    until several runs agree on that fit or `_MOST_RACES` runs are done.
    """
    sample = _with_extremes(curve, curve.sampled())
    larger_sample = _with_extremes(curve, curve.sampled(_ROWS_FOR_RELOCATION))
    winners: list[Array] = []
    others: list[Array] = []
    for seed in range(_MOST_RACES):
        first, *rest = best_distinct(larger_sample, race(sample, given, seed), _FINALISTS)
        winners.append(relocate_terms(larger_sample, first, given, seed))
        others += [first, *rest]
        errors = larger_sample.errors(np.array(winners))
        is_confirmed = np.sum(errors <= errors.min() * _SAME_OPTIMUM) >= _CONFIRMATIONS
        if errors.min() < np.inf and (is_confirmed or not _is_doubtful(larger_sample, winners[errors.argmin()])):
            break
    finalists = best_distinct(curve, np.array(winners + others), _FINALISTS)
    return np.vstack([finalists, _resistant_fit(sample, given)])


def _is_doubtful(curve: Curve, fit: Array) -> bool:
    """Whether a fit looks like a local optimum: its residuals are autocorrelated, or it is ill-conditioned."""
    if curve.is_nearly_exact(fit):
        return False
    return has_correlated_residuals(curve, fit) or curve.condition(fit) > _ILL_CONDITIONED


def _with_extremes(curve: Curve, sample: Curve) -> Curve:
    """Add the rows with each column's least and greatest value to a sample, since they limit a formula's domain."""
    if sample is curve:
        return curve
    extremes = curve.on_rows(np.union1d(curve.X.argmin(axis=0), curve.X.argmax(axis=0)))
    return replace(
        sample,
        X=np.vstack([sample.X, extremes.X]),
        y=np.append(sample.y, extremes.y),
        weights=np.append(sample.weights, extremes.weights),
    )


@np.errstate(all="ignore")
def race(curve: Curve, given: Mapping[int, float], seed: int = 0) -> Array:
    """Optimise many random starting vectors in rounds, drop the worst before each round, and return the best few.

    `given` maps the indices of some constants to their starting values. The results are not yet fully converged.
    """
    unknown = [index for index in range(len(curve.template.constants)) if index not in given]
    linear = linear_constants(curve, unknown)
    if len(linear) == len(unknown):
        return solve_linear(curve, _draws(curve, given, linear, 1), linear)
    effort = min(1.0, _CONSTANTS_AT_FULL_EFFORT / len(unknown))
    count = min(_DRAWS_PER_CONSTANT * (len(unknown) - len(linear)), round(effort * _MOST_DRAWS))
    starts, errors = projected(curve, _draws(curve, given, linear, count, seed), linear)
    for heat, (entrants, steps) in enumerate(_HEATS, 1):
        places = best_distinct_places(errors, max(round(effort * entrants), _FINALISTS))
        starts = descend(curve, starts[places], steps, linear, settles=heat == len(_HEATS))
        errors = curve.errors(starts)
    return starts[best_distinct_places(errors, _FINALISTS)]


def _draws(curve: Curve, given: Mapping[int, float], linear: list[int], count: int, seed: int = 0) -> Array:
    guesses = Guesses(count, curve.y - np.median(curve.y), np.random.default_rng(seed))
    return draw_starts(curve, given, linear, guesses)


def _resistant_fit(curve: Curve, given: Mapping[int, float]) -> Array:
    """Fit roughly by the least median of squares, since every least-squares optimum may bend towards the outliers."""
    linear = linear_constants(curve, [index for index in range(len(curve.template.constants)) if index not in given])
    rng = np.random.default_rng(0)
    batches = np.split(_draws(curve, given, linear, _HALVES * _DRAWS_PER_HALF), _HALVES)
    halves = (curve.on_rows(rng.permutation(len(curve.y))[::2]) for _ in batches)
    starts = np.vstack([solve_linear(half, batch, linear) for half, batch in zip(halves, batches)])
    sizes = np.abs(curve.residuals(starts))
    best = np.where(np.isfinite(sizes).all(axis=1), np.median(sizes, axis=1), np.inf).argmin()
    closest = np.argsort(sizes[best])[: math.ceil(0.75 * len(curve.y))]
    return descend(curve.on_rows(closest), starts[[best]], _RESISTANT_STEPS, linear)[0]
