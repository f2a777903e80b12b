"""The order in which a formula's terms and factors are written, so that it reads as it would in a textbook."""

from __future__ import annotations

from ..operators import CONSTANT, COS, EXP, PRODUCT, SIN, SUM, VARIABLE
from ..program import Program


def in_reading_order(terms: tuple[Program, ...]) -> list[Program]:
    """Sort the terms of a sum as a textbook would, avoiding a leading minus sign where possible.

    The first of these orders that applies is used. (1) If the constant term is 1, powers rise: 1 + x + x^2. (2) Powers
    fall, if the first term is then positive: x^2 + x + 3. (3) Powers rise, if the first term is then positive: 3 - x.
    (4) Powers fall, but the first positive term moves to the front: y - x - 3.

    The last move is skipped, and the sum starts with a minus sign, if no term is positive or if the move would disorder
    a polynomial, as in -x^2 + x - 3.
    """
    falling = sorted(terms, key=lambda term: (term.kind == CONSTANT, reading_rank(term, descending=True)))
    rising = sorted(terms, key=lambda term: (term.kind != CONSTANT, *map(abs, reading_rank(term))))
    if rising[0].kind == CONSTANT and rising[0].coefficient == 1:
        return rising
    for ordered in (falling, rising):
        if ordered[0].coefficient > 0:
            return ordered
    leader = next((term for term in falling if term.coefficient > 0), falling[0])
    if sum(reading_rank(term)[:2] == reading_rank(leader)[:2] for term in terms) > 1:
        return falling  # Moving one term of a polynomial to the front would break the order of its powers.
    return [leader, *(term for term in falling if term is not leader)]


def reading_rank(program: Program, descending: bool = False) -> tuple[float, ...]:
    """Give a factor's sort key. Variables come first, by column and power, then sums, exp, sin, cos and the rest."""
    if program.kind == PRODUCT:
        return min(reading_rank(factor, descending) for factor in program.operands)
    if program.kind == VARIABLE:
        return 0, program.operands[0], -program.exponent if descending else program.exponent
    return {SUM: 1, EXP: 2, SIN: 3, COS: 4}.get(program.kind, 5), min(program.variables(), default=0), 0
