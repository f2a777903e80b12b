"""Packs all that a template leaves open into one program, which the search can store, prune and snap like any other.

The program is a sum over placeholder columns. Each term has one marker as a factor, which says whose term it is: a
named constant's or a hole's. A hole's terms also read the placeholders of its arguments.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np

from ...grammar.algebra import ONE, add, constant, factors_of, multiply, terms_of, variable
from ...grammar.operators import CONSTANT, LOG, SUM, VARIABLE, Operator
from ...grammar.program import Program
from ...grammar.substitution import substituted
from ...grammar.written.template import Template
from ...numeric.tape import ARGUMENT, KIND, Indices, Tapes
from ..space.limits import Limits

# A tape's row, and the row of the packed tape that it takes its constants from, or -1.
_Row = tuple[float, float, float, float, int]
# Added under the template's own logarithms, since x^n is exp(n·log x) and has to be 0 at x = 0.
_TINY = 1e-300


@dataclass(frozen=True)
class Encoding:
    """The placeholders of an outline. Its parts are its constants, which have no arguments, and then its holes."""

    template: Template
    operators: tuple[Operator, ...]  # those that a hole may use

    @cached_property
    def _arguments(self) -> list[tuple[str, ...]]:
        return [*(() for _ in self.template.constants), *(hole.arguments for hole in self.template.holes)]

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Each part's marker, followed by its arguments."""
        parts = (*self.template.constants, *(hole.name for hole in self.template.holes))
        return tuple(each for name, arguments in zip(parts, self._arguments) for each in (f"{name}:", *arguments))

    @cached_property
    def markers(self) -> list[int]:
        """Each part's marker column, and last the column after all placeholders."""
        return list(accumulate((1 + len(each) for each in self._arguments), initial=len(self.template.names)))

    def packed(self, values: Sequence[float], bodies: Sequence[Program]) -> Program:
        """Pack the constants' values and the holes' bodies into one program."""
        terms = []
        for marker, end, part in zip(self.markers, self.markers[1:], (*map(constant, values), *bodies)):
            placed = substituted(part, dict(enumerate(map(variable, range(marker + 1, end)))), signless=False)
            terms += [multiply([variable(marker), term]) for term in terms_of(placed)]
        return add(terms)

    def unpacked(self, program: Program) -> tuple[list[float], list[Program]]:
        """The constants' values, and each hole's body over its arguments."""
        parts = []
        for marker, end in zip(self.markers, self.markers[1:]):
            own = add(term for term in terms_of(program) if marker in term.variables())
            columns = {marker: ONE} | {column: variable(column - marker - 1) for column in range(marker + 1, end)}
            parts.append(substituted(own, columns, signless=False))
        count = len(self.template.constants)
        return [each.coefficient for each in parts[:count]], parts[count:]

    def is_well_formed(self, program: Program) -> bool:
        """Whether each term belongs to one part, and each named constant is one number."""
        owners = []
        for term in terms_of(program):
            first, last = min(term.variables(), default=-1), max(term.variables(), default=-1)
            uses = sum(part.kind == VARIABLE and part.operands[0] == first for part in term.nodes())
            if first not in self.markers or uses > 1 or variable(first) not in factors_of(term):
                return False
            owners.append(self.markers.index(first))
            if last >= self.markers[owners[-1] + 1]:
                return False
        return set(range(len(self.template.constants))) <= set(owners)

    def terms(self, tapes: Tapes, index: int) -> list[list[range]]:
        """For each part, the rows of each of its terms in one packed tape."""
        first, end = tapes.starts[index : index + 2].tolist()
        ends = (first + np.flatnonzero(tapes.parents[first:end] == end - first - 1)).tolist()
        ends = ends if tapes.rows[end - 1, KIND] == SUM else [end - 1]
        columns = np.where(tapes.rows[first:end, KIND] == VARIABLE, tapes.rows[first:end, ARGUMENT], np.inf).tolist()
        found: list[list[range]] = [[] for _ in self._arguments]
        for before, last in zip([first - 1, *ends], ends):
            marker = min(columns[before + 1 - first : last + 1 - first])
            found[self.markers.index(marker)].append(range(before + 1, last + 1))
        return found

    def linked(self, tapes: Tapes) -> tuple[Tapes, Indices]:
        """Expand packed tapes into those of the whole formulas, and say which packed constant each free one copies."""
        rows = tapes.rows.tolist()
        wholes = [self._whole(rows, self.terms(tapes, index)) for index in range(len(tapes.starts) - 1)]
        table = np.array([row for whole in wholes for row in whole], dtype=np.float64)
        sources, starts = table[:, -1].astype(int), np.cumsum([0, *map(len, wholes)], dtype=np.int64)
        free = tapes.free[sources] & (sources >= 0)[:, None]
        counts = np.cumsum(tapes.free).reshape(tapes.free.shape)
        numbers = counts - 1 - np.append(0, counts[:, -1])[tapes.starts[tapes.owners], None]
        return Tapes.of_rows(table[:, :-1].copy(), starts)._replace(free=free), numbers[sources][free]

    @cached_property
    def _fixed_rows(self) -> tuple[list[list[float]], list[list[list[list[float]]]]]:
        outer, arguments = self.template.programs()
        return Tapes.of([outer]).rows.tolist(), [[Tapes.of([a]).rows.tolist() for a in call] for call in arguments]

    def _whole(self, packed: list[list[float]], terms: list[list[range]]) -> list[_Row]:
        """Write out one whole formula in postfix order.

        Each placeholder gives way to the rows of what it stands for, in a bracket with its coefficient and exponent.
        """
        width, count = len(self.template.names), len(self.template.constants)

        def part(index: int, arguments: Sequence[list[_Row]]) -> list[_Row]:
            rows, marker = list[_Row](), self.markers[index]
            for source in (source for term in terms[index] for source in term):
                kind, argument, exponent, coefficient = packed[source]
                if kind == VARIABLE and argument > marker:
                    rows += arguments[int(argument) - marker - 1]
                if kind == VARIABLE:
                    kind, argument = (SUM, 1) if argument > marker else (CONSTANT, 0)
                rows.append((kind, argument, exponent, coefficient, source))
            return [*rows, (SUM, len(terms[index]), 1, 1, -1)]

        def fixed(tape: list[list[float]]) -> list[_Row]:
            rows = list[_Row]()
            for kind, argument, exponent, coefficient in tape:
                if kind == VARIABLE and argument >= width:
                    rows += standing_for[int(argument) - width]
                    kind, argument = SUM, 1
                elif kind == LOG:
                    rows.append((CONSTANT, 0, 1, _TINY, -1))
                    argument += 1
                rows.append((kind, argument, exponent, coefficient, -1))
            return rows

        outer, arguments = self._fixed_rows
        standing_for = [part(index, ()) for index in range(count)]
        for call, tapes in zip(self.template.calls, arguments):
            standing_for.append(part(count + call.hole, list(map(fixed, tapes))))
        return [*fixed(outer), (SUM, 1, 1, 1, -1)]


@dataclass(frozen=True, kw_only=True)
class TemplateLimits(Limits):
    """The user's limits, applied to the body of each hole by itself."""

    encoding: Encoding

    def allows(self, program: Program, final: bool = False) -> bool:
        if not self.encoding.is_well_formed(program):
            return False
        return all(Limits.allows(self, body, final) for body in self.encoding.unpacked(program)[1])
