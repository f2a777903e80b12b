"""Dimensional analysis of programs: how many of a program's constants must carry units to make it consistent."""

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

# A dimension is packed into one integer, so that multiplying quantities adds their integers. Each base dimension's
# exponent is counted in steps of 1/_STEPS, which keeps the usual fractional exponents whole.
_STEPS = 720
# The exponents of the base dimensions (length, mass and so on) are packed into one integer as digits in this radix.
_FIELD = 2**24
# The count of dimensioned constants is cached for this many formulas. Those that differ only in coefficients count as
# one.
_REMEMBERED_SHAPES = 20_000
# At most this many equally good dimensions are kept for a product, which bounds the work.
_MOST_OPTIONS = 32


@dataclass(frozen=True, eq=False)
class Dimensions:
    """The units of a search space: those of the table's columns and target, and what the operators do to them."""

    table: TableUnits
    origins: Sequence[Origin]
    operators: Sequence[Operator]
    # The placeholder columns of a template that only mark to which hole or constant a term belongs.
    markers: Sequence[int] = ()

    @cached_property
    def columns(self) -> tuple[Unit, ...]:
        """The unit of each of the table's columns, followed by that of each centred column."""
        return *self.table.columns, *(self.table.columns[origin.column] for origin in self.origins)

    @cached_property
    def matrix(self) -> Array:
        """The exponents of the base dimensions: a row for each of `columns`, and a last one for the target."""
        dimensions = [dict(unit.dimension) for unit in (*self.columns, self.table.target)]
        bases = sorted(set().union(*dimensions))
        return np.array([[each.get(base, 0.0) for base in bases] for each in dimensions])

    @cached_property
    def is_informative(self) -> bool:
        """Whether the units constrain a formula, which they do if a product of the quantities is dimensionless.

        Otherwise every formula needs constants that convert between the dimensions.
        """
        own = self.matrix[[*range(len(self.table.columns)), -1]]
        return bool(own.any() and np.linalg.matrix_rank(own) < own.any(axis=1).sum())

    @cached_property
    def determined_share(self) -> float:
        """The fraction of a monomial's exponents that dimensional consistency determines, given the others."""
        own = self.matrix[np.flatnonzero(self._has_a_dimension[: len(self.table.columns)])]
        return float(np.linalg.matrix_rank(own) / len(own)) if len(own) else 0.0

    @cached_property
    def _has_a_dimension(self) -> Flags:
        return np.array([bool(unit.dimension) and at not in self.markers for at, unit in enumerate(self.columns)])

    def of_a_hole(self, marker: int, end: int) -> Dimensions:
        """Give the units for a template's unknown function, which reads the columns between `marker` and `end`."""
        return Dimensions(TableUnits(self.columns[marker + 1 : end], self.columns[marker] ** -1), (), self.operators)

    def reads_a_dimension(self, tapes: Tapes) -> Flags:
        """For each node of the formulas, whether it is a variable that has a dimension."""
        is_variable = tapes.rows[:, KIND] == VARIABLE
        return is_variable & self._has_a_dimension[(tapes.rows[:, ARGUMENT] * is_variable).astype(int)]

    def dimensioned_constants(self, tapes: Tapes) -> Indices:
        """For each program, the fewest constants with a dimension that would make it consistent."""
        shapes = np.ascontiguousarray(tapes.rows[:, :COEFFICIENT])
        return np.array([_fewest(self, shapes[a:b].tobytes()) for a, b in pairwise(tapes.starts.tolist())], np.int64)

    def complexities(self, tapes: Tapes) -> Array:
        """Give the amount that the units add to each program's complexity.

        A program gains 1 for each constant that needs a dimension, and a consistent program gets a discount. This keeps
        inconsistent programs from crowding the consistent ones out of the population.
        """
        variables = np.add.reduceat(self.reads_a_dimension(tapes), tapes.starts[:-1], dtype=np.float64)
        dimensioned = self.dimensioned_constants(tapes)
        return self.is_informative * np.where(dimensioned > 0, dimensioned, -self.determined_share * variables)

    def conversions(self, tapes: Tapes) -> Array:
        """For each node of one formula, give the factor that makes its coefficient a pure number, or NaN if none does.

        For example, the factor is 1000 for the c of a dimensionless c·x/y, with x in m and y in km. A sum in brackets
        is taken to have the unit of its term whose coefficient is ±1.
        """
        rows = tapes.rows
        units = list[Unit]()
        factors = np.full(len(tapes.rows), np.nan)

        def convert(terms: Sequence[int], wanted: Unit) -> None:
            for term in terms:
                if not (unit := wanted / units[term]).dimension:
                    factors[term] = unit.size

        for row, (kind, argument, exponent, _) in enumerate(rows.tolist()):
            operands = np.flatnonzero(tapes.parents == row).tolist()
            unit = Unit()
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
        """Each operator's degree of homogeneity, such as 1/2 for sqrt, or None if it needs a pure number."""
        return {each.kind: each.degree for each in (*BUILT_IN.values(), *self.operators)}

    @cached_property
    def _packed(self) -> list[int]:
        """The dimension of each column and last that of the target, each packed into one integer."""
        return [sum(round(p * _STEPS) * _FIELD**base for base, p in enumerate(row)) for row in self.matrix.tolist()]

    @cached_property
    def _hidden(self) -> list[bool]:
        """For each column, whether it holds a constant with a dimension, as the centred column t - 1980 does."""
        own = self.table.columns
        return [False] * len(own) + [bool(own[at].dimension) and value != own[at].zero for at, value in self.origins]


def _raised(packed: int, exponent: float) -> int:
    """Raise a packed dimension to a power. A result that cannot be packed gets a hash, which equals only itself."""
    steps = round(exponent * _STEPS)
    return packed * steps // _STEPS if packed * steps % _STEPS == 0 else hash((packed, exponent))


@lru_cache(maxsize=_REMEMBERED_SHAPES)
def _fewest(dimensions: Dimensions, shape: bytes) -> int:
    """Count the fewest constants that need a dimension, by Fitch's parsimony algorithm on the formula's tree.

    Each node keeps the set of dimensions that it can have at no further cost. A sum takes the dimensions that most of
    its terms can have, and each other term needs one dimensioned constant.
    """
    count = 0
    stack = list[set[int]]()
    for row in np.frombuffer(shape).reshape(-1, COEFFICIENT).tolist():
        kind = row[KIND]
        argument = int(row[ARGUMENT])
        exponent = row[EXPONENT]
        options = {0}
        if kind == VARIABLE:
            count = count + dimensions._hidden[argument]
            options = {dimensions._packed[argument]}
        elif kind != CONSTANT:
            operands = [stack.pop() for _ in range(argument)]
            degree = dimensions._degrees.get(kind)
            if kind == PRODUCT:
                for factor in operands:
                    options = set(sorted({a + b for a in options for b in factor})[:_MOST_OPTIONS])
            elif degree is None:
                count += sum(0 not in term for term in operands)
            else:
                votes = Counter(option for term in operands for option in term)
                most = max(votes.values())
                exponent = exponent * degree
                count = count + len(operands) - most
                options = {each for each in votes if votes[each] == most}
        stack.append(options if exponent == 1 else {_raised(each, exponent) for each in options})
    return count + (dimensions._packed[-1] not in stack[0])
