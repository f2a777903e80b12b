"""Finds the columns of a table that lie far from zero, and those that are linear combinations of others."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...grammar.algebra import add, constant, scale, variable
from ...grammar.intervals import Interval
from ...grammar.numbers import to_digits
from ...grammar.operators import Array
from ...grammar.origins import Origin
from ...grammar.program import Program

# A column whose values reach more than this many times its range from zero also gets a centred copy.
_FAR_FROM_ZERO = 4
# A column is collinear with others if regression on them leaves less than this fraction of its standard deviation. That
# is about what rounding in a file leaves.
_COLLINEAR = 1e-5
# Collinearity is not looked for among more columns than this.
_MOST_COLUMNS = 40
# A relation counts only if the table has this many more rows than the relation has coefficients.
_SPARE_ROWS = 3
# Collinearity is tested on this many of the first rows.
_ROWS = 2000


def round_origins(box: Sequence[Interval]) -> tuple[Origin, ...]:
    """Choose an origin for each column that lies far from zero, such as years or Unix time.

    `box` holds each column's range. The origin is the roundest number in the middle half of that range.
    """
    origins = []
    for column, (low, high) in enumerate(box):
        if low < high and max(low, -high) > _FAR_FROM_ZERO * (high - low):
            middle = (low + high) / 2
            digits = -math.ceil(math.log10(max(high, -low)))
            while abs(round(middle, digits) - middle) > (high - low) / 4:
                digits += 1
            origins.append(Origin(column, round(middle, digits)))
    return tuple(origins)


class Relation(NamedTuple):
    """A linear relation among columns: the sum of `factors` times `columns` equals `total` on every row."""

    columns: tuple[int, ...]
    factors: tuple[float, ...]
    total: float

    @property
    def program(self) -> Program:
        """The weighted sum of the columns, as a program."""
        return add(map(scale, map(variable, self.columns), self.factors))

    def solved_for(self, column: int) -> Program:
        """Solve the relation for one of its columns, and give that column as a program in the others."""
        factor = self.factors[self.columns.index(column)]
        return scale(add([constant(self.total), scale(self.program, -1), scale(variable(column), factor)]), 1 / factor)


def linear_relations(X: Array, columns: Sequence[int], tolerance: float = _COLLINEAR) -> tuple[Relation, ...]:
    """Give one relation for each of `columns` that is a linear function of the earlier ones.

    `tolerance` is the fraction of a column's standard deviation that the relation may leave unexplained.
    """
    X = X[:_ROWS]
    independent = list[int]()
    relations = []
    if len(columns) > _MOST_COLUMNS:
        return ()
    for column in columns:
        if len(X) < len(independent) + 1 + _SPARE_ROWS:
            break
        block = X[:, [*independent, column]]
        spreads = np.ptp(block, axis=0) + 1e-300
        unit = (block - block.mean(axis=0)) / spreads
        coefficients = np.linalg.lstsq(unit[:, :-1], unit[:, -1])[0]
        if not np.std(unit[:, -1] - unit[:, :-1] @ coefficients) < tolerance * np.std(unit[:, -1]):
            independent.append(column)
            continue
        factors = np.append(-coefficients, 1.0) / spreads
        used = np.flatnonzero(np.abs(np.append(coefficients, 1.0)) > math.sqrt(tolerance) / 10)
        factors = np.array([to_digits(each, 9) for each in factors[used] / factors[used[0]]])
        members = np.array([*independent, column])[used].tolist()
        relations.append(Relation(tuple(members), tuple(factors.tolist()), float(np.mean(X[:, members] @ factors))))
    return tuple(relations)
