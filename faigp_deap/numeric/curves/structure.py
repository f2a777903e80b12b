"""What the expression of a curve shows about its constants: which are linear, and which belong together."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Collection, Iterable, Iterator

from ...grammar.written.expression import Call, Column, Expression, Product, Sum, children, walk
from .curve import Curve

# When a formula's nonlinear constants are grouped by the term that they belong to, a term with more of them than this
# is split further into its own terms or factors.
_MOST_CONSTANTS_OF_A_TERM = 3


def constants_in(node: Expression, width: int) -> list[int]:
    """List the indices of the constants in an expression, in order of first use.

    Constant k is stored as the column `width + k`, after the table's `width` real columns.
    """
    indices = (part.index - width for part in walk(node) if isinstance(part, Column) and part.index >= width)
    return list(dict.fromkeys(indices))


def reads_rows(node: Expression, width: int) -> bool:
    """Whether a node reads any of the table's `width` columns."""
    return any(isinstance(part, Column) and part.index < width for part in walk(node))


def is_wave(node: Expression) -> bool:
    return isinstance(node, Call) and node.name in ("sin", "cos") and node.operator is None


def linear_constants(curve: Curve, candidates: Iterable[int] | None = None) -> list[int]:
    """Choose as many constants as possible in which the formula is jointly linear, from `candidates` or from all."""
    width = curve.X.shape[1]
    nonlinear: set[int] = set()
    multiplied: set[tuple[int, int]] = set()

    def visit(node: Expression) -> None:
        if isinstance(node, Product):
            for first, second in itertools.permutations([constants_in(each, width) for each in node.factors], 2):
                multiplied.update(itertools.product(first, second))
        if isinstance(node, Sum | Product):
            for child in children(node):
                visit(child)
        elif not isinstance(node, Column):
            nonlinear.update(constants_in(node, width))

    visit(curve.template.expression)
    candidates = range(len(curve.template.constants)) if candidates is None else candidates
    eligible = [index for index in candidates if index not in nonlinear and (index, index) not in multiplied]
    # Of two constants that multiply each other only one can be linear, so those with few such partners go first.
    partners = Counter(first for first, second in multiplied if second in eligible)
    linear: list[int] = []
    for index in sorted(eligible, key=lambda index: partners[index]):
        if not any((index, other) in multiplied for other in linear):
            linear.append(index)
    return sorted(linear)


def term_constants(curve: Curve, nonlinear: Collection[int]) -> list[list[int]]:
    """Split the `nonlinear` constants by the term or factor that they shape, such as one peak's centre and width.

    A constant that several terms share, such as a common width, is left out of each term that has others of its own.
    """
    width = curve.X.shape[1]

    def held_by(node: Expression) -> frozenset[int]:
        return frozenset(index for index in constants_in(node, width) if index in nonlinear)

    def split(node: Expression) -> Iterator[frozenset[int]]:
        parts = {held: child for child in children(node) if (held := held_by(child))}
        for held, child in parts.items():
            if len(parts) > 1:
                yield held.difference(*(other for other in parts if other != held)) or held
            if len(parts) == 1 or len(held) > _MOST_CONSTANTS_OF_A_TERM:
                yield from split(child)

    whole = curve.template.expression
    terms = list(dict.fromkeys(split(whole))) or [held_by(whole)]
    return [sorted(term) for term in terms if term]
