"""Subtree crossover: a child is one parent with a part of the other parent put into it."""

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

# The probability of each way to put the donor's part in. A "correction" multiplies a term by 1 + c·part.
_WAYS = {"times": 0.25, "divided": 0.1, "added": 0.3, "correction": 0.1, "replacement": 0.25}
# An added part starts at this fraction of the size of the term that it joins, so that it disturbs the fit little.
_SIZE_OF_AN_ADDITION = 0.1


def crossed(receiver: IndexedParent, donor: IndexedParent, context: SearchContext) -> Program | None:
    """Return the receiver with a random part of the donor as a new factor, a new term or a replacement.

    The part is scaled to suit its new place. The result is None if the part that was drawn is only a constant.
    """
    taken = context.rng.randrange(len(donor.nodes))
    way = context.pick(_WAYS)
    part = scale(donor.nodes[taken], 1 / donor.sizes[taken])
    if part.kind == CONSTANT:
        return None
    index = context.rng.randrange(len(receiver.nodes)) if way == "replacement" else context.rng.choice(receiver.terms)
    node = receiver.nodes[index]
    size = receiver.sizes[index]
    if way in ("times", "divided"):
        return receiver.put(index, multiply([node, power(part, 1 if way == "times" else -1)], signless=True))
    if way == "added":
        return receiver.put(index, add([node, scale(part, context.constant(_SIZE_OF_AN_ADDITION * size))]))
    if way == "correction":
        return receiver.put(index, multiply([node, add([ONE, scale(part, context.constant(_SIZE_OF_AN_ADDITION))])]))
    return receiver.put(index, scale(part, math.copysign(size, node.coefficient)))
