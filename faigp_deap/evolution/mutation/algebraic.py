"""A mutation that rewrites a formula without changing its values, which opens it to other mutations."""

from __future__ import annotations

from ...grammar.program import Program
from ...grammar.rewrites import REWRITES
from ..context import SearchContext, on_indexed_parent
from ..parent import IndexedParent


@on_indexed_parent
def rearrange(parent: IndexedParent, context: SearchContext) -> Program | None:
    """Expand, factor, divide or complete a square somewhere in the parent.

    Each call returns a rewriting that has not been returned for this parent before, or None once there are no more.
    """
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
