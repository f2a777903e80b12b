"""Surveys a user's likelihood once on the whole table, to find where the fits of its parameters should start."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...extension.faults import Fault, blaming
from ...extension.likelihoods import Likelihood, checked_nlls
from ...extension.parameters import Parameter
from ...grammar.operators import Array
from .base import Observations
from .nuisance import RowLikelihood, coordinate_of

# A scan tries these changes of one coordinate, which is a noise parameter on its unbounded scale. The short ones come
# first, so that they win a tie.
_SCANNED_STEPS = np.array([0, *(sign * size for size in (0.25, 0.5, 1, 2, 4, 8, 16, 32, 64) for sign in (1, -1))])
# The coordinates are scanned in turn at most this many times.
_MOST_SCANS = 12
# When starting values are sought, each noise parameter pays this many nats per row for each unit of its distance from 0
# on its unbounded scale. That keeps the start out of regions where the likelihood is flat and Newton's method would
# stall, such as very large degrees of freedom in Student's t.
_PULL = 0.01


class Survey(NamedTuple):
    """Facts about a user's likelihood that are worked out once for a table, and reused on every subset of its rows."""

    free: tuple[Parameter, ...]  # the parameters that are not fixed, with the bounds that the function implies
    broadcasts: bool  # whether one call of the function can take the values of many formulas
    level: float  # a constant prediction that is about the best one
    anchor: Array  # the noise's best parameters for that constant prediction, on their unbounded scales


def rows_of(observed: Observations, free: tuple[Parameter, ...], broadcasts: bool = False) -> RowLikelihood:
    """Bind a user's likelihood to some rows."""
    y, weights, likelihood, covariates = observed
    assert isinstance(likelihood, Likelihood)
    columns = {} if covariates is None else dict(zip(likelihood.columns, np.ascontiguousarray(covariates.T)))
    return RowLikelihood(likelihood, free, y, weights, columns, broadcasts)


@np.errstate(all="ignore")
def survey_of(observed: Observations) -> Survey:
    """Survey a likelihood on these rows. Raise a ValueError if it fails on them, or has no finite value."""
    likelihood = observed.loss
    assert isinstance(likelihood, Likelihood)
    y = observed.y
    rows = rows_of(observed, tuple(each for each in likelihood.parameters if not each.fixed))
    # The formula may be on another scale than the target, such as that of its logarithm or of its log-odds.
    mean = np.average(y, weights=observed.weights)
    levels = np.array([mean, np.median(y), y.max(), np.log(np.abs(y).mean() or 1.0), 0.0, 0.5, 1.0])
    values = np.repeat(levels[:, None], len(y), axis=1)
    with blaming(likelihood):
        checked_nlls(likelihood, y, values[0], rows.columns)
        rows = replace(rows, free=tuple(_with_implied_bound(rows, each, values[0]) for each in rows.free))
        start = np.array([coordinate_of(each, likelihood.first_values[each.name]) for each in rows.free])
        ends = [scanned(rows, each, start, -np.inf, np.inf, _PULL) for each in values]
        best = int(np.argmin([cost for _, cost in ends]))
        anchor, cost = ends[best]
        if not cost < np.inf:
            raise Fault("gives NaN or infinity on this table, for every constant prediction that was tried")
    return Survey(rows.free, _broadcasts(rows, levels[best], anchor), float(levels[best]), anchor)


def scanned(
    rows: RowLikelihood, values: Array, start: Array, lowest: Array | float, highest: Array | float, pull: float = 0.0
) -> tuple[Array, float]:
    """Fit the noise's parameters roughly for one formula's `values`, from any start, by scanning one at a time.

    The result has those parameters on their unbounded scales, and the mean negative log likelihood there. That includes
    a penalty of `pull` nats for each unit of their distance from 0.
    """
    best = start
    cost = float(rows.means(values[None], start[None])[0])
    for _ in range(_MOST_SCANS):
        before = best
        for axis in np.eye(len(start)):
            trials = np.clip(best + _SCANNED_STEPS[:, None] * axis, lowest, highest)
            costs = rows.means(np.tile(values, (len(trials), 1)), trials) + pull * np.abs(trials).sum(axis=1)
            best = trials[costs.argmin()]
            cost = float(costs.min())
        if np.array_equal(best, before):
            break
    return best, cost


def _with_implied_bound(rows: RowLikelihood, parameter: Parameter, values: Array) -> Parameter:
    """Bound a parameter below by 0 if it has no bounds, and a negative value is invalid or means the positive one."""
    first_values = rows.likelihood.first_values
    if parameter.bounds is not None or first_values[parameter.name] <= 0:
        return parameter
    start = np.array([coordinate_of(each, first_values[each.name]) for each in rows.free])
    mirrored = np.where([each is parameter for each in rows.free], -start, start)
    positive, negative = rows.means(np.array([values, values]), np.array([start, mirrored]))
    return replace(parameter, bounds=(0, None)) if negative in (np.inf, positive) else parameter


def _broadcasts(rows: RowLikelihood, level: float, anchor: Array) -> bool:
    """Tell whether the function gives the same for a stack of formulas as it does for each of them alone."""
    ripples = np.random.default_rng(0).uniform(-0.01, 0.01, (3, len(rows.y)))
    values = level + (abs(level) or 1.0) * ripples
    coordinates = anchor + np.array([[0.0], [0.1], [0.2]])
    try:
        together = replace(rows, broadcasts=True).nlls(values, coordinates)
    except Exception:  # the function was written for one formula, which is all that is asked of it
        return False
    return bool(np.allclose(together, rows.nlls(values, coordinates), rtol=1e-12, atol=0))
