"""Subtree crossover, in the grammar's own terms."""

from __future__ import annotations

import math

from ..grammar.algebra import (
    ONE,
    add,
    multiply,
    power,
    scale,
)
from ..grammar.operators import CONSTANT
from ..grammar.program import Program
from .context import SearchContext
from .parent import IndexedParent

# The share of parts that come in each way.
_WAYS = {"times": 0.25, "divided": 0.1, "added": 0.3, "correction": 0.1, "replacement": 0.25}
_SIZE_OF_AN_ADDITION = 0.1  # beside what it is added to


def crossed(receiver: IndexedParent, donor: IndexedParent, context: SearchContext) -> Program | None:
    """The receiver with a part of the donor as a factor, a term or a replacement, scaled to suit its place."""
    taken, way = context.rng.randrange(len(donor.nodes)), context.pick(_WAYS)
    part = scale(donor.nodes[taken], 1 / donor.sizes[taken])
    if part.kind == CONSTANT:
        return None
    index = context.rng.randrange(len(receiver.nodes)) if way == "replacement" else context.rng.choice(receiver.terms)
    node, size = receiver.nodes[index], receiver.sizes[index]
    if way in ("times", "divided"):
        return receiver.put(index, multiply([node, power(part, 1 if way == "times" else -1)], signless=True))
    if way == "added":
        return receiver.put(index, add([node, scale(part, context.constant(_SIZE_OF_AN_ADDITION * size))]))
    if way == "correction":
        return receiver.put(index, multiply([node, add([ONE, scale(part, context.constant(_SIZE_OF_AN_ADDITION))])]))
    return receiver.put(index, scale(part, math.copysign(size, node.coefficient)))
