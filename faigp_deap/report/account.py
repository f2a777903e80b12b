"""Gathers all that is reported about a fitted formula or system of equations, as lines of text and tables.

The printed summary and the HTML report are both made from the same `Account`, so they cannot disagree.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ..grammar.written.formula import Formula
from ..grammar.written.text import Writer
from ..io.results import Equation, FrontMember, Result
from ..io.tables.wording import listed
from .constants import constant_cells
from .features import peak_rows, period_lines
from .groups import group_line, group_rows
from .notes import FAILED, close_rivals, kind_of, notes_on, rivals_of
from .statistics import comparison_rows, noise_lines
from .suggestions import has_rivals_to_tell_apart
from .tolerance import largest_error_text, shows_largest_error

Table = list[tuple[str, ...]]  # The headings and then the rows. A table with no rows has no headings either.

_CONSTANT_HEADINGS = ("constant", "value", "standard error", "95% interval")
# In the list of alternative formulas, a long one is truncated if its score is worse than the chosen formula's by more
# than this many nats.
_FAR_BEHIND = 10.0
_LONGEST_LISTED = 70  # A truncated formula is cut to this many characters.


class Account(NamedTuple):
    """The text and tables that describe one fitted equation, or all the equations of a differential system."""

    equations: Sequence[Equation]
    quality: str  # One line on how well they fit.
    # Tables of the other formulas: those on the Pareto front, and those that score nearly as well as the chosen one.
    alternatives: list[Table]
    notes: list[str]
    has_rivals: bool = False  # Whether further rows could tell the formula from some close rival.
    system: Result | None = None  # The whole result, if the equations are given differential ones.

    @property
    def has_failed(self) -> bool:
        return any(note.startswith(FAILED) for note in self.notes)

    @property
    def formulas(self) -> list[str]:
        """Each equation as a line of text. A formula that the user gave stands as it was typed."""
        return [f"{equation.target} = {_headline(equation.chosen.formula)}" for equation in self.equations]

    @property
    def values(self) -> list[str]:
        """For each formula that is printed with the user's names for its constants, a line such as "with a = 2".

        Constants that differ between groups of rows are left out.
        """
        return [line for equation in self.equations for line in _value_line(equation.chosen.formula)]

    @property
    def legend(self) -> list[str]:
        """The lines under the formulas: the values, how times are counted, the groups, the units and the quality."""
        lines = dict.fromkeys(line for equation in self.equations for line in _legend(equation))
        return [*self.values, *lines, self.quality]

    @property
    def parts(self) -> list[str]:
        """The user's template, such as y = a*x + f(z), and a line for the formula found for each unknown function."""
        return list(dict.fromkeys(line for equation in self.equations for line in _part_lines(equation)))

    @property
    def templates(self) -> list[str]:
        """The formulas with names for their constants, such as y = c1*x + c2.

        The list is empty if the lines in `formulas` show those names already, or if there are no constants.
        """
        if not any(_shows_constants(equation.chosen) for equation in self.equations):
            return []
        return list(map(_template_line, self.equations))

    @property
    def constants(self) -> Table:
        """The constants with their errors. One that several equations share is listed once."""
        has_units = any(equation.chosen.units for equation in self.equations)
        rows = {}
        for member in (equation.chosen for equation in self.equations):
            for name in member.constants:
                unit = member.units.constants[name] if member.units else ""
                rows[name] = _constant_row(member, name) + ((unit,) if has_units else ())
            for name, constant in (member.noise_parameters or {}).items():
                label = f"{name} (of the noise)"
                rows[label] = constant_cells(label, constant, member.formula.digits) + (("",) if has_units else ())
        is_profiled = self.equations[0].settings.get("intervals") == "profile"
        headings = (*_CONSTANT_HEADINGS[:-1], "95% profile interval") if is_profiled else _CONSTANT_HEADINGS
        return _table(headings + (("unit",) if has_units else ()), list(rows.values()))

    @property
    def noise(self) -> list[str]:
        """The lines under the constants: the size of the noise, the degrees of freedom and the lack of fit."""
        return [line for equation in self.equations for line in noise_lines(equation)]

    @property
    def peaks(self) -> Table:
        """The centre, width, height and area of each peak, if the formula is a known curve that has any."""
        return peak_rows(self.equations[0].chosen)

    @property
    def derived(self) -> Table:
        """The quantities that the user asked to have derived from the constants."""
        rows = [
            (*constant_cells(each.name, each.estimate, equation.chosen.formula.digits), each.text)
            for equation in self.equations
            for each in equation.chosen.derived
        ]
        return _table(("derived", *_CONSTANT_HEADINGS[1:], "definition"), rows)

    @property
    def comparison(self) -> Table:
        """The table that compares the formulas that the user gave, which is empty unless there were several."""
        return comparison_rows(self.equations[0].comparison)

    @property
    def validation(self) -> list[str]:
        """The lines on the errors for held-out rows, if the fit was cross-validated."""
        return [line for each in self.equations if each.validation for line in each.validation.lines()]

    @property
    def groups(self) -> list[Table]:
        """For each equation whose constants vary by group, a table with a row for each group."""
        return [rows for equation in self.equations if (rows := group_rows(equation.chosen))]


def account_of(equation: Equation) -> Account:
    chosen = equation.chosen
    loss = "" if equation.loss in ("mse", "rmse") else f", {equation.loss} = {chosen.loss:.4g}"
    largest = f", max error = {largest_error_text(chosen)}" if equation.tolerance else ""
    quality = f"R² = {r2_text(chosen.r2)}, RMSE = {chosen.rmse:.4g}{loss}{largest}, rows = {equation.rows:,}"
    headings = (*measures(equation, chosen), "formula")

    def cells(member: FrontMember) -> Iterable[str]:
        return measures(equation, member).values()

    front = [
        (">" if index == equation.choice else "", str(index), *cells(member), _listed(equation, member))
        for index, member in enumerate(equation.front)
    ]
    close = close_rivals(equation)
    distant = [each for each in rivals_of(equation) if each not in close]

    def rival_table(heading: str, rivals: list[FrontMember]) -> Table:
        return _table(
            (heading, *headings), [(each.known_model or "", *cells(each), str(each.formula)) for each in rivals]
        )

    alternatives = [
        _table(("", "#", *headings), front if len(front) > 1 else []),
        rival_table("close rival", close),
        rival_table("for comparison", distant),
    ]
    return Account([equation], quality, alternatives, notes_on(equation), has_rivals_to_tell_apart(equation))


def _table(headings: tuple[str, ...], rows: Sequence[tuple[str, ...]]) -> Table:
    return [headings, *rows] if rows else []


def r2_text(r2: float) -> str:
    """Write R² with enough digits to tell a good fit from a perfect one."""
    if math.isnan(r2):
        return "none"
    if r2 > 1 - 1e-12:
        return "1"
    nines = math.ceil(-math.log10(1 - r2)) if r2 > 0 else 0
    return f"{r2:z.{max(4, nines + 1)}f}" if r2 > -100 else f"{r2:.3g}"


def measures(equation: Equation, member: FrontMember) -> dict[str, str]:
    """Format a formula's table cells, by their headings. The score is given less the chosen formula's."""
    cells = {"size": str(member.size), "R²": r2_text(member.r2), "RMSE": f"{member.rmse:.4g}"}
    if shows_largest_error(equation):
        cells["max error"] = largest_error_text(member)
    if not equation.tolerance:
        gap = member.score - equation.chosen.score
        cells["score"] = f"{gap:+.1f}" if math.isfinite(gap) else ""
    return cells


def _headline(formula: Formula) -> str:
    if not formula.form:
        return str(formula)
    return f"max({formula.form.text}, 0)" if formula.at_least_zero else formula.form.text


def _value_line(formula: Formula) -> list[str]:
    values = (f"{Writer().name(name)} = {value:.{formula.digits}g}" for name, value in formula.shared.items())
    return [f"with {', '.join(values)}"] if formula.shared else []


def _constant_row(member: FrontMember, name: str) -> tuple[str, ...]:
    """Write a constant's row of the table, which says so if the constant is fixed or lies on a bound."""
    constant = member.constants[name]
    if name in member.fixed:
        return name, f"{constant.value:.15g}", "fixed", ""
    *cells, interval = constant_cells(name, constant, member.formula.digits)
    side = member.on_bounds.get(name)
    return *cells, f"{interval} (on its {side} bound)".lstrip() if side else interval


def _legend(equation: Equation) -> list[str]:
    formula = equation.chosen.formula
    units = ", ".join(f"{name} in {unit}" for name, unit in formula.measured(equation.target))
    times = [f"where {name} is in {scale}" for name, scale in formula.timed(equation.target)]
    periods = period_lines(equation.chosen)
    lines = [*times, *periods, *_category_lines(formula), *group_line(equation.chosen)]
    if units:
        lines.append(f"with {units}")
    return lines


def _category_lines(formula: Formula) -> list[str]:
    """For each category that a formula reads, write a line that explains its indicators and lists its levels."""
    lines = []
    for category in formula.categories_among(formula.columns):
        example = next(formula.names[column] for column in formula.columns if column in category.indicators)
        levels = listed([str(level) for level in category.labels.known])
        name = formula.names[category.column]
        lines.append(f"where {example} is 1 at that level and 0 at the others; {name} has the levels {levels}")
    return lines


def _part_lines(equation: Equation) -> list[str]:
    chosen = equation.chosen
    lines = [f"{equation.target} = {equation.settings.get('template')}"] if chosen.parts else []
    for name, formula, template in chosen.parts:
        arguments = ", ".join(map(Writer().name, formula.names))
        lines.append(f"{name}({arguments}) = {template if chosen.formula.groupings else formula}")
    return lines


def _shows_constants(member: FrontMember) -> bool:
    """Whether the formula needs to be printed a second time, with its constants as symbols.

    It does if the user did not name the constants, or if plain numbers in it have to be shown with units.
    """
    has_unnamed = member.constants and not member.formula.form
    return bool(has_unnamed or (member.units and member.units.template != member.template))


def _template_line(equation: Equation) -> str:
    """Write the chosen formula with its constants' names, followed by its own name if it is a known curve."""
    name = f"  (the {kind_of(equation.chosen)} {equation.chosen.known_model})" if equation.chosen.known_model else ""
    return f"{equation.target} = {(equation.chosen.units or equation.chosen).template}{name}"


def _listed(equation: Equation, member: FrontMember) -> str:
    """Write a formula for the list of alternatives.

    A long one that scores far worse than the chosen one is truncated, as is one that is longer than a tolerance needs.
    """
    text = str(member.formula)
    is_far_behind = member.score > equation.chosen.score + _FAR_BEHIND
    is_needless = equation.tolerance is not None and member.size > equation.chosen.size
    return (
        text[: _LONGEST_LISTED - 3] + "..." if (is_far_behind or is_needless) and len(text) > _LONGEST_LISTED else text
    )


def classes_legend(result: Result) -> list[str]:
    """For a model of classes, return the one line that lists them and gives the accuracy. Other models have none."""
    if (classes := result.classes) is None:
        return []
    shares = ", ".join(f"{label} ({share:.0%})" for label, share in zip(classes.labels, classes.shares))
    line = f"The classes of {classes.target} are {shares}."
    quality = classes.quality
    # The stored accuracy was measured for the formulas that were chosen at the time. Leave it out if the user has since
    # chosen other formulas.
    if quality and quality.choices == tuple(equation.choice for equation in result.equations):
        line += f" On all rows, accuracy = {quality.accuracy:.1%} and log loss = {quality.log_loss:.4g}."
    if len(classes.labels) > 2:
        line += " Each formula is measured on the rows of its two classes."
    return [line]
