"""What a table's columns show by themselves: which lie far from zero, and which are sums of others."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...grammar.algebra import add, constant, scale, variable
from ...grammar.intervals import Interval
from ...grammar.operators import Array
from ...grammar.origins import Origin
from ...grammar.program import Program

# A column that is this many of its spans away from zero is also offered about an origin of its own.
_FAR_FROM_ZERO = 4
# Columns are collinear if a combination of them leaves this share of their deviation, which rounding in a file may.
_COLLINEAR = 1e-5
_MOST_COLUMNS, _SPARE_ROWS, _ROWS = 40, 3, 2000


def round_origins(box: Sequence[Interval]) -> tuple[Origin, ...]:
    """For each column such as years or Unix time, the roundest number in the middle half of its range."""
    origins = []
    for column, (low, high) in enumerate(box):
        if low < high and max(low, -high) > _FAR_FROM_ZERO * (high - low):
            middle, digits = (low + high) / 2, -math.ceil(math.log10(max(high, -low)))
            while abs(round(middle, digits) - middle) > (high - low) / 4:
                digits += 1
            origins.append(Origin(column, round(middle, digits)))
    return tuple(origins)


class Relation(NamedTuple):
    """A weighted sum of columns that is the same on every row."""

    columns: tuple[int, ...]
    factors: tuple[float, ...]
    total: float

    @property
    def program(self) -> Program:
        return add(map(scale, map(variable, self.columns), self.factors))

    def solved_for(self, column: int) -> Program:
        """That column in terms of the others."""
        factor = self.factors[self.columns.index(column)]
        return scale(add([constant(self.total), scale(self.program, -1), scale(variable(column), factor)]), 1 / factor)


def linear_relations(X: Array, columns: Sequence[int], tolerance: float = _COLLINEAR) -> tuple[Relation, ...]:
    """One relation for each column that the earlier ones and a constant determine."""
    X, independent, relations = X[:_ROWS], list[int](), []
    for column in columns if len(columns) <= _MOST_COLUMNS else ():
        if len(X) < len(independent) + 1 + _SPARE_ROWS:
            break
        block = X[:, [*independent, column]]
        spreads = np.ptp(block, axis=0) + 1e-300
        unit = (block - block.mean(axis=0)) / spreads
        shares = np.linalg.lstsq(unit[:, :-1], unit[:, -1])[0]
        if not np.std(unit[:, -1] - unit[:, :-1] @ shares) < tolerance * np.std(unit[:, -1]):
            independent.append(column)
            continue
        factors = np.append(-shares, 1.0) / spreads
        used = np.flatnonzero(np.abs(np.append(shares, 1.0)) > math.sqrt(tolerance) / 10)
        factors = np.array([float(f"{each:.9g}") for each in factors[used] / factors[used[0]]])
        members = np.array([*independent, column])[used].tolist()
        relations.append(Relation(tuple(members), tuple(factors.tolist()), float(np.mean(X[:, members] @ factors))))
    return tuple(relations)
