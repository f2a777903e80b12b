"""Columns about a round origin, such as t - 1980.

Each has a twin that follows the table's own columns, in the order of the origins. A program cannot keep a·(t - 1980)
from being multiplied out, but it can hold a times the twin.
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
    """A column, and the value that its twin counts from."""

    column: int
    value: float


def with_centred_columns(X: Array, origins: Sequence[Origin]) -> Array:
    return np.column_stack([X, *(X[:, column] - value for column, value in origins)]) if origins else X


def ranges_with_centred(box: Sequence[Interval], origins: Sequence[Origin]) -> tuple[Interval, ...]:
    """The columns' ranges, followed by those of their twins."""
    return *box, *((box[column][0] - value, box[column][1] - value) for column, value in origins)


def without_centred_columns(program: Program, width: int, origins: Sequence[Origin]) -> Program:
    """The same function of the table's own `width` columns."""
    if max(program.variables(), default=0) < width:
        return program
    twins = {width + i: add([variable(column), constant(-value)]) for i, (column, value) in enumerate(origins)}
    return substituted(program, twins, signless=False)


def spelled_out(expression: Expression, width: int, origins: Sequence[Origin]) -> Expression:
    """The expression with each twin as a bracket. A number that is added to a twin joins its origin."""

    def is_twin(part: Expression) -> bool:
        return isinstance(part, Column) and part.index >= width

    def bracket(centred: Column, shift: float = 0.0) -> tuple[Expression, ...]:
        column, value = origins[centred.index - width]
        return (Column(column), Number(shift - value)) if shift != value else (Column(column),)

    def visit(part: Expression) -> Expression:
        match part:
            case Column() if is_twin(part):
                return Sum(bracket(part))
            case Sum((Column() as centred, Number(shift)) | (Number(shift), Column() as centred)) if is_twin(centred):
                return Sum(bracket(centred, shift))
        return mapped(part, visit)

    return visit(expression) if origins else expression
