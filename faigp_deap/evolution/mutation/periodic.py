"""Oscillations, whose frequency no local fit finds: a Lomb–Scargle periodogram of the residual supplies it."""

from __future__ import annotations

import math

import numpy as np

from ...grammar.algebra import add, apply, constant, multiply, scale
from ...grammar.program import Program
from ...numeric.periodogram import periodogram
from ...numeric.projection import orthonormal
from ..context import SearchContext, on_indexed_parent
from ..parent import IndexedParent

_STEPS_PER_PEAK = 3
_MOST_CYCLES = 60
_MONOMIALS_FOR_EACH_DRAW = 12  # the cheapest draw is taken, so more monomials need more draws
# The share of calls that take each way.
_WITHOUT_AN_ENVELOPE = 0.6
_WITHOUT_A_PHASE = 0.5  # where the wave is nearly a pure sine or cosine


@on_indexed_parent
def add_wave(parent: IndexedParent, context: SearchContext) -> Program | None:
    """Add a wave in a simple compound, alone or under an envelope."""
    sine, cosine = context.space.operator("sin"), context.space.operator("cos")
    if not (sine or cosine):
        return None
    monomials, slopes = context.library.monomials, parent.slopes
    argument, outside = (
        _cheap_monomial(context),
        0 if context.chance(_WITHOUT_AN_ENVELOPE) else _cheap_monomial(context),
    )
    u = monomials.values[argument]
    spread = float(np.ptp(u))
    if (key := ("add_wave", argument, outside)) in parent.untried or not spread > 0:
        return None
    parent.untried[key] = []
    if not np.isfinite(slopes.residual @ slopes.residual):
        return None
    basis = orthonormal(slopes.jacobian[parent.is_fitted])
    target = slopes.residual - (basis @ slopes.residual) @ basis
    step = 2 * math.pi / (_STEPS_PER_PEAK * spread)
    count = _STEPS_PER_PEAK * min(len(context.setup.table) // 2 + 1, len(u), _MOST_CYCLES)
    found = periodogram(u, step, count, slopes.outer_gradient[-1] * monomials.values[outside], target)
    peak = int(np.argmax(found[:, 0]))
    _, a, b = found[peak].tolist()
    angle, envelope = monomials.term(argument, step * (peak + 1)), monomials.term(outside, 1.0)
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


def _cheap_monomial(context: SearchContext) -> int:
    """Any but the constant, which comes first."""
    costs = context.library.monomials.costs
    draws = [context.rng.randrange(len(costs)) for _ in range(2 + len(costs) // _MONOMIALS_FOR_EACH_DRAW)]
    return min(draws, key=lambda index: (index == 0, costs[index]))
