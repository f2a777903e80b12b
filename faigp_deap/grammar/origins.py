"""Centred columns, which count a column from a round origin, as t - 1980 does.

A program would multiply a·(t - 1980) out. The search is therefore given t - 1980 as an extra column. The centred
columns follow the table's own columns, in the order of their origins.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .algebra import add, constant, variable
from .intervals import Interval
from .operators import Array
from .program import Program
from .substitution import substituted
from .written.expression import Column, Expression, Number, Sum, mapped


class Origin(NamedTuple):
    """The position of a column, and the value that is subtracted from it to centre it."""

    column: int
    value: float


def with_centred_columns(X: Array, origins: Sequence[Origin]) -> Array:
    """Give the table with one more column for each origin."""
    return np.column_stack([X, *(X[:, column] - value for column, value in origins)]) if origins else X


def ranges_with_centred(box: Sequence[Interval], origins: Sequence[Origin]) -> tuple[Interval, ...]:
    """Give the ranges of the table's own columns, followed by those of the centred columns."""
    return *box, *((box[column][0] - value, box[column][1] - value) for column, value in origins)


def without_centred_columns(program: Program, width: int, origins: Sequence[Origin]) -> Program:
    """Rewrite a program over the table's own `width` columns, with each centred column as column - origin."""
    if max(program.variables(), default=0) < width:
        return program
    differences = {width + i: add([variable(column), constant(-value)]) for i, (column, value) in enumerate(origins)}
    return substituted(program, differences, signless=False)


def spelled_out(expression: Expression, width: int, origins: Sequence[Origin]) -> Expression:
    """Write each centred column of an expression as a bracket, such as (t - 1980).

    A number that is added to a centred column is merged with its origin, so (t - 1980) + 5 becomes (t - 1975).
    """

    def is_centred(part: Expression) -> bool:
        return isinstance(part, Column) and part.index >= width

    def bracket(centred: Column, shift: float = 0.0) -> tuple[Expression, ...]:
        column, value = origins[centred.index - width]
        return (Column(column), Number(shift - value)) if shift != value else (Column(column),)

    def visit(part: Expression) -> Expression:
        match part:
            case Column() if is_centred(part):
                return Sum(bracket(part))
            case Sum((Column() as centred, Number(shift)) | (Number(shift), Column() as centred)) if is_centred(
                centred
            ):
                return Sum(bracket(centred, shift))
        return mapped(part, visit)

    return visit(expression) if origins else expression
