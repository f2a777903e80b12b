"""A mutation that changes the form and keeps the function, so that other mutations become possible."""

from __future__ import annotations

from ...grammar.program import Program
from ...grammar.rewrites import REWRITES
from ..context import SearchContext, on_indexed_parent
from ..parent import IndexedParent


@on_indexed_parent
def rearrange(parent: IndexedParent, context: SearchContext) -> Program | None:
    """Expand, factor, divide or complete a square somewhere. Each call gives the parent's next untried form."""
    if "rearrange" not in parent.untried:
        parent.untried["rearrange"] = [(i, rule(node)) for i, node in enumerate(parent.nodes) for rule in REWRITES]
        context.rng.shuffle(parent.untried["rearrange"])
    waiting = parent.untried["rearrange"]
    while waiting:
        index, forms = waiting.pop()
        if (form := next(forms, None)) is not None:
            waiting.insert(0, (index, forms))
            return parent.put(index, form)
    return None
