"""Oscillations, whose frequency no local fit finds: a Lomb–Scargle periodogram of the residual supplies it."""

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

_STEPS_PER_PEAK = 3
_MOST_CYCLES = 60
_MONOMIALS_FOR_EACH_DRAW = 12  # the cheapest draw is taken, so more monomials need more draws
_ANGLES, _LUCK_OF_ANGLES = 32, 1.0  # the cheapest monomials, after up to this much is added to each cost
_FEWEST_ROWS, _MOST_ROWS = 32, 96  # on fewer, some triple always fits by chance
_BEYOND_CHANCE = 1.0  # in nats
_TURNS = 2  # with fewer in every monomial, other mutations find such a wave step by step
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
    target = _unexplained(parent)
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


@on_indexed_parent
def add_mixed_wave(parent: IndexedParent, context: SearchContext) -> Program | None:
    """Add a wave in the sum or difference of up to three monomials as they are, such as sin(x·y - z).

    Once the angle makes several turns, no part of it shows in the residual. exp(i·angle) is a product, so one matrix
    product tries every triple.
    """
    wave = context.space.operator("sin") or context.space.operator("cos")
    if not (
        wave and len(context.task) >= _FEWEST_ROWS and np.isfinite(parent.slopes.residual @ parent.slopes.residual)
    ):
        return None
    monomials = context.library.monomials
    costs = monomials.costs[1:] + [context.rng.uniform(0, _LUCK_OF_ANGLES) for _ in monomials.costs[1:]]
    chosen = 1 + np.argsort(costs, kind="stable")[:_ANGLES]
    angles = monomials.values[chosen, :_MOST_ROWS] * monomials.sizes[chosen, None]
    if not np.any(np.ptp(angles, axis=1) > _TURNS * math.tau):
        return None
    target, outsides = _unexplained(parent), np.append(0, chosen)
    envelopes = monomials.values[outsides] * parent.slopes.outer_gradient[-1]
    outside = np.argmax(np.abs(envelopes) @ np.abs(target) / np.linalg.norm(envelopes, axis=1))
    # Signs alone, or one row near a pole would decide.
    if not (found := _strongest_triple(angles, np.sign(envelopes[outside] * target)[:_MOST_ROWS])):
        return None
    multiples, phase = found
    angle = [scale(monomials.program(index), multiple) for index, multiple in zip(chosen.tolist(), multiples)]
    shifted = apply(wave, [*angle, constant(math.pi / 2 * (wave.name == "sin") - phase)])
    return add([parent.program, multiply([monomials.program(int(outsides[outside])), shifted])])


def _strongest_triple(angles: Array, signs: Array) -> tuple[list[float], float] | None:
    """The multiple of each angle and the phase of the cosine that follows the signs best, unless it may be chance."""
    multiples = np.vstack([np.zeros(len(angles)), np.eye(len(angles)), -np.eye(len(angles))])
    turns = np.exp(1j * (multiples @ angles)).astype(np.complex64)
    first, second = np.triu_indices(len(turns))
    # The third needs no minus, since a cosine is even.
    sums = (turns[first] * turns[second]) @ (turns[: len(angles) + 1] * signs.astype(np.float32)).T
    pair, third = np.unravel_index(np.argmax(np.abs(sums)), sums.shape)
    if not abs(sums[pair, third]) ** 2 > len(signs) * (math.log(sums.size) + _BEYOND_CHANCE):
        return None
    return multiples[[first[pair], second[pair], third]].sum(axis=0).tolist(), float(np.angle(sums[pair, third]))


def _unexplained(parent: IndexedParent) -> Array:
    """The residual, less what refitting the parent's constants could remove."""
    basis = orthonormal(parent.slopes.jacobian[parent.is_fitted])
    return parent.slopes.residual - (basis @ parent.slopes.residual) @ basis


def _cheap_monomial(context: SearchContext) -> int:
    """Give the index of the cheapest of a few drawn monomials, and avoid the constant, whose index is 0."""
    costs = context.library.monomials.costs
    draws = [context.rng.randrange(len(costs)) for _ in range(2 + len(costs) // _MONOMIALS_FOR_EACH_DRAW)]
    return min(draws, key=lambda index: (index == 0, costs[index]))
