"""The report's view of each member of a front, and of each named rival."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

from ..io.exports import EXPORTS, export
from ..io.results import Equation, FrontMember
from . import fit_charts, page, summary
from .groups import group_rows
from .markup import Content, Markup, table, tag
from .mathml import LISTED_DIGITS, typeset
from .method import method_of
from .notes import RIVALRY, close_rivals, is_close, notes_on, notes_on_constants
from .sample import Sample

# Only the chosen formula is written out at any length, or many groups would be repeated for every member.
_MOST_GROUPS, _LONGEST_EXPORT = 30, 8_000
_HEADINGS = ("formula", "size", "R²", "score")
_HELP = (
    "The list has the best formula of each size and the known curves that come close, with rounded numbers. A score "
    f"weighs misfit against complexity, and lower is better. One below +{RIVALRY:g} is a close call."
)


def views_of(equation: Equation, sample: Sample, key: int, role: str = "") -> Markup:
    """One formula's part of the page. `role` is a sentence of method on its place among several formulas."""
    views = _Views(equation, sample, role)
    return page.switcher(key, list(map(views.of, range(len(views.members)))), equation.choice, _HEADINGS, _HELP)


class _Views:
    """Writes the view of each formula on offer: the front, and then the close rivals that are not on it."""

    def __init__(self, equation: Equation, sample: Sample, role: str) -> None:
        self._equation, self._sample, self._role, self._close = equation, sample, role, close_rivals(equation)
        self._rivals = [each for each in self._close if not any(each is member for member in equation.front)]
        self.members = [*equation.front, *self._rivals]

    def of(self, place: int) -> page.View:
        member = self.members[place]
        size, r2, _, score = summary.measures(self._equation, member)
        listed = typeset(member.formula, digits=LISTED_DIGITS)
        return page.View(self._name(place), (size, r2, score), listed, self._body(place))

    def _name(self, place: int) -> str:
        number = f"#{place}" if place < len(self._equation.front) else None
        return " ".join(filter(None, [number, self.members[place].known_model]))

    def _choosing(self, place: int) -> Equation:
        """The equation as it would be with this formula chosen."""
        equation, member = self._equation, self.members[place]
        if place < len(equation.front):
            return equation.choosing(place)
        rivals = tuple(each for each in equation.rivals if each is not member)
        return replace(equation, front=(*equation.front, member), choice=len(equation.front), rivals=rivals)

    def _contenders(self, place: int) -> dict[str, FrontMember]:
        """The other formulas to draw beside this one: the chosen one and its closest rivals."""
        chosen = self._equation.chosen
        close = [
            (self._name(other), each)
            for other, each in enumerate(self.members)
            if other != place and (each is chosen or each in self._close or is_close(each, chosen))
        ]
        close = [(name, each) for name, each in close if not self._sample.lacks(each)]
        return dict(sorted(close, key=lambda pair: (pair[1] is not chosen, pair[1].score)))

    def _body(self, place: int) -> Content:
        equation, member, is_chosen = self._choosing(place), self.members[place], place == self._equation.choice
        notes = notes_on(equation) if is_chosen else notes_on_constants(member)
        if lacking := self._sample.lacks(member):
            notes.append(f"It is not drawn, since the rows that were given have no usable {', '.join(lacking)}.")
        fit = [] if lacking else fit_charts.fit_and_residuals(equation, self._sample)
        further = [] if lacking else fit_charts.beyond(equation, self._sample, self._contenders(place))
        if len(self.members) > 1:
            further.append(fit_charts.front_chart(self._equation.front, self._rivals, place, "this formula"))
        return [
            None if is_chosen else page.banner(self._comparison(place), self._equation.choice),
            page.headline(
                typeset(member.formula, equation.target), [*summary.legend(equation), summary.quality(equation)], notes
            ),
            page.charts(fit),
            _constants(equation, is_chosen),
            page.charts(further),
            page.exports(("text", *EXPORTS), partial(_exported, equation, math.inf if is_chosen else _LONGEST_EXPORT)),
            page.method(method_of(equation, self._role)),
        ]

    def _comparison(self, place: int) -> str:
        gap = self.members[place].score - self._equation.chosen.score
        score = f" Its score is {abs(gap):.1f} {'worse' if gap >= 0 else 'better'}." if math.isfinite(gap) else ""
        return f"This is {self._name(place)}, not the chosen formula.{score}"


def _exported(equation: Equation, longest: float, language: str) -> str:
    formula = equation.chosen.formula
    code = f"{equation.target} = {formula}" if language == "text" else export(formula, equation.target, language)
    if len(code) > longest:
        raise ValueError("it is long, so choose this formula with `faigp export --member` or `choose`")
    return code


def _constants(equation: Equation, is_chosen: bool) -> Content:
    member, parts = equation.chosen, list[Content]()
    if member.parts:
        parts += [tag("h2", "Template"), tag("pre", "\n".join(summary.part_lines(equation)))]
    if summary.shows_constants(member):
        parts += [tag("h2", "Constants"), tag("pre", summary.template_line(equation))]
    if rows := summary.constant_rows(member):
        parts += [table(rows)]
    if rows := group_rows(member):
        listed = rows if is_chosen else rows[: 1 + _MOST_GROUPS]
        more = f" The first {_MOST_GROUPS} groups are listed." * (len(listed) < len(rows))
        explanation = f"Each with its standard error. The table above has the values of a typical group.{more}"
        parts += [tag("h2", "Constants by group"), tag("p", explanation, class_="quiet"), table(listed)]
    return parts
