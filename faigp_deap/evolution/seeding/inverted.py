"""Sums inside an operator that has an inverse. Undoing the operator leaves a linear problem."""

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

_FILLED = (0.8, 0.99)  # the share of a bounded operator's range that the target is taken to span
# The share of calls that take each way.
_SEPARABLE_IN_FRONT, _WITH_AN_OFFSET = 0.5, 0.5


def inverted_sum(context: SearchContext) -> Iterator[Program]:
    """y = m·(c·f(sum) + d) for each invertible f: with c = 1 and d = 0, and with y spanning most of f's range."""
    operators = [operator for operator in context.space.functions if operator.inverse]
    if not operators:
        return
    outside = monomial(context.separable_powers if context.chance(_SEPARABLE_IN_FRONT) else [])
    factor = context.task.values([outside])[0]
    ratio = context.view.response / factor
    for operator in operators:
        low, high = operator.bounds(ANYTHING)
        if low <= ratio.min() and ratio.max() <= high:
            size, offset = 1.0, 0.0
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
    """The arguments that give these values, and the operator's slope at each."""
    assert operator.inverse
    arguments = np.asarray(operator.inverse(values.copy()), dtype=np.float64)
    return arguments, operator.slope(arguments.copy())


def _redone(outside: Program, operator: Operator, size: float, offset: float, total: Program) -> Program:
    return multiply([outside, add([scale(apply(operator, [total]), size), constant(offset)])], signless=True)
