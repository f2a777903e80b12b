"""Writes the HTML report's "views". A view is the section on one formula or system that the reader can switch to."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from ..io.exports import EXPORTERS, export
from ..io.results import Equation, FrontMember, Result
from . import fit_charts, page
from .account import Account, account_of, account_of_system, accounts_of, measures
from .charts import Chart
from .dynamics.charts import Curves, further_charts, trajectory_charts
from .markup import Content, Markup, table, tag
from .mathml import LISTED_DIGITS, typeset
from .method import method_of, method_of_system
from .notes import RIVALRY, close_rivals, is_close, notes_on_constants
from .sample import Sample

# The report's section on an alternative formula lists the constants of at most this many groups of rows. Otherwise a
# model with thousands of groups would repeat them all for every formula on its Pareto front.
_MOST_GROUPS = 30
# The section on an alternative formula leaves out exported code that has more characters than this.
_LONGEST_EXPORT = 8_000
_FORMULA_HELP = (
    "The list has the best formula of each size and the known curves that come close, with rounded numbers. A score "
    f"weighs misfit against complexity, and lower is better. One below +{RIVALRY:g} is a close call."
)
_SYSTEM_HELP = "These systems fit nearly as well. The score weighs misfit against complexity, and lower is better."


def _body(
    shown: Result, account: Account, banner: Content, fit: Sequence[Chart], further: Sequence[Chart], method: str
) -> Content:
    """Lay out the report's section on the model `shown`: its formulas, charts, constants, exports and method.

    `banner` is None for the chosen formula. For an alternative, it is the notice that this is not the chosen one.
    """
    is_chosen = banner is None
    formulas = [typeset(equation.chosen.formula, equation.target) for equation in account.equations]
    return [
        banner,
        page.headline(formulas, account.legend, account.notes),
        page.charts(fit),
        _constants(account, is_chosen),
        page.charts(further),
        page.exports(("Text", *EXPORTERS), partial(_exported, shown, math.inf if is_chosen else _LONGEST_EXPORT)),
        page.method(method),
    ]


def _exported(result: Result, longest: float, title: str) -> str:
    if title == "Text":
        code = "\n".join(line for account in accounts_of(result) for line in (*account.formulas, *account.values))
    else:
        code = export(result, EXPORTERS[title])
    if len(code) > longest:
        raise ValueError("it is long, so choose this formula with `faigp export --member` or `choose`")
    return code


def _constants(account: Account, is_chosen: bool) -> Content:
    parts: list[Content] = []
    if lines := account.parts:
        parts += [tag("h2", "Template"), tag("pre", "\n".join(lines))]
    if account.templates or account.constants:
        parts.append(tag("h2", "Constants"))
    if lines := account.templates:
        parts.append(tag("pre", "\n".join(lines)))
    if rows := account.constants:
        parts.append(table(rows))
    parts += [tag("p", line, class_="quiet") for line in account.noise]
    for title, rows in (("Derived quantities", account.derived), ("Models compared", account.comparison)):
        parts += [tag("h2", title), table(rows)] if rows else []
    for rows in account.groups:
        listed = rows if is_chosen else rows[: 1 + _MOST_GROUPS]
        explanation = "Each with its standard error. The table above has the values of a typical group."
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
        account = account_of_system(system)
        banner = None
        if index:
            account = account._replace(notes=[])
            banner = page.banner(f"This is rival {index}, not the chosen system. Its score is {gap:.1f} worse.", 0)
        charts = trajectory_charts(system, own), further_charts(system, own)
        body = _body(system, account, banner, *charts, method_of_system(result, index))
        listed = [typeset(each.chosen.formula, each.target, LISTED_DIGITS) for each in system.equations]
        views.append(page.View(f"rival {index}" if index else "system", [f"{gap:+.1f}"], listed, body))
    return page.switcher(0, views, 0, ("system", "score"), _SYSTEM_HELP)


def equation_views(equation: Equation, sample: Sample, key: int, role: str = "") -> Markup:
    """Write an HTML section for each candidate formula of one equation, with a list to switch between them.

    The candidates are the formulas on the Pareto front and the textbook curves that come close. `key` numbers the
    equation on the page. `role` is text for the report's Method paragraph, such as "It was one of 3 outputs".
    """
    views = _EquationViews(equation, sample, role)
    listed = list(map(views.view, range(len(views.members))))
    return page.switcher(key, listed, equation.choice, ("formula", "size", "R²", "score"), _FORMULA_HELP)


class _EquationViews:
    """Writes a section of the report (a view) for each formula that the reader can switch to.

    Those are the `members`: the equation's Pareto front, and then the close rivals that are not on it.
    """

    def __init__(self, equation: Equation, sample: Sample, role: str) -> None:
        self._equation = equation
        self._sample = sample
        self._role = role
        self._close = close_rivals(equation)
        self._rivals = [each for each in self._close if not any(each is member for member in equation.front)]
        self.members = [*equation.front, *self._rivals]

    def view(self, index: int) -> page.View:
        member = self.members[index]
        size, r2, _, score = measures(self._equation, member)
        listed = typeset(member.formula, digits=LISTED_DIGITS)
        return page.View(self._name(index), (size, r2, score), listed, self._body(index))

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
        return replace(equation, front=(*equation.front, member), choice=len(equation.front), rivals=rivals)

    def _contenders(self, index: int) -> dict[str, FrontMember]:
        """Return, by name, the formulas to draw as dashed curves beside the formula at `index`.

        The chosen formula comes first, and then its close rivals, best score first. The formula at `index` itself is
        left out, as is any that reads a column which the rows lack.
        """
        chosen = self._equation.chosen
        close = [
            (self._name(other), each)
            for other, each in enumerate(self.members)
            if other != index and (each is chosen or each in self._close or is_close(each, chosen))
        ]
        close = [(name, each) for name, each in close if not self._sample.lacks(each)]
        return dict(sorted(close, key=lambda pair: (pair[1] is not chosen, pair[1].score)))

    def _body(self, index: int) -> Content:
        equation = self._choosing(index)
        account = account_of(equation)
        banner = None
        if index != self._equation.choice:
            account = account._replace(notes=notes_on_constants(equation.chosen))
            banner = page.banner(self._comparison(index), self._equation.choice)
        if lacking := self._sample.lacks(equation.chosen):
            note = f"It is not drawn, since the rows that were given have no usable {', '.join(lacking)}."
            account = account._replace(notes=[*account.notes, note])
        fit = [] if lacking else fit_charts.fit_and_residuals(equation, self._sample)
        further = [] if lacking else fit_charts.beyond(equation, self._sample, self._contenders(index))
        if len(self.members) > 1:
            further.append(fit_charts.front_chart(self._equation.front, self._rivals, index, "this formula"))
        return _body(Result((equation,)), account, banner, fit, further, method_of(equation, self._role))

    def _comparison(self, index: int) -> str:
        gap = self.members[index].score - self._equation.chosen.score
        score = f" Its score is {abs(gap):.1f} {'worse' if gap >= 0 else 'better'}." if math.isfinite(gap) else ""
        return f"This is {self._name(index)}, not the chosen formula.{score}"
