"""Writes the HTML report's "views". A view is the section on one formula or system that the reader can switch to."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ..io.results import Equation, FrontMember, Result
from . import fit_charts, page
from .account import Account, account_of, classes_legend, measures
from .charts import Chart
from .dynamics.account import account_of_system
from .dynamics.charts import Curves, with_measured_quality
from .dynamics.given_charts import system_charts
from .dynamics.method import method_of_system
from .group_charts import group_section
from .input_charts import input_section
from .listings import exports_of
from .markup import Content, Markup, printable, table, tag
from .mathml import LISTED_DIGITS, typeset
from .method import method_of
from .notes import RIVALRY, close_rivals, is_close, notes_on_constants, notes_on_outliers, rivals_of
from .sample import Sample
from .tolerance import shows_largest_error
from .trust import suggestion_section, validation_section

# The report's section on an alternative formula lists the constants of at most this many groups of rows. Otherwise a
# model with thousands of groups would repeat them all for every formula on its Pareto front.
_MOST_GROUPS = 30
# The section on an alternative formula leaves out exported code that has more characters than this.
_LONGEST_EXPORT = 8_000
# This many close rivals stand under the answer, and get the charts of each group and input as the chosen formula does.
_MOST_DETAILED = 3
# A table of at most this many constants stands above the charts, where it shows on a laptop's first screen.
_FEW_CONSTANTS = 6
_FORMULA_HELP = (
    "The chosen formula and its close rivals come first, and then the best formula of each size, with rounded numbers. "
    f"A score weighs misfit against complexity, and lower is better. One below +{RIVALRY:g} is a close call."
)
_TOLERANCE_HELP = "The list has the closest formula of each size, with its largest relative error and rounded numbers."
_SYSTEM_HELP = "These systems fit nearly as well. The score weighs misfit against complexity, and lower is better."


def _top(account: Account, fit: Sequence[Chart], rivals: Content, links: Mapping[str, int]) -> Content:
    """Lay out the top of a view: the formulas and notes, the constants, the close rivals and the `fit` charts."""
    formulas = [typeset(equation.chosen.formula, equation.target) for equation in account.equations]
    headline = page.headline(formulas, account.legend, account.notes, links)
    if len(account.constants[1:]) <= _FEW_CONSTANTS:
        return [headline, _constants(account), rivals, page.charts(fit), _findings(account)]
    return [headline, rivals, page.charts(fit), _constants(account), _findings(account)]


def _foot(shown: Result, cells: Mapping[str, str], is_chosen: bool, method: str) -> Content:
    return [exports_of(shown, cells, longest=math.inf if is_chosen else _LONGEST_EXPORT), page.method(method)]


def _constants(account: Account) -> Content:
    parts: list[Content] = []
    if lines := account.parts:
        parts += [tag("h2", "Template"), tag("pre", "\n".join(lines))]
    if account.templates or account.constants:
        parts.append(tag("h2", "Constants"))
    if lines := account.templates:
        parts.append(tag("pre", "\n".join(lines)))
    if rows := account.constants:
        parts.append(table(rows))
    return [parts, [tag("p", line, class_="quiet") for line in account.noise]]


def _findings(account: Account) -> Content:
    """Write the tables that only some fits have."""
    parts: list[Content] = []
    tables = {"Peaks": account.peaks, "Derived quantities": account.derived, "Models compared": account.comparison}
    for title, rows in tables.items():
        parts += [tag("h2", title), table(rows)] if rows else []
    return parts


def _group_constants(account: Account, is_chosen: bool) -> Content:
    parts: list[Content] = []
    for rows in account.groups:
        listed = rows if is_chosen else rows[: 1 + _MOST_GROUPS]
        explanation = "Each with its standard error. The table of constants has the values of a typical group."
        if len(listed) < len(rows):
            explanation += f" The first {_MOST_GROUPS} groups are listed."
        parts += [tag("h2", "Constants by group"), tag("p", explanation, class_="quiet"), table(listed)]
    return parts


def system_views(result: Result, curves: Sequence[Sequence[Curves]]) -> Markup:
    """Write an HTML section for the chosen system of equations and for each rival, with a list to switch between them.

    `curves` has the trajectories of each system, the chosen one first.
    """
    views = []
    for index, (gap, own) in enumerate(zip(result.gaps, curves)):
        system = result.choosing(index)
        if index and not result.system.given:
            system = with_measured_quality(system, own)
        account = account_of_system(system)
        banner = None
        if index:
            account = account._replace(notes=[])
            banner = page.banner(f"This is rival {index}, not the chosen system. Its score is {gap:.1f} worse.", 0)
        fit, further = system_charts(system, own)
        body = [
            banner,
            _top(account, fit, None, {}),
            page.charts(further),
            _foot(system, {}, not index, method_of_system(result, index)),
        ]
        listed = [typeset(each.chosen.formula, each.target, LISTED_DIGITS) for each in system.equations]
        views.append(page.View(f"rival {index}" if index else "system", [f"{gap:+.1f}"], listed, body))
    return page.switcher(0, views, range(len(views)), ("system", "score"), _SYSTEM_HELP)


def equation_views(result: Result, key: int, sample: Sample, cells: Mapping[str, str], role: str) -> Markup:
    """Write an HTML section for each candidate formula of the equation at index `key`, with a list to switch them.

    The candidates are the formulas on the Pareto front and the textbook curves that come close. `cells` is as for
    `exports_of`. `role` is text for the report's Method paragraph, such as "It was one of 3 outputs".
    """
    equation = result.equations[key]
    alone = result if len(result.equations) == 1 else Result((equation,))
    views = _EquationViews(alone, sample, cells, role)
    listed = [views.entry(index)._replace(body=views.body(index)) for index in range(len(views.members))]
    explanation = _TOLERANCE_HELP if equation.tolerance else _FORMULA_HELP
    return page.switcher(key, listed, views.leading, ("formula", *_listed_headings(equation)), explanation)


def _listed_headings(equation: Equation) -> tuple[str, ...]:
    """Choose the measures for the narrow list of formulas. The chosen formula shows a mark in place of the last."""
    if equation.tolerance:
        return "size", "max error", "R²"
    return "size", "max error" if shows_largest_error(equation) else "R²", "score"


class _EquationViews:
    """Writes a section of the report (a view) for each formula of a model with one equation.

    Those are the `members`: the equation's Pareto front, and then the close rivals that are not on it. `leading` holds
    the index of the chosen one, and then those of its close rivals, best score first.
    """

    def __init__(self, result: Result, sample: Sample, cells: Mapping[str, str], role: str) -> None:
        (equation,) = result.equations
        self._result = result
        self._equation = equation
        self._sample = sample
        self._cells = cells
        self._role = role
        curves = close_rivals(equation)
        self._rivals = [each for each in rivals_of(equation) if not any(each is member for member in equation.front)]
        self.members = [*equation.front, *self._rivals]
        close = [
            index
            for index, each in enumerate(self.members)
            if index != equation.choice and (each in curves or is_close(each, equation.chosen))
        ]
        self.leading = [equation.choice, *sorted(close, key=lambda index: self.members[index].score)]

    def entry(self, index: int) -> page.View:
        """Make a view without its body, which is all that a list needs."""
        member = self.members[index]
        measured = measures(self._equation, member)
        cells = [measured[heading] for heading in _listed_headings(self._equation)]
        return page.View(self._name(index), cells, typeset(member.formula, digits=LISTED_DIGITS))

    def _name(self, index: int) -> str:
        number = f"#{index}" if index < len(self._equation.front) else None
        return " ".join(filter(None, [number, self.members[index].known_model]))

    def _choosing(self, index: int) -> Equation:
        """Return the equation as it would be if the formula `self.members[index]` had been chosen."""
        equation = self._equation
        if index < len(equation.front):
            return equation.choosing(index)
        member = self.members[index]
        rivals = tuple(each for each in equation.rivals if each is not member)
        return replace(
            equation, front=(*equation.front, member), choice=len(equation.front), rivals=rivals, validation=None
        )

    def _contenders(self, index: int) -> dict[str, FrontMember]:
        """Return, by name, the formulas to draw as dashed curves beside the formula at `index`.

        The chosen formula comes first, and then its close rivals, best score first. The formula at `index` itself is
        left out, as is any that reads a column which the rows lack.
        """
        others = (other for other in self.leading if other != index and not self._sample.lacks(self.members[other]))
        return {self._name(other): self.members[other] for other in others}

    def body(self, index: int) -> Content:
        equation = self._choosing(index)
        shown = replace(self._result, equations=(equation,))
        is_chosen = index == self._equation.choice
        account = account_of(equation)
        account = account._replace(quality=". ".join([account.quality, *map(printable, classes_legend(shown))]))
        if not is_chosen:
            account = account._replace(notes=[*notes_on_constants(equation.chosen), *notes_on_outliers(equation)])
        if lacking := self._sample.lacks(equation.chosen):
            note = f"It is not drawn, since the rows that were given have no usable {', '.join(lacking)}."
            account = account._replace(notes=[*account.notes, note])
        fit = [] if lacking else fit_charts.fit_and_residuals(equation, self._sample)
        further = [] if lacking else fit_charts.beyond(equation, self._sample, self._contenders(index))
        if len(self.members) > 1:
            further.append(fit_charts.front_chart(self._equation.front, self._rivals, index, "this formula"))
        is_detailed = not lacking and index in self.leading[: 1 + _MOST_DETAILED]
        nearest = {other: self.entry(other) for other in self.leading[1 : 1 + _MOST_DETAILED] if is_chosen}
        return [
            None if is_chosen else page.banner(self._comparison(index), self._equation.choice),
            _top(account, fit, page.rivals(nearest) if nearest else None, self._links()),
            group_section(equation, self._sample) if is_detailed else None,
            _group_constants(account, is_chosen),
            input_section(equation, self._sample) if is_detailed else None,
            page.charts(further),
            [validation_section(account), suggestion_section(account)] if is_chosen else None,
            _foot(shown, self._cells, is_chosen, method_of(equation, self._role)),
        ]

    def _links(self) -> dict[str, int]:
        """Map each close rival's number and name to its index. Of two with one name, the better one keeps it."""
        return {word: index for index in reversed(self.leading[1:]) for word in self._name(index).split()}

    def _comparison(self, index: int) -> str:
        gap = self.members[index].score - self._equation.chosen.score
        score = f" Its score is {abs(gap):.1f} {'worse' if gap >= 0 else 'better'}." if math.isfinite(gap) else ""
        return f"This is {self._name(index)}, not the chosen formula.{score}"
