"""A seeder for a sum inside an invertible operator, such as atan. Inverting the operator leaves a linear problem."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ...grammar.algebra import ONE, add, apply, constant, multiply, scale
from ...grammar.interval_arithmetic import ANYTHING
from ...grammar.operators import Array, Operator
from ...grammar.program import Program
from ..basis.compounds import monomial
from ..context import SearchContext
from .sparse_sum import sparse_sums

# The range from which to draw the fraction of a bounded operator's range that the target is assumed to span.
_FILLED = (0.8, 0.99)
_SEPARABLE_IN_FRONT = 0.5  # the probability that the variables which enter as plain powers are divided out first
_WITH_AN_OFFSET = 0.5  # the probability that the sum includes a constant


def inverted_sum(context: SearchContext) -> Iterator[Program]:
    """Propose y = m·(c·f(sum) + d) for each invertible operator f, where m is a power law or 1.

    If y/m lies within the range of f, then c is 1 and d is 0. Otherwise they are set so that y/m spans most of that
    range.
    """
    operators = [operator for operator in context.space.functions if operator.inverse]
    if not operators:
        return
    outside = monomial(context.separable_powers if context.chance(_SEPARABLE_IN_FRONT) else [])
    factor = context.task.values([outside])[0]
    ratio = context.view.response / factor
    for operator in operators:
        low, high = operator.bounds(ANYTHING)
        if low <= ratio.min() and ratio.max() <= high:
            size = 1.0
            offset = 0.0
        elif high - low < math.inf:
            size = float(np.ptp(ratio)) / (high - low) / context.rng.uniform(*_FILLED)
            offset = float(ratio.min() + ratio.max() - size * (low + high)) / 2
        else:
            continue
        target, slopes = _undone(operator, (ratio - offset) / size)
        weights = context.view.root_weights * np.abs(factor * slopes)
        usable = np.isfinite(target) & np.isfinite(weights)
        yield from sparse_sums(
            context,
            context.library.monomials,
            np.where(usable, target, 0),
            np.where(usable, weights, 0),
            [ONE] * context.chance(_WITH_AN_OFFSET),
            partial(_redone, outside, operator, size, offset),
        )


def _undone(operator: Operator, values: Array) -> tuple[Array, Array]:
    """Return the arguments at which the operator takes these values, and its derivative at each."""
    assert operator.inverse
    arguments = np.asarray(operator.inverse(values.copy()), dtype=np.float64)
    return arguments, operator.slope(arguments.copy())


def _redone(outside: Program, operator: Operator, size: float, offset: float, total: Program) -> Program:
    return multiply([outside, add([scale(apply(operator, [total]), size), constant(offset)])], signless=True)
