"""Rounds many of a formula's exponents at once, guided by their covariance.

An outline has far more free exponents than its law. Most of them are uncertain alone, but once some are fixed the rest
become precise. So the exponents are fixed one after another, the surest first, and each time the others are moved as a
refit would move them to first order. That needs no fit, and is known as integer bootstrapping.
"""

from __future__ import annotations

import math

import numpy as np

from ...grammar.operators import CONSTANT, EXP, Array
from ...grammar.program import Program
from ...numeric.tape import COEFFICIENT, EXPONENT, KIND
from ..context import SearchContext
from ..parent import IndexedParent
from ..rates import NATS_PER_COMPLEXITY
from ..splicing import decoded

_FEWEST_TO_ROUND = 3  # with fewer exponents to fix, trying them one at a time is as quick
_ORDERS = 6  # how many orders of fixing are tried; the first is the greedy one, and the others are random variations
_RANDOMNESS = 1.5  # in nats; the scale of the random amount that is added to each choice's cost in those other orders
_RIDGE = 1e-13  # on the scaled normal equations, which are singular because a bracket's scale is arbitrary
# The values that an exponent may be fixed at, each with the complexity that the formula saves by it (`Tapes.measure`).
# The value 0 comes first, since it is also the only value that a term in an exponential may be fixed at.
_SAVINGS = {0: 2.25, 1: 1.25, -1: 0.75, 2: 0.75, -2: 0.75, 0.5: 0.5, -0.5: 0.5, 3: 0.5, -3: 0.5, 1.5: 0.5, -1.5: 0.5}
_SAVING_OF_A_TERM = 1.5  # the complexity that is saved by dropping a term from an exponential


def roundings(parent: IndexedParent, context: SearchContext) -> list[Program]:
    """List versions of a fitted formula in which every exponent that the rows allow is a simple number.

    The terms inside an exponential count as exponents too, and may become 0.
    """
    rows = parent.tapes.rows
    nodes, fields = np.nonzero(parent.tapes.free)
    above = np.array(parent.parents)[nodes]
    is_exponent = fields == EXPONENT
    is_rate = (fields == COEFFICIENT) & (above >= 0) & (rows[above, KIND] == EXP) & (rows[nodes, KIND] != CONSTANT)
    if np.count_nonzero(is_exponent | is_rate) < _FEWEST_TO_ROUND:
        return []
    # Any other coefficient makes up for a change of an exponent by a factor, so its logarithm is the linear parameter.
    is_scale = ~(is_exponent | is_rate)
    start = rows[nodes, fields]
    jacobian = parent.slopes.jacobian[parent.is_fitted] * np.where(is_scale, start, 1)[:, None]
    variance = max(float(np.mean(parent.slopes.residual**2)), context.task.exact_error)
    savings = np.full((len(start), len(_SAVINGS)), -np.inf)
    savings[is_exponent] = list(_SAVINGS.values())
    savings[is_rate, 0] = _SAVING_OF_A_TERM
    savings = NATS_PER_COMPLEXITY * savings + math.log(len(context.task)) / 2
    random = np.random.default_rng(context.rng.getrandbits(64))
    programs = []
    for values in _bootstrapped(np.where(is_scale, 0, start), variance * _inverse_gram(jacobian), savings, random):
        rounded = rows.copy()
        rounded[nodes, fields] = np.where(is_scale, start * np.exp(values), values)
        if np.isfinite(rounded).all():
            programs.append(decoded(rounded.tobytes(), context.task.space.operators))
    return programs


def _inverse_gram(jacobian: Array) -> Array:
    norms = np.linalg.norm(jacobian, axis=1, keepdims=True) + np.finfo(float).tiny
    scaled = jacobian / norms
    return np.linalg.inv(scaled @ scaled.T + _RIDGE * np.eye(len(scaled))) / (norms * norms.T)


def _bootstrapped(start: Array, covariance: Array, savings: Array, random: np.random.Generator) -> Array:
    """Fix parameters one by one while that pays, and return a row of values for each order of fixing.

    `savings[i, j]` is what the score gains, in nats, if parameter i is fixed at the j-th key of `_SAVINGS`.
    """
    targets = np.array(list(_SAVINGS), dtype=np.float64)
    orders = np.arange(_ORDERS)
    values = np.tile(start, (_ORDERS, 1))
    covariances = np.tile(covariance, (_ORDERS, 1, 1))
    gains = savings + _RANDOMNESS * (orders > 0)[:, None, None] * random.logistic(size=(_ORDERS, *savings.shape))
    fixed_at = np.full(values.shape, np.nan)
    for _ in range(len(start)):
        variances = np.abs(np.einsum("oii->oi", covariances)) + np.finfo(float).tiny
        costs = (values[:, :, None] - targets) ** 2 / (2 * variances[:, :, None]) - gains
        chosen, target = np.divmod(costs.reshape(_ORDERS, -1).argmin(axis=1), len(targets))
        going = np.flatnonzero(costs[orders, chosen, target] < 0)
        if not len(going):
            break
        chosen = chosen[going]
        goals = targets[target[going]]
        shared = covariances[going, chosen]
        slopes = shared / variances[going, chosen, None]
        values[going] += slopes * (goals - values[going, chosen])[:, None]
        covariances[going] -= slopes[:, :, None] * shared[:, None, :]
        gains[going, chosen] = -np.inf
        fixed_at[going, chosen] = goals
    return np.where(np.isnan(fixed_at), values, fixed_at)
