"""A fitted formula: a program together with the names, ranges, units and groups that printing and predicting need."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np

from ...columns.dates import TimeScale
from ...columns.labels import UNSEEN, Grouping
from ...columns.units import is_evident
from ..intervals import Interval, box_of
from ..operators import BUILT_IN, CORE, LOG, Array
from ..origins import Origin, ranges_with_centred, spelled_out, without_centred_columns
from ..program import Program
from .expression import Call, Column, Expression, Number, evaluate
from .latex import LatexWriter, to_latex
from .lowering import lower
from .named_constants import with_constants_set
from .parser import parse
from .text import display

if TYPE_CHECKING:
    import sympy


@dataclass(frozen=True)
class Formula:
    """A fitted formula over named columns, which prints as text.

    Every method reads the one `expression`, so what is printed is what is evaluated.

    Attributes:
        program: The formula in canonical form.
        names: The names of the columns.
    """

    program: Program
    names: tuple[str, ...]
    box: tuple[Interval, ...]
    guard_zero: bool = False  # whether the training rows rely on log(0) = 0
    digits: int = 6  # the significant digits that the printed constants need to reproduce the fit
    scales: tuple[TimeScale | None, ...] = ()  # one for each column, if any of them holds dates or durations
    target_scale: TimeScale | None = None
    origins: tuple[Origin, ...] = ()
    centred: Program | None = None  # the program as it is printed, which may read centred columns
    units: tuple[str, ...] = ()  # one for each column, if units were given
    target_unit: str = ""
    groups: Grouping | None = None
    # If set, this tree is printed and evaluated in place of `program`. One group's formula has it, since `program`
    # holds only the pooled constants.
    written: Expression | None = None
    at_least_zero: bool = False  # whether the formula is max(program, 0), as an expected count must be

    @staticmethod
    def about(program: Program, names: Sequence[str], box: Sequence[Interval], origins: Sequence[Origin]) -> Formula:
        """Make the formula of a program that may also read centred columns, such as t - 1980 (see `origins.py`)."""
        plain = without_centred_columns(program, len(names), origins)
        if plain is program:
            return Formula(program, tuple(names), tuple(box))
        return Formula(plain, tuple(names), tuple(box), origins=tuple(origins), centred=program)

    def fitted_on(self, X: Array) -> Formula:
        """Give the formula with log(0) = 0 switched on, if some logarithm's argument is 0 on these rows."""
        arguments = (part.operands for part in self.program.nodes() if part.kind == LOG)
        return replace(self, guard_zero=any(np.any(sum(term.evaluate(X) for term in each) == 0) for each in arguments))

    @cached_property
    def expression(self) -> Expression:
        """The expression tree that is printed and evaluated. With groups, it holds the pooled constants."""
        if self.written:
            return self.written
        if self.groups:
            return self._with_numbers(self.groups, UNSEEN, ()).expression
        written = lower(self.centred or self.program, ranges_with_centred(self.box, self.origins), self.guard_zero)
        written = spelled_out(written, len(self.names), self.origins)
        return self._cut_off(written)

    def _cut_off(self, written: Expression) -> Expression:
        return Call("max", written, BUILT_IN["max"], (Number(0.0),)) if self.at_least_zero else written

    @cached_property
    def shown(self) -> Formula:
        """The formula as the user sees it. Each constant that varies by group appears by name, as an extra column."""
        return self._with_numbers(self.groups, UNSEEN, self.groups.varying) if self.groups else self

    def of_group(self, label: object) -> Formula:
        """Give the formula with the constants of the group `label` filled in. With None, give the formula itself."""
        if label is None:
            return self
        if not self.groups:
            raise ValueError(f"the model was fitted without groups, so it has none called {label!r}")
        if (code := self.groups.labels.code(label)) == UNSEEN:
            known = self.groups.labels.known
            raise ValueError(
                f"there is no group {label!r}; they are {', '.join(map(repr, known[:12]))}{', ...' * bool(known[12:])}"
            )
        return self._with_numbers(self.groups, code, ())

    def _with_numbers(self, groups: Grouping, code: int, left_open: tuple[str, ...]) -> Formula:
        """Fill the constants of the group `code` into the template, but leave those in `left_open` as names.

        The numbers go into the expression tree and not into a program, which would multiply them into the brackets.
        """
        width = len(self.names)
        ranges = box_of(groups.table)
        operators = CORE | {part.operator.name: part.operator for part in self.program.nodes()}
        program = parse(groups.template, (*self.names, *groups.names), operators.values())
        values: dict[int, Expression] = dict(enumerate(map(Number, groups.table[code].tolist()), width))
        values |= {width + groups.names.index(name): Column(place) for place, name in enumerate(left_open, width)}
        written = with_constants_set(lower(program, (*self.box, *ranges), self.guard_zero), width, values)
        return replace(self, names=(*self.names, *left_open), groups=None, written=self._cut_off(written))

    @property
    def columns(self) -> list[int]:
        """The positions of the columns that a prediction needs, among them the column of group labels."""
        return sorted(self.program.variables() | ({self.groups.labels.column} if self.groups else set()))

    def scale(self, column: int) -> TimeScale | None:
        return self.scales[column] if self.scales else None

    def timed(self, target: str) -> list[tuple[str, TimeScale]]:
        """List the columns, and the target, that hold dates or durations, each with the scale that it is counted on."""
        pairs = [*zip(self.names, self.scales), (target, self.target_scale)]
        return [(name, scale) for name, scale in pairs if scale]

    def unit(self, column: int) -> str:
        return self.units[column] if self.units else ""

    def measured(self, target: str) -> list[tuple[str, str]]:
        """List the target and the columns in use with their units, but leave out those whose unit needs no mention."""
        read = [(self.names[at], self.unit(at), self.scale(at)) for at in sorted(self.program.variables())]
        named = [(target, self.target_unit, self.target_scale), *read]
        return [(name, unit) for name, unit, scale in named if not (scale or is_evident(unit, name))]

    def predict(self, X: Array) -> Array:
        """Give the formula's value on each row of an array, in which a column of groups holds their codes."""
        return self.evaluate(self.shown.expression, X)

    def evaluate(self, part: Expression, X: Array) -> Array:
        """Give the values of any part of `shown.expression`, in which each row has its own group's constants."""
        if groups := self.groups:
            X = np.column_stack([X, groups.table[:, groups.places][groups.labels.codes_in(X)]])
        return evaluate(part, X)

    def text(self, digits: int | Literal["enough"] | None = "enough") -> str:
        """Write the formula as text.

        `digits` is the number of significant digits of each constant. With "enough" there are as many as reproduce the
        fit, and with None there are all.
        """
        return display(self.shown.expression, self.shown.names, self.digits if digits == "enough" else digits)

    def latex(self, digits: int | Literal["enough"] | None = "enough") -> str:
        """Write the formula as LaTeX, with `digits` as for `text`."""
        return to_latex(self.shown.expression, self.shown.names, self.digits if digits == "enough" else digits)

    def sympy(self) -> sympy.Expr:
        """Give the formula as a SymPy expression, with every digit."""
        from .symbolic import to_sympy

        return to_sympy(self.expression, self.names)

    def __str__(self) -> str:
        return self.text()

    def _repr_latex_(self) -> str:
        writer = LatexWriter(self.shown.names, self.digits, pretty=True, any_script=True)
        return f"$\\displaystyle {writer.write(self.shown.expression)}$"
