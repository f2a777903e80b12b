"""The limits on a formula's size, exponents and nesting, and the checks of the user's bans and guesses."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ...grammar.intervals import Box
from ...grammar.length import size
from ...grammar.operators import BUILT_IN, Operator
from ...grammar.program import NODE_BYTES, Program
from ...grammar.validity import missing_operators
from ...grammar.written.headers import with_full_names
from ...grammar.written.nesting import PRINTED_ONLY, respects_bans
from ...numeric.compiled.solver import Effort

# No formula has more nodes than this, whatever the user's limits. It bounds the time and memory of one fit.
MOST_NODES = 120


@dataclass(frozen=True)
class Limits:
    """The user's bounds on a formula's size, exponents and nesting."""

    max_size: int | None = None
    bans: frozenset[tuple[str, str]] = frozenset()  # (outer, inner) names of functions
    largest_exponent: float = 16
    box: Box | None = None  # the columns' ranges, which decide where a formula is printed with `abs`

    def allows(self, program: Program, final: bool = False) -> bool:
        """Say whether a program is within the limits.

        During the search a coefficient may still become 1 and an exponent may still shrink. So coefficients count
        towards the size, and exponents are checked, only if the program is `final`.
        """
        if len(program.code) > NODE_BYTES * MOST_NODES or not math.isfinite(sum(memoryview(program.code).cast("d"))):
            return False
        if self.max_size is not None and size(program, coefficients=final) > self.max_size:
            return False
        if final and any(abs(part.exponent) > self.largest_exponent for part in program.nodes()):
            return False
        return not self.bans or respects_bans(program, self.bans, self.box)

    def bounding(self, effort: Effort) -> Effort:
        """Add the limit on exponents to the effort of a fit, so that the solver keeps to it."""
        return effort._replace(largest_exponent=float(self.largest_exponent))


def checked_bans(bans: Iterable[Sequence[str]], operators: Sequence[Operator]) -> frozenset[tuple[str, str]]:
    """Check the pairs of functions that may not nest, since a misspelt name would silently ban nothing."""
    names = [*BUILT_IN, *PRINTED_ONLY, *(operator.name for operator in operators)]
    known = [name for name in dict.fromkeys(names) if name != "affine"]
    pairs = set()
    for ban in bans:
        if isinstance(ban, str) or not isinstance(ban, Sequence) or len(ban) != 2:
            raise ValueError(f'bans must be a list of pairs (outer, inner), such as [("sin", "exp")], not {bans!r}')
        for name in ban:
            if name not in known:
                raise ValueError(f"cannot ban {name!r}: the functions are {', '.join(known)}")
        pairs.add((ban[0], ban[1]))
    return frozenset(pairs)


def checked_guess(guess: Program | str, names: Sequence[str], operators: Sequence[Operator], limits: Limits) -> Program:
    """Read and check a formula of the user's, and give it as a program that the kernels can run on this table."""
    if not isinstance(guess, Program | str):
        raise ValueError(f"a guess must be text or a Program, not {guess!r:.60}")
    shown = f"the guess {str(guess)!r:.80}"
    if isinstance(guess, Program) and max(guess.variables(), default=-1) >= len(names):
        raise ValueError(f"{shown} reads a column that is not among the table's {len(names)}")
    try:
        program = Program.parse(with_full_names(guess, names), names, operators) if isinstance(guess, str) else guess
    except ValueError as error:
        raise ValueError(f"cannot read {shown}: {error}") from None
    if missing := missing_operators(program, operators):
        raise ValueError(f"{shown} needs {', '.join(missing)} among the operators")
    if not limits.allows(program) or max(abs(part.exponent) for part in program.nodes()) > limits.largest_exponent:
        raise ValueError(f"{shown} breaks the limits on size, exponents or nesting")
    return program
