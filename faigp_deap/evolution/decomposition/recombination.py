"""Puts candidates for the parts of a formula together, and finds the combination that scores best on the rows."""

from __future__ import annotations

from collections.abc import Sequence

from ...grammar.program import Program
from ...grammar.substitution import substituted
from .compounds import Compound
from .curves import best_curves, without_offset
from .outline import Part, filled, holes_of
from .shortlist import Shortlist
from .stepwise import simplified

_SWEEPS = 2  # passes over the holes; the second lets an early choice respond to the later ones
_SIMPLIFIED = 3  # how many of the best combinations are simplified, since one with a spare term may hold the law


def recombine(outline: Part, compounds: Sequence[Compound], shortlist: Shortlist) -> None:
    """Search for the curve in each hole of the outline, and add their best combinations to the shortlist.

    Each hole in turn tries all its candidates while the others keep their best so far. Every trial is a fit of the
    whole formula, so that the other curves' constants can respond.
    """
    context = shortlist.context
    space = context.space
    options: dict[int, list[Program]] = {}
    for hole in holes_of(outline):
        compound = compounds[hole.curve]
        curves = best_curves(compound.values(context.view), hole.target, hole.weights, space, context.budget)
        curves += map(without_offset, curves.copy()) if hole.is_factor else []
        options[hole.curve] = [substituted(curve, {0: compound.program}) for curve in curves] or [compound.program]
    chosen = {curve: programs[0] for curve, programs in options.items()}
    for _ in range(_SWEEPS):
        before = dict(chosen)
        for curve, programs in options.items():
            entries = shortlist.entries(filled(outline, chosen | {curve: each}, space) for each in programs)
            scores = [each.score for each in entries]
            chosen[curve] = programs[scores.index(min(scores))]
        if chosen == before:
            break
    for entry in shortlist.ranked()[:_SIMPLIFIED]:
        simplified(entry, shortlist)
