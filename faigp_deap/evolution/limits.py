"""What a formula may look like."""

from __future__ import annotations

from dataclasses import dataclass

from ..grammar.length import size
from ..grammar.operators import VARIABLE
from ..grammar.program import Program

MOST_NODES = 120


@dataclass(frozen=True)
class Limits:
    max_size: int | None = None
    bans: frozenset[tuple[str, str]] = frozenset()  # (outer, inner) names of operators
    largest_exponent: float = 16

    def allows(self, program: Program, final: bool = False) -> bool:
        """Until it is `final`, a program's coefficients do not count, since they may yet turn out to be 1."""
        if len(program.code) > 32 * MOST_NODES:
            return False
        if self.max_size is not None and size(program, coefficients=final) > self.max_size:
            return False
        if final and any(abs(part.exponent) > self.largest_exponent for part in program.nodes()):
            return False
        return not self.bans or self._respects_bans(program, frozenset())

    def _respects_bans(self, program: Program, outer: frozenset[str]) -> bool:
        # A power of 1/2 is printed as sqrt, and so counts as one.
        for name in ["sqrt"] * (abs(program.exponent) == 0.5) + [program.operator.name]:
            if any((above, name) in self.bans for above in outer):
                return False
            outer = outer | {name}
        return program.kind <= VARIABLE or all(self._respects_bans(operand, outer) for operand in program.operands)
