"""A mutation that adds a wave. A local fit cannot find a frequency, so it is read from the residuals' periodogram."""

from __future__ import annotations

import math

import numpy as np

from ...grammar.algebra import add, apply, constant, multiply, scale
from ...grammar.operators import Array
from ...grammar.program import Program
from ...numeric.compiled.periodogram import periodogram
from ...numeric.compiled.projection import orthonormal
from ..context import SearchContext, on_indexed_parent
from ..parent import IndexedParent

# The periodogram tries this many frequencies within the width of one peak, so that no peak is missed.
_STEPS_PER_PEAK = 3
# A new wave has at most this many cycles over its argument's range. Formulas are usually fitted on about 64 rows, which
# cannot resolve more.
_MOST_CYCLES = 60
# `_cheap_monomial` returns the simplest of several random monomials. It draws one more for every this many monomials in
# the library, so that a large library still yields simple ones.
_MONOMIALS_FOR_EACH_DRAW = 12
_WITHOUT_AN_ENVELOPE = 0.6  # the probability that the wave is not multiplied by a monomial
_WITHOUT_A_PHASE = 0.5  # the probability of dropping the phase of a wave that is nearly a pure sine or cosine


@on_indexed_parent
def add_wave(parent: IndexedParent, context: SearchContext) -> Program | None:
    """Add a sine wave in a random simple monomial, at the frequency that best explains the residuals.

    The wave may be multiplied by a second monomial, its envelope.
    """
    sine = context.space.operator("sin")
    cosine = context.space.operator("cos")
    if not (sine or cosine):
        return None
    monomials = context.library.monomials
    slopes = parent.slopes
    argument = _cheap_monomial(context)
    outside = 0 if context.chance(_WITHOUT_AN_ENVELOPE) else _cheap_monomial(context)
    u = monomials.values[argument]
    spread = float(np.ptp(u))
    if (key := ("add_wave", argument, outside)) in parent.untried or not spread > 0:
        return None
    parent.untried[key] = []
    if not np.isfinite(slopes.residual @ slopes.residual):
        return None
    target = _unexplained(parent)
    step = 2 * math.pi / (_STEPS_PER_PEAK * spread)
    count = _STEPS_PER_PEAK * min(len(context.setup.table) // 2 + 1, len(u), _MOST_CYCLES)
    found = periodogram(u, step, count, slopes.outer_gradient[-1] * monomials.values[outside], target)
    peak = int(np.argmax(found[:, 0]))
    _, a, b = found[peak].tolist()
    angle = monomials.term(argument, step * (peak + 1))
    envelope = monomials.term(outside, 1.0)
    if sine and abs(a) > 2 * abs(b) and context.chance(_WITHOUT_A_PHASE):
        wave = apply(sine, [angle])
    elif cosine and abs(b) > 2 * abs(a) and context.chance(_WITHOUT_A_PHASE):
        wave = apply(cosine, [angle])
    elif sine:
        wave = apply(sine, [angle, constant(math.atan2(b, a))])
    else:
        assert cosine
        wave = apply(cosine, [angle, constant(-math.atan2(a, b))])
    return add([parent.program, scale(multiply([envelope, wave]), math.hypot(a, b))])


def _unexplained(parent: IndexedParent) -> Array:
    """Return the parent's residuals, less the part that refitting its constants would remove to first order."""
    basis = orthonormal(parent.slopes.jacobian[parent.is_fitted])
    return parent.slopes.residual - (basis @ parent.slopes.residual) @ basis


def _cheap_monomial(context: SearchContext) -> int:
    """Return the index of the cheapest of a few random monomials. The constant, at index 0, is the last choice."""
    costs = context.library.monomials.costs
    draws = [context.rng.randrange(len(costs)) for _ in range(2 + len(costs) // _MONOMIALS_FOR_EACH_DRAW)]
    return min(draws, key=lambda index: (index == 0, costs[index]))
