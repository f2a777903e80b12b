"""A move that changes the form and keeps the function, so that other moves become possible."""

from __future__ import annotations

from ...grammar.program import Program
from ...grammar.rewrites import REWRITES
from ..workshop import Anatomy, Workshop


def rearrange(parent: Anatomy, shop: Workshop) -> Program | None:
    if "rewrites" not in parent.notes:
        parent.notes["rewrites"] = [(i, rule(node)) for i, node in enumerate(parent.nodes) for rule in REWRITES]
        shop.rng.shuffle(parent.notes["rewrites"])
    waiting = parent.notes["rewrites"]
    while waiting:
        index, forms = waiting.pop()
        if (form := next(forms, None)) is not None:
            waiting.insert(0, (index, forms))
            return parent.put(index, form)
    return None
