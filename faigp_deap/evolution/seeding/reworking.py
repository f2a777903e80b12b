"""A seeder that searches anew for one long part of a good formula. The method is known as semantic backpropagation.

A formula that fits to many digits often has the law's outline, with a long approximation in the place of one short
part. That part reads few of the variables, so finding it is an easy problem once the values that it should take are
known.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...grammar.algebra import build
from ...grammar.operators import PRODUCT, VARIABLE
from ...grammar.program import Program
from ...task.diagnostics import row_errors
from ..context import SearchContext, Setup
from ..individual import node_count
from ..parent import IndexedParent

_FEWEST_ROWS = 60  # fewer rows cannot support a search of their own
# The best formula is reworked only if its error is below this fraction of a constant model's. In a worse formula, the
# rest is unlikely to be right.
_CLOSE = 0.1
_FEWEST_NODES = 6  # a sub-expression with fewer nodes is short already, and is not replaced
_MOST_VARIABLES = 3  # a sub-expression in more variables than this is too hard to search for
_MOST_COMPLEX = 12  # in the search for the new sub-expression, only formulas up to this complexity become parents


class _Part(NamedTuple):
    """A sub-expression to replace: those operands of one node that contain no variables other than `columns`.

    `size` is their total number of nodes.
    """

    node: int
    operands: tuple[int, ...]
    columns: tuple[int, ...]
    size: int


def reworked_part(context: SearchContext) -> Iterator[Program]:
    """Propose copies of the best formula in which one long sub-expression is replaced by what a small search finds."""
    setup = context.setup
    task = context.many_rows
    if not (setup.peeling_generations and context.leaders and len(task) >= _FEWEST_ROWS):
        return
    parent = IndexedParent(min(context.leaders, key=lambda each: np.mean(row_errors(task, each))), task)
    is_close = np.mean(row_errors(task, parent.program)) < _CLOSE * np.mean(row_errors(task, task.null_program))
    if not (is_close and (parts := list(_long_parts(parent)))):
        return
    (part,) = context.rng.choices(parts, [each.size / len(each.columns) ** 3 for each in parts])
    node = parent.nodes[part.node]
    slopes = parent.slopes
    if node.kind == PRODUCT:
        values = slopes.values[list(part.operands)].prod(axis=0)
        gradient = slopes.outer_gradient[part.node] * slopes.values[part.node] / values
    else:
        values = slopes.values[list(part.operands)].sum(axis=0)
        gradient = slopes.inner_gradient[part.node]
    wanted = values + slopes.residual / gradient
    usable = np.isfinite(wanted) & np.isfinite(gradient)
    if not (usable.any() and context.is_first_time(("reworked_part", parent.program, part))):
        return
    inner = task.restated(np.where(usable, wanted, 0), np.where(usable, np.abs(gradient), 0), part.columns)
    inside = Setup(inner.head(len(setup.task)), inner, inner.space, context.rng, (), _MOST_COMPLEX)
    others = [parent.nodes[index] for index in parent.operands(part.node) if index not in part.operands]
    for found in context.subsearch(inside, setup.peeling_generations):
        if node_count(found) < part.size + _FEWEST_NODES:
            yield parent.put(part.node, build(node.coefficient, node.operator, [*others, found], node.exponent, True))


def _long_parts(parent: IndexedParent) -> Iterator[_Part]:
    """Yield the formula's sub-expressions that are long, and contain only a few of its variables."""
    everything = parent.program.variables()
    for index, node in enumerate(parent.nodes):
        if node.kind <= VARIABLE or node.operator.arity > 1:
            continue
        read = {operand: parent.nodes[operand].variables() for operand in parent.operands(index)}
        for columns in dict.fromkeys(tuple(sorted(each)) for each in read.values()):
            operands = tuple(operand for operand, each in read.items() if each <= {*columns})
            size = sum(node_count(parent.nodes[operand]) for operand in operands)
            if 0 < len(columns) <= _MOST_VARIABLES and {*columns} < everything and size >= _FEWEST_NODES:
                yield _Part(index, operands, columns, size)
