"""Oscillations, whose frequency no local fit finds: a periodogram of the residual supplies it."""

from __future__ import annotations

import math

import numpy as np

from ...grammar.algebra import add, apply, constant, multiply, scale
from ...grammar.program import Program
from ...numeric.periodogram import periodogram
from ...numeric.projection import orthonormal
from ..workshop import Anatomy, Workshop

_STEPS_PER_PEAK = 3
_MOST_CYCLES = 60


def add_wave(parent: Anatomy, shop: Workshop) -> Program | None:
    """A wave in a simple compound, added alone or under an envelope."""
    sine, cosine = shop.problem.operator("sin"), shop.problem.operator("cos")
    if not (sine or cosine):
        return None
    rng, monomials, slopes = shop.rng, shop.library.monomials, parent.slopes
    argument, outside = (_cheap_monomial(shop), 0 if rng.random() < 0.6 else _cheap_monomial(shop))
    u = monomials.values[argument]
    spread = float(np.ptp(u))
    if (note := ("wave", argument, outside)) in parent.notes or not spread > 0:
        return None
    parent.notes[note] = True
    if not np.isfinite(slopes.residual @ slopes.residual):
        return None
    basis = orthonormal(slopes.jacobian[parent.is_fitted])
    target = slopes.residual - (basis @ slopes.residual) @ basis
    step = 2 * math.pi / (_STEPS_PER_PEAK * spread)
    count = _STEPS_PER_PEAK * min(len(shop.problem.y) // 2 + 1, len(u), _MOST_CYCLES)
    found = periodogram(u, step, count, slopes.outer_gradient[-1] * monomials.values[outside], target)
    peak = int(np.argmax(found[:, 0]))
    _, a, b = found[peak].tolist()
    angle, envelope = monomials.term(argument, step * (peak + 1)), monomials.term(outside, 1.0)
    if sine and abs(a) > 2 * abs(b) and rng.random() < 0.5:
        wave = apply(sine, [angle])
    elif cosine and abs(b) > 2 * abs(a) and rng.random() < 0.5:
        wave = apply(cosine, [angle])
    elif sine:
        wave = apply(sine, [angle, constant(math.atan2(b, a))])
    else:
        assert cosine
        wave = apply(cosine, [angle, constant(-math.atan2(a, b))])
    return add([parent.program, scale(multiply([envelope, wave]), math.hypot(a, b))])


def _cheap_monomial(shop: Workshop) -> int:
    costs = shop.library.monomials.costs
    return min(
        (shop.rng.randrange(len(costs)) for _ in range(2 + len(costs) // 12)), key=lambda i: costs[i] + 9 * (i == 0)
    )
