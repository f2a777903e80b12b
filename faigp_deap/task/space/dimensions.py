"""What the units of a table say about a program: how many of its constants must carry units of their own."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

from ...columns.units import TableUnits, Unit
from ...grammar.operators import BUILT_IN, CONSTANT, PRODUCT, SUM, VARIABLE, Array, Operator
from ...grammar.origins import Origin
from ...numeric.tape import ARGUMENT, COEFFICIENT, EXPONENT, KIND, Flags, Indices, Tapes

# A dimension is packed into one integer, so that a product is a sum: a field for each base, counted in small steps.
_STEPS, _FIELD = 720, 2**24
_REMEMBERED_SHAPES = 20_000
_MOST_OPTIONS = 32


@dataclass(frozen=True, eq=False)
class Dimensions:
    """The units of a search space: those of the table's columns and target, and what the operators do to them."""

    table: TableUnits
    origins: Sequence[Origin]
    operators: Sequence[Operator]
    markers: Sequence[int] = ()  # columns that only say which part of a template a term belongs to

    @cached_property
    def columns(self) -> tuple[Unit, ...]:
        """The unit of each column, and then of each twin."""
        return *self.table.columns, *(self.table.columns[origin.column] for origin in self.origins)

    @cached_property
    def matrix(self) -> Array:
        """The exponents of the base dimensions: a row for each of `columns`, and a last one for the target."""
        dimensions = [dict(unit.dimension) for unit in (*self.columns, self.table.target)]
        bases = sorted(set().union(*dimensions))
        return np.array([[each.get(base, 0.0) for base in bases] for each in dimensions])

    @cached_property
    def is_informative(self) -> bool:
        """Whether any of the dimensions cancel. If none do, every formula needs constants to convert between them."""
        own = self.matrix[[*range(len(self.table.columns)), -1]]
        return bool(own.any() and np.linalg.matrix_rank(own) < own.any(axis=1).sum())

    @cached_property
    def determined_share(self) -> float:
        """The share of a consistent monomial's exponents that follow from the others."""
        own = self.matrix[np.flatnonzero(self._has_a_dimension[: len(self.table.columns)])]
        return float(np.linalg.matrix_rank(own) / len(own)) if len(own) else 0.0

    @cached_property
    def _has_a_dimension(self) -> Flags:
        return np.array([bool(unit.dimension) and at not in self.markers for at, unit in enumerate(self.columns)])

    def of_a_hole(self, marker: int, end: int) -> Dimensions:
        """The units of the part of a template whose arguments lie between its marker and `end`."""
        return Dimensions(TableUnits(self.columns[marker + 1 : end], self.columns[marker] ** -1), (), self.operators)

    def reads_a_dimension(self, tapes: Tapes) -> Flags:
        """For each row of the tapes, whether it is a variable that has a dimension."""
        is_variable = tapes.rows[:, KIND] == VARIABLE
        return is_variable & self._has_a_dimension[(tapes.rows[:, ARGUMENT] * is_variable).astype(int)]

    def dimensioned_constants(self, tapes: Tapes) -> Indices:
        """For each program, the fewest constants with a dimension that would make it consistent."""
        shapes = np.ascontiguousarray(tapes.rows[:, :COEFFICIENT])
        return np.array([_fewest(self, shapes[a:b].tobytes()) for a, b in pairwise(tapes.starts.tolist())], np.int64)

    def complexities(self, tapes: Tapes) -> Array:
        """What the units add to each program's complexity, so that inconsistent ones cannot crowd out the others."""
        variables = np.add.reduceat(self.reads_a_dimension(tapes), tapes.starts[:-1], dtype=np.float64)
        dimensioned = self.dimensioned_constants(tapes)
        return self.is_informative * np.where(dimensioned > 0, dimensioned, -self.determined_share * variables)

    def conversions(self, tapes: Tapes) -> Array:
        """For each row of one tape, give the factor that makes its coefficient a pure number, or NaN if none does.

        It is 1000 for the c of c·x/y with x in m and y in km. A bracket has the unit of its term without a number.
        """
        rows, units, factors = tapes.rows, list[Unit](), np.full(len(tapes.rows), np.nan)

        def convert(terms: Sequence[int], wanted: Unit) -> None:
            for term in terms:
                if not (unit := wanted / units[term]).dimension:
                    factors[term] = unit.size

        for row, (kind, argument, exponent, _) in enumerate(rows.tolist()):
            operands, unit = np.flatnonzero(tapes.parents == row).tolist(), Unit()
            if kind == VARIABLE:
                unit = self.columns[int(argument)]
            elif kind == PRODUCT:
                for operand in operands:
                    unit *= units[operand]
            elif kind != CONSTANT:
                degree = self._degrees.get(kind)
                if row == len(rows) - 1 and kind == SUM and exponent == 1:
                    unit = self.table.target
                elif degree is not None:
                    unit = units[min(operands, key=lambda operand: abs(rows[operand, COEFFICIENT]) != 1)]
                convert(operands, unit)
                unit **= degree or 0
            units.append(unit**exponent)
        convert([len(rows) - 1], self.table.target)
        return factors

    @cached_property
    def _degrees(self) -> dict[float, float | None]:
        return {each.kind: each.degree for each in (*BUILT_IN.values(), *self.operators)}

    @cached_property
    def _packed(self) -> list[int]:
        return [sum(round(p * _STEPS) * _FIELD**base for base, p in enumerate(row)) for row in self.matrix.tolist()]

    @cached_property
    def _hidden(self) -> list[bool]:
        """For each column, whether it hides a constant with a dimension, as the twin t - 1980 does."""
        own = self.table.columns
        return [False] * len(own) + [bool(own[at].dimension) and value != own[at].zero for at, value in self.origins]


def _raised(packed: int, exponent: float) -> int:
    steps = round(exponent * _STEPS)
    return packed * steps // _STEPS if packed * steps % _STEPS == 0 else hash((packed, exponent))


@lru_cache(maxsize=_REMEMBERED_SHAPES)
def _fewest(dimensions: Dimensions, shape: bytes) -> int:
    """Count the fewest constants that need a dimension, by Fitch's parsimony on the formula's tree.

    Each node keeps the dimensions that it can have at no further cost, and a sum takes those that most terms have.
    """
    count, stack = 0, list[set[int]]()
    for row in np.frombuffer(shape).reshape(-1, COEFFICIENT).tolist():
        kind, argument, exponent, options = row[KIND], int(row[ARGUMENT]), row[EXPONENT], {0}
        if kind == VARIABLE:
            count, options = count + dimensions._hidden[argument], {dimensions._packed[argument]}
        elif kind != CONSTANT:
            operands, degree = [stack.pop() for _ in range(argument)], dimensions._degrees.get(kind)
            if kind == PRODUCT:
                for factor in operands:
                    options = set(sorted({a + b for a in options for b in factor})[:_MOST_OPTIONS])
            elif degree is None:
                count += sum(0 not in term for term in operands)
            else:
                votes = Counter(option for term in operands for option in term)
                most, exponent = max(votes.values()), exponent * degree
                count, options = count + len(operands) - most, {each for each in votes if votes[each] == most}
        stack.append(options if exponent == 1 else {_raised(each, exponent) for each in options})
    return count + (dimensions._packed[-1] not in stack[0])
