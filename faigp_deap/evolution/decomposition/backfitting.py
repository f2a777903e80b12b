"""Backfitting: one part of a formula is searched for anew, against the values that the other parts leave to it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from ...grammar.algebra import build, variable
from ...grammar.operators import PRODUCT, VARIABLE, Array
from ...grammar.program import Program
from ...grammar.substitution import substituted
from ..individual import node_count
from ..parent import IndexedParent
from .curves import best_curves, without_offset
from .shortlist import Entry, Shortlist

_HIGHEST_USUAL_POWER = 3  # few laws have a higher power, so such a power is more often an imitation of an exponential


class Piece(NamedTuple):
    """Those operands of one node of `parent` that read no variables but `columns`."""

    parent: IndexedParent
    node: int
    operands: tuple[int, ...]
    columns: tuple[int, ...]

    @property
    def size(self) -> int:
        """The number of nodes in the piece."""
        return sum(node_count(self.parent.nodes[operand]) for operand in self.operands)

    @property
    def is_curve(self) -> bool:
        """Whether the piece reads one column and may be an imitation, as a fitted or high power may be."""
        exponent = self.parent.nodes[self.operands[0]].exponent
        return len(self.columns) == 1 and (self.size > 1 or exponent % 0.5 != 0 or abs(exponent) > _HIGHEST_USUAL_POWER)

    def wanted(self) -> tuple[Array, Array]:
        """Return the values that the piece should have on each row to remove the residuals, to first order.

        The second array is the derivative of the whole formula by the piece's value.
        """
        slopes = self.parent.slopes
        own = slopes.values[list(self.operands)]
        if self.parent.nodes[self.node].kind == PRODUCT:
            values = own.prod(axis=0)
            gradient = slopes.outer_gradient[self.node] * slopes.values[self.node] / values
        else:
            values = own.sum(axis=0)
            gradient = slopes.inner_gradient[self.node]
        return values + slopes.residual / gradient, gradient

    def replaced_by(self, program: Program) -> Program:
        """Return the whole formula with this program in place of the piece."""
        parent, node = self.parent, self.parent.nodes[self.node]
        others = [parent.nodes[index] for index in parent.operands(self.node) if index not in self.operands]
        return parent.put(self.node, build(node.coefficient, node.operator, [*others, program], node.exponent, True))


def pieces_of(parent: IndexedParent) -> Iterator[Piece]:
    """Yield the pieces of a formula that read some of its variables, but not all.

    A piece takes in every operand of its node that reads no other variables. In a·exp(a)·b, one piece is a·exp(a).
    """
    everything = parent.program.variables()
    for index, node in enumerate(parent.nodes):
        if node.kind <= VARIABLE or node.operator.arity > 1:
            continue
        read = {operand: parent.nodes[operand].variables() for operand in parent.operands(index)}
        for columns in dict.fromkeys(tuple(sorted(each)) for each in read.values()):
            if columns and {*columns} < everything and {*columns} != node.variables():
                operands = tuple(operand for operand, each in read.items() if each <= {*columns})
                yield Piece(parent, index, operands, columns)


def backfit(piece: Piece, shortlist: Shortlist) -> list[Entry]:
    """Search for the curve that a piece in one column should be, and fit the whole formula with each of the best."""
    context = shortlist.context
    (column,) = piece.columns
    wanted, gradient = piece.wanted()
    curves = best_curves(context.view.columns[column], wanted, gradient**2, context.space, context.budget)
    curves += [without_offset(each) for each in curves]
    return shortlist.entries(piece.replaced_by(substituted(each, {0: variable(column)})) for each in curves)
