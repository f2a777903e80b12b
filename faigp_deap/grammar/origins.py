"""Handles centred columns: a column minus a round number (its "origin"), such as t - 1980.

The canonical form of a formula would multiply a·(t - 1980) out into two terms. To prevent that, the search is given
t - 1980 as an extra column. Such columns are appended to the table, one for each origin.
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
    """Return the table with a column such as t - 1980 appended for each (column, value) pair in `origins`."""
    return np.column_stack([X, *(X[:, column] - value for column, value in origins)]) if origins else X


def ranges_with_centred(box: Sequence[Interval], origins: Sequence[Origin]) -> tuple[Interval, ...]:
    """Give the ranges of the table's own columns, followed by those of the centred columns."""
    return *box, *((box[column][0] - value, box[column][1] - value) for column, value in origins)


def without_centred_columns(program: Program, width: int, origins: Sequence[Origin]) -> Program:
    """Rewrite a program so that it reads only the table's `width` real columns.

    Each later column stands for a real column minus a value from `origins`, such as t - 1980, and is replaced by that
    difference.
    """
    if max(program.variables(), default=0) < width:
        return program
    differences = {width + i: add([variable(column), constant(-value)]) for i, (column, value) in enumerate(origins)}
    return substituted(program, differences, signless=False)


def spelled_out(expression: Expression, width: int, origins: Sequence[Origin]) -> Expression:
    """Replace each extra column that stands for a difference, such as t - 1980, by that difference in brackets.

    The extra columns follow the table's `width` real ones, one for each (column, value) pair in `origins`. An added
    number is merged into the bracket, so (t - 1980) + 5 becomes (t - 1975).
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
