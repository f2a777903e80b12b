"""A fitted formula: a program together with the names, ranges, units and groups that printing and predicting need."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np

from ...columns.categories import Category
from ...columns.dates import TimeScale
from ...columns.labels import UNSEEN, Grouping
from ...columns.units import is_evident
from ..intervals import Interval, box_of
from ..operators import BUILT_IN, CORE, LOG, Array, Operator
from ..origins import Origin, ranges_with_centred, spelled_out, without_centred_columns
from ..program import Program
from .bases import with_usual_bases
from .expression import Call, Column, Expression, Number, evaluate, walk
from .flat import flattened, with_columns_replaced
from .latex import LatexWriter
from .lowering import lower
from .named_constants import with_values
from .named_form import NamedForm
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
        names: The names of the columns. If the table had categories, their indicators follow its own columns.
    """

    program: Program
    names: tuple[str, ...]
    box: tuple[Interval, ...]
    guard_zero: bool = False  # whether the training rows rely on log(0) = 0
    digits: int = 6  # the significant digits that the printed constants need to reproduce the fit
    scales: tuple[TimeScale | None, ...] = ()  # one for each column, if any of them holds dates or durations
    target_scale: TimeScale | None = None
    origins: tuple[Origin, ...] = ()
    # If set, this version of `program` is printed. It keeps differences such as t - 1980 whole, as extra columns.
    centred: Program | None = None
    units: tuple[str, ...] = ()  # one for each column, if units were given
    target_unit: str = ""
    groups: Grouping | None = None
    # If set, this tree is printed and evaluated in place of `program`. It is set, for example, in the formula for a
    # single group of rows, since `program` holds only the constants of a typical group.
    written: Expression | None = None
    at_least_zero: bool = False  # whether the formula is max(program, 0), as an expected count must be
    form: NamedForm | None = None  # the user's own text and names, which are then printed and evaluated
    categories: tuple[Category, ...] = ()

    @staticmethod
    def about(program: Program, names: Sequence[str], box: Sequence[Interval], origins: Sequence[Origin]) -> Formula:
        """Build a Formula from a program that may read extra columns after those in `names`.

        There is one extra column for each of `origins`. It stands for a real column minus a number, such as t - 1980.
        """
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
        """The expression tree over the table's columns. With random effects, it holds the pooled constants."""
        if self.written:
            return self.written
        if self.groups:
            return self._with_numbers(self.groups.names, self.groups.pooled, ()).expression
        if self.form and self.form.by:
            numbers = {name: Number(value) for name, value in self.form.flat_values.items()}
            width = len(self.names)
            return self._cut_off(flattened(self.with_open_constants, width, self.form.names, self.form.labels, numbers))
        if self.form:
            return self.shown.expression
        written = lower(self.centred or self.program, ranges_with_centred(self.box, self.origins), self.guard_zero)
        written = spelled_out(written, len(self.names), self.origins)
        return self._cut_off(written)

    def _cut_off(self, written: Expression) -> Expression:
        return Call("max", written, BUILT_IN["max"], (Number(0.0),)) if self.at_least_zero else written

    @property
    def groupings(self) -> tuple[Grouping, ...]:
        """The constants' values in each group of rows, as one Grouping for each column of group labels.

        A mixed-effects model has one. A user's formula has one for each column named in `by=`. Others have none.
        """
        return (self.groups,) if self.groups else self.form.by if self.form else ()

    @property
    def varying(self) -> tuple[str, ...]:
        """The names of the constants that differ between groups."""
        return tuple(name for grouping in self.groupings for name in grouping.varying)

    @property
    def shared(self) -> dict[str, float]:
        """The value of each constant that the user has named, and that is the same on all rows."""
        named = zip(self.form.names, self.form.values) if self.form else ()
        return {name: value for name, value in named if name not in self.varying}

    @property
    def operators(self) -> dict[str, Operator]:
        """The operators that the formula calls, by name."""
        called = [*(part.operator for part in self.program.nodes()), *(self.form.operators if self.form else ())]
        return {operator.name: operator for operator in called}

    @cached_property
    def with_open_constants(self) -> Expression:
        """The expression tree with its constants left as symbols, which are extra columns after the table's own.

        Only two kinds of formula have such a tree: one whose constants are fitted separately for each group of rows,
        and one that the user wrote with named constants.
        """
        operators = list((CORE | self.operators).values())
        if self.form:
            return self.form.expression(self.names, self.box, operators)
        assert self.groups
        program = parse(self.groups.template, (*self.names, *self.groups.names), operators)
        return with_usual_bases(lower(program, (*self.box, *box_of(self.groups.table)), self.guard_zero))

    @cached_property
    def shown(self) -> Formula:
        """The formula as it is printed, with the constants' fitted values filled in.

        A constant that differs between groups of rows has no single value, so it stays a name (an extra column).
        """
        if self.form:
            return self._with_numbers(self.form.names, self.form.values, self.varying)
        return self._with_numbers(self.groups.names, self.groups.pooled, self.varying) if self.groups else self

    @cached_property
    def named(self) -> Formula:
        """A copy of the formula that shows the user's names for its constants, as in Vmax*x/(Km + x).

        The names become extra columns after the table's: first the constants that differ between groups of rows, and
        then the rest. If the user named no constants, the result is the formula with its fitted numbers (`shown`).
        """
        if not self.form:
            return self.shown
        names = (*self.names, *self.varying, *self.shared)
        places = {old: Column(names.index(name)) for old, name in enumerate(self.form.names, len(self.names))}
        return self._written_as(with_columns_replaced(self.with_open_constants, places), names)

    def of_group(self, label: object) -> Formula:
        """Give the formula with the constants of the group `label` filled in. With None, give the formula itself.

        If the rows are grouped by several columns, `label` may be a dictionary such as {"compound": "A", "plate": 2}.
        """
        if label is None:
            return self
        if not self.groupings:
            raise ValueError(f"the model was fitted without groups, so it has none called {label!r}")
        codes = [self._code_in(grouping, label) for grouping in self.groupings]
        if set(codes) == {UNSEEN}:
            known = [each for grouping in self.groupings for each in grouping.labels.known]
            raise ValueError(
                f"there is no group {label!r}; they are {', '.join(map(repr, known[:12]))}{', ...' * bool(known[12:])}"
            )
        own: dict[str, float] = {}
        for grouping, code in zip(self.groupings, codes):
            own.update(zip(grouping.names, grouping.table[code].tolist()))
        if not self.form:
            return self._with_numbers(tuple(own), tuple(own.values()), ())
        values = tuple(own.get(name, value) for name, value in zip(self.form.names, self.form.values))
        still_open = tuple(grouping for grouping, code in zip(self.form.by, codes) if code == UNSEEN)
        return replace(self, groups=None, form=replace(self.form, values=values, by=still_open))

    def _code_in(self, grouping: Grouping, label: object) -> int:
        if not isinstance(label, Mapping):
            return grouping.labels.code(label)
        column = self.names[grouping.labels.column]
        if column in label and grouping.labels.code(label[column]) == UNSEEN:
            raise ValueError(f"there is no group {label[column]!r} in the column {column!r}")
        return grouping.labels.code(label[column]) if column in label else UNSEEN

    def _with_numbers(self, names: Sequence[str], values: Sequence[float], left_open: tuple[str, ...]) -> Formula:
        """Fill in the `values` of the constants `names`, but leave those in `left_open` as names.

        The numbers go into the expression tree and not into a program, which would multiply them into the brackets.
        """
        width = len(self.names)
        filled: dict[int, Expression] = dict(enumerate(map(Number, values), width))
        filled |= {width + names.index(name): Column(place) for place, name in enumerate(left_open, width)}
        return self._written_as(with_values(self.with_open_constants, width, filled), (*self.names, *left_open))

    def _written_as(self, expression: Expression, names: tuple[str, ...]) -> Formula:
        return replace(self, names=names, groups=None, form=None, written=self._cut_off(expression))

    @property
    def columns(self) -> list[int]:
        """The positions of the columns that a prediction needs, among them the columns of group labels."""
        # `self.program` drops a term whose coefficient is exactly 0. The formula as the user typed it (`self.form`) is
        # still evaluated with that term, so its columns are needed too.
        parts = walk(self.with_open_constants) if self.form else ()
        typed = {part.index for part in parts if isinstance(part, Column) and part.index < len(self.names)}
        return sorted(self.program.variables() | typed | {grouping.labels.column for grouping in self.groupings})

    @property
    def table_names(self) -> tuple[str, ...]:
        """The names of the table's own columns, which are all but the indicators."""
        return self.names[: self.categories[0].first] if self.categories else self.names

    def categories_among(self, columns: Collection[int]) -> list[Category]:
        """List the categories that have an indicator among these columns."""
        return [each for each in self.categories if any(place in each.indicators for place in columns)]

    def sources_of(self, columns: Collection[int]) -> list[int]:
        """List the table's own columns that these columns come from. An indicator comes from its category."""
        own = {place for place in columns if place < len(self.table_names)}
        return sorted(own | {each.column for each in self.categories_among(columns)})

    def scale(self, column: int) -> TimeScale | None:
        return self.scales[column] if self.scales else None

    def timed(self, target: str) -> list[tuple[str, TimeScale]]:
        """List the name and the time scale (unit and origin) of each column or target that holds dates or durations."""
        pairs = [*zip(self.names, self.scales), (target, self.target_scale)]
        return [(name, scale) for name, scale in pairs if scale]

    def unit(self, column: int) -> str:
        return self.units[column] if self.units else ""

    def measured(self, target: str) -> list[tuple[str, str]]:
        """List (name, unit) for the target and for each column that the formula reads.

        Those that are dimensionless, hold dates or durations, or already have the unit in their name are left out.
        """
        read = [(self.names[at], self.unit(at), self.scale(at)) for at in sorted(self.program.variables())]
        named = [(target, self.target_unit, self.target_scale), *read]
        return [(name, unit) for name, unit, scale in named if not (scale or is_evident(unit, name))]

    def predict(self, X: Array) -> Array:
        """Evaluate the formula on each row of `X`. A column of group labels must hold the labels' indices."""
        return self.evaluate(self.shown.expression, X)

    def evaluate(self, part: Expression, X: Array) -> Array:
        """Evaluate `part`, a subtree of the printed formula (`shown.expression`), on each row of `X`.

        If a constant differs between groups of rows, each row uses the value for its own group.
        """
        if own := [each.table[:, each.places][each.labels.codes_in(X)] for each in self.groupings]:
            X = np.column_stack([X, *own])
        return evaluate(part, X)

    def text(self, digits: int | Literal["enough"] | None = "enough") -> str:
        """Write the formula as text.

        `digits` is the number of significant digits of each constant. With "enough" there are as many as reproduce the
        fit, and with None there are all.
        """
        return display(self.shown.expression, self.shown.names, self.digits if digits == "enough" else digits)

    def latex(self, digits: int | Literal["enough"] | None = "enough") -> str:
        """Write the formula as LaTeX, with `digits` as for `text`.

        Constants that the user named appear by name, and their values are listed after the formula.
        """
        return self.typeset(LatexWriter(self.named.names, self.digits if digits == "enough" else digits, pretty=True))

    def typeset(self, writer: LatexWriter) -> str:
        """Write the formula as LaTeX, followed by the values of the user's named constants, such as "Km = 2.5".

        Constants that differ between groups of rows are not listed. `writer.names` must equal `self.named.names`.
        """
        values = (rf", \quad {writer.name(name)} = {writer.write(Number(each))}" for name, each in self.shared.items())
        return writer.write(self.named.expression) + "".join(values)

    def sympy(self) -> sympy.Expr:
        """Give the formula as a SymPy expression, with every digit.

        A constant with a value for each group (`by=`) stays a symbol.
        """
        from .symbolic import to_sympy

        formula = self.shown if self.form and self.form.by else self
        return to_sympy(formula.expression, formula.names)

    def __str__(self) -> str:
        return self.text()

    def _repr_latex_(self) -> str:
        writer = LatexWriter(self.named.names, self.digits, pretty=True, any_script=True)
        return f"$\\displaystyle {self.typeset(writer)}$"
