"""Mutations that add a wave. A local fit cannot find a frequency, so it is read from a periodogram of the residuals."""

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
_ANGLES = 32  # `add_mixed_wave` combines this many of the simplest monomials; its time grows with the cube of that
# A random amount up to this is added to each monomial's complexity cost, so that repeated calls choose different
# monomials.
_LUCK_OF_ANGLES = 1.0
_FEWEST_ROWS = 32  # on fewer rows, some triple of monomials always fits by chance
_MOST_ROWS = 96  # this many rows are enough to tell a true wave from chance
_BEYOND_CHANCE = 1.0  # a wave's log likelihood ratio must exceed the largest expected from pure noise by this much
# `add_mixed_wave` runs only if some monomial, taken as an angle, spans more than this many cycles over the data. Other
# mutations find a slower wave step by step.
_TURNS = 2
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


@on_indexed_parent
def add_mixed_wave(parent: IndexedParent, context: SearchContext) -> Program | None:
    """Add a wave whose angle is a sum of up to three monomials with coefficients of ±1, such as sin(x·y - z).

    Once the angle spans several cycles, no single monomial is correlated with the residuals, so all triples have to be
    tried. Since exp(i·angle) is a product over the monomials, one matrix product does that.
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
    target = _unexplained(parent)
    outsides = np.append(0, chosen)
    envelopes = monomials.values[outsides] * parent.slopes.outer_gradient[-1]
    outside = np.argmax(np.abs(envelopes) @ np.abs(target) / np.linalg.norm(envelopes, axis=1))
    # Only the residuals' signs are used, because otherwise one row near a pole would decide.
    if not (found := _strongest_triple(angles, np.sign(envelopes[outside] * target)[:_MOST_ROWS])):
        return None
    multiples, phase = found
    angle = [scale(monomials.program(index), multiple) for index, multiple in zip(chosen.tolist(), multiples)]
    shifted = apply(wave, [*angle, constant(math.pi / 2 * (wave.name == "sin") - phase)])
    return add([parent.program, multiply([monomials.program(int(outsides[outside])), shifted])])


def _strongest_triple(angles: Array, signs: Array) -> tuple[list[float], float] | None:
    """Find the sum of up to three rows of `angles` whose cosine is most correlated with `signs`.

    Return the whole multiple of each row and the phase, or None if chance could explain the correlation.
    """
    multiples = np.vstack([np.zeros(len(angles)), np.eye(len(angles)), -np.eye(len(angles))])
    turns = np.exp(1j * (multiples @ angles)).astype(np.complex64)
    first, second = np.triu_indices(len(turns))
    # The third angle is tried only with a plus sign, since a cosine is an even function.
    sums = (turns[first] * turns[second]) @ (turns[: len(angles) + 1] * signs.astype(np.float32)).T
    pair, third = np.unravel_index(np.argmax(np.abs(sums)), sums.shape)
    if not abs(sums[pair, third]) ** 2 > len(signs) * (math.log(sums.size) + _BEYOND_CHANCE):
        return None
    return multiples[[first[pair], second[pair], third]].sum(axis=0).tolist(), float(np.angle(sums[pair, third]))


def _unexplained(parent: IndexedParent) -> Array:
    """Return the parent's residuals, less the part that refitting its constants would remove to first order."""
    basis = orthonormal(parent.slopes.jacobian[parent.is_fitted])
    return parent.slopes.residual - (basis @ parent.slopes.residual) @ basis


def _cheap_monomial(context: SearchContext) -> int:
    """Return the index of the cheapest of a few random monomials. The constant, at index 0, is the last choice."""
    costs = context.library.monomials.costs
    draws = [context.rng.randrange(len(costs)) for _ in range(2 + len(costs) // _MONOMIALS_FOR_EACH_DRAW)]
    return min(draws, key=lambda index: (index == 0, costs[index]))
