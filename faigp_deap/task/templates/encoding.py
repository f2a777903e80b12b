"""Packs a template's constants and holes into one program, which the search can store, prune and snap like any other.

A hole is an unknown function. The template's named constants and its holes are called its parts. The packed program is
a sum over placeholder columns. Each part has one placeholder, its marker, which is a factor of all that part's terms.
Each argument of a hole has a placeholder too. So for the template a·x + f(z), with a = 2 and f(z) = z² + 1, the packed
program is 2·A + F·Z² + F, where A and F are markers and Z stands for the argument of f.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate

import numpy as np

from ...grammar.algebra import ONE, add, constant, factors_of, multiply, terms_of, variable
from ...grammar.intervals import ANYTHING, Interval
from ...grammar.operators import CONSTANT, LOG, SUM, VARIABLE, Array, Operator
from ...grammar.program import Program
from ...grammar.substitution import substituted
from ...grammar.written.flat import entry_names
from ...grammar.written.parser import with_names_replaced
from ...grammar.written.template import Template
from ...grammar.written.text import Writer
from ...numeric.tape import ARGUMENT, COEFFICIENT, EXPONENT, KIND, Indices, Tapes
from ..parameters import ConstantLayout
from ..space.limits import Limits

# A row of a whole formula's tape. Its last field is the row of the packed tape that it copies, or -1 if there is none.
_Row = tuple[float, float, float, float, int]
# This is added to the argument of each logarithm in the template itself. A power x^n is stored as exp(n·log x), and
# this keeps it defined at x = 0.
_TINY = 1e-300
# A named constant that would be exactly 0 is set to this, since its term would otherwise vanish from the program.
NEARLY_ZERO = 1e-100
# This formula marks one group of rows, using only operators that the kernels have. It is exactly 1 where the column
# holds the group's code, and underflows to exactly 0 at every other whole number.
_INDICATOR = "exp(-1000*({column} - {code})^2)"


@dataclass(frozen=True)
class Encoding:
    """The placeholder columns of a template. Its parts are its named constants, followed by its holes."""

    template: Template
    operators: tuple[Operator, ...]  # those that a hole may use
    # The template as the user typed it, and what they said of its constants. `template` has only the free ones.
    typed: Template = field(compare=False)
    layout: ConstantLayout = field(compare=False)

    @staticmethod
    def of(typed: Template, operators: tuple[Operator, ...], layout: ConstantLayout | None = None) -> Encoding:
        """Encode a template, with its fixed constants as numbers and a separate constant for each group's value."""
        layout = layout or ConstantLayout(typed.constants)
        spellings = {name: f"({value!r})" for name, value in layout.fixed.items()}
        for name, labels in layout.by.items():
            column = Writer().name(typed.names[labels.column])
            entries = enumerate(map(Writer().name, entry_names(name, labels)))
            terms = (f"{entry}*{_INDICATOR.format(column=column, code=code)}" for code, entry in entries)
            spellings[name] = f"({' + '.join(terms)})"
        flat = Template.read(with_names_replaced(typed.text, spellings), typed.names, typed.operators)
        return Encoding(flat, operators, typed, layout)

    @cached_property
    def bounds(self) -> list[Interval]:
        """The range of each named constant. A bound of 0 is moved inwards a little, as a term of 0 would vanish."""
        ranges = (self.layout.bounds.get(name, ANYTHING) for name in self.template.constants)
        return [(lower or NEARLY_ZERO, upper or -NEARLY_ZERO) for lower, upper in ranges]

    def coefficient_bounds(self, tapes: Tapes) -> Array | None:
        """Give the two bounds on the coefficient of each row of packed tapes, or None if no constant has any."""
        if not self.layout.bounds:
            return None
        ends = np.tile(ANYTHING, (len(tapes.rows), 1))
        for marker, own in zip(self.markers, self.bounds):
            ends[(tapes.rows[:, KIND] == VARIABLE) & (tapes.rows[:, ARGUMENT] == marker)] = own
        return ends

    @cached_property
    def _arguments(self) -> list[tuple[str, ...]]:
        return [*(() for _ in self.template.constants), *(hole.arguments for hole in self.template.holes)]

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The placeholders' names: each part's marker, followed by its arguments."""
        parts = (*self.template.constants, *(hole.name for hole in self.template.holes))
        return tuple(each for name, arguments in zip(parts, self._arguments) for each in (f"{name}:", *arguments))

    @cached_property
    def markers(self) -> list[int]:
        """The index of each part's marker column, followed by the index just after the last placeholder."""
        return list(accumulate((1 + len(each) for each in self._arguments), initial=len(self.template.names)))

    def packed(self, values: Sequence[float], bodies: Sequence[Program]) -> Program:
        """Pack a template's named constants and the formulas of its unknown functions into one program."""
        terms = []
        for marker, end, part in zip(self.markers, self.markers[1:], (*map(constant, values), *bodies)):
            placed = substituted(part, dict(enumerate(map(variable, range(marker + 1, end)))), signless=False)
            terms += [multiply([variable(marker), term]) for term in terms_of(placed)]
        return add(terms)

    def unpacked(self, program: Program) -> tuple[list[float], list[Program]]:
        """Undo `packed`: give the named constants' values, and each unknown function as a formula in its arguments."""
        parts = []
        for marker, end in zip(self.markers, self.markers[1:]):
            own = add(term for term in terms_of(program) if marker in term.variables())
            columns = {marker: ONE} | {column: variable(column - marker - 1) for column in range(marker + 1, end)}
            parts.append(substituted(own, columns, signless=False))
        count = len(self.template.constants)
        return [each.coefficient for each in parts[:count]], parts[count:]

    def written(self, program: Program) -> Program:
        """Give the whole formula, over the table's columns, that a packed program stands for."""
        values, bodies = self.unpacked(program)
        return self.template.filled(bodies, values)[0]

    def without_markers(self, tapes: Tapes) -> Tapes:
        """Give the markers in packed tapes an exponent of 0, so that no measure of size counts them."""
        rows = tapes.rows.copy()
        rows[(rows[:, KIND] == VARIABLE) & np.isin(rows[:, ARGUMENT], self.markers), EXPONENT] = 0
        return tapes._replace(rows=rows)

    def with_scales_held(self, tapes: Tapes) -> Tapes:
        """Hold the first coefficient of ±1 in each unknown function, since in a·f(x) the scale of f is arbitrary."""
        free = tapes.free.copy()
        for index in range(len(tapes.starts) - 1):
            for terms in self.terms(tapes, index)[len(self.template.constants) :]:
                units = [term[-1] for term in terms if abs(tapes.rows[term[-1], COEFFICIENT]) == 1]
                free[units[:1], COEFFICIENT] = False
        return tapes._replace(free=free)

    def is_well_formed(self, program: Program) -> bool:
        """Say whether a program can be unpacked.

        Each term must have exactly one marker as a plain factor and read only that part's arguments, and every named
        constant must have a term.
        """
        owners = []
        for term in terms_of(program):
            first = min(term.variables(), default=-1)
            last = max(term.variables(), default=-1)
            uses = sum(part.kind == VARIABLE and part.operands[0] == first for part in term.nodes())
            if first not in self.markers or uses > 1 or variable(first) not in factors_of(term):
                return False
            owners.append(self.markers.index(first))
            if last >= self.markers[owners[-1] + 1]:
                return False
        return set(range(len(self.template.constants))) <= set(owners)

    def terms(self, tapes: Tapes, index: int) -> list[list[range]]:
        """For each part, give the range of rows that each of its terms has in the packed tape number `index`."""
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
        """Expand packed tapes into the tapes of the whole formulas.

        The second result gives, for each free constant of a whole formula, the index of the packed constant that it
        copies. A constant or hole that the template uses twice has two copies.
        """
        rows = tapes.rows.tolist()
        wholes = [self._whole(rows, self.terms(tapes, index)) for index in range(len(tapes.starts) - 1)]
        table = np.array([row for whole in wholes for row in whole], dtype=np.float64)
        sources = table[:, -1].astype(int)
        starts = np.cumsum([0, *map(len, wholes)], dtype=np.int64)
        free = tapes.free[sources] & (sources >= 0)[:, None]
        counts = np.cumsum(tapes.free).reshape(tapes.free.shape)
        numbers = counts - 1 - np.append(0, counts[:, -1])[tapes.starts[tapes.owners], None]
        return Tapes.of_rows(table[:, :-1].copy(), starts)._replace(free=free), numbers[sources][free]

    @cached_property
    def _fixed_rows(self) -> tuple[list[list[float]], list[list[list[list[float]]]]]:
        """The tape rows that no candidate changes: those of the template itself, and of each call's arguments."""
        outer, arguments = self.template.programs()
        return Tapes.of([outer]).rows.tolist(), [[Tapes.of([a]).rows.tolist() for a in call] for call in arguments]

    def _whole(self, packed: list[list[float]], terms: list[list[range]]) -> list[_Row]:
        """Write out the tape of one whole formula, in postfix order.

        Each placeholder is replaced by the rows of what it stands for, followed by a one-term sum that carries the
        placeholder's coefficient and exponent.
        """
        width = len(self.template.names)
        count = len(self.template.constants)

        def part(index: int, arguments: Sequence[list[_Row]]) -> list[_Row]:
            rows = list[_Row]()
            marker = self.markers[index]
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
                    kind = SUM
                    argument = 1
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
    """The user's limits on size, exponents and nesting, applied separately to each unknown function of a template."""

    encoding: Encoding

    def allows(self, program: Program, final: bool = False) -> bool:
        if not self.encoding.is_well_formed(program):
            return False
        values, bodies = self.encoding.unpacked(program)
        if not all(lower <= value <= upper for value, (lower, upper) in zip(values, self.encoding.bounds)):
            return False
        return all(Limits.allows(self, body, final) for body in bodies)
