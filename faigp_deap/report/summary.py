"""An equation as plain text and as JSON."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from ..grammar.numbers import rounded_text
from ..grammar.written.text import Writer
from ..io.exports.languages import sympy_text
from ..io.fields import finite_or_none
from ..io.models import constants_as_json, times_as_json
from ..io.results import Constant, Equation, FrontMember
from ..io.stored_units import constant_units_as_json, table_units_as_json
from .groups import group_constants, group_line, group_rows
from .notes import close_rivals, notes_on

CONSTANT_HEADINGS = ("constant", "value", "standard error", "95% interval")
_FRONT_HEADINGS = ("#", "size", "R²", "RMSE", "score", "formula")
_RIVAL_HEADINGS = ("close rival", *_FRONT_HEADINGS[1:])
_MOST_GROUPS = 30
_FAR_BEHIND, _LONGEST_LISTED = 10.0, 70  # in nats, and in characters


def printable(text: str) -> str:
    """The text with a space for each control character, with which a file's text could steer a terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def r2_text(r2: float) -> str:
    """R² with enough digits to tell a good fit from a perfect one."""
    nines = math.ceil(-math.log10(1 - r2)) if 0 < r2 < 1 else 0
    return "1" if r2 > 1 - 1e-12 else f"{r2:z.{max(4, nines + 1)}f}" if r2 > -100 else f"{r2:.3g}"


def quality(equation: Equation) -> str:
    chosen = equation.chosen
    loss = "" if equation.loss in ("mse", "rmse") else f", {equation.loss} = {chosen.loss:.4g}"
    return f"R² = {r2_text(chosen.r2)}, RMSE = {chosen.rmse:.4g}{loss}, rows = {equation.rows:,}"


def legend(equation: Equation) -> list[str]:
    """The lines under a formula, on its dates and durations, its groups and its units."""
    formula = equation.chosen.formula
    units = ", ".join(f"{name} in {unit}" for name, unit in formula.measured(equation.target))
    times = [f"where {name} is in {scale}" for name, scale in formula.timed(equation.target)]
    return times + group_line(equation.chosen) + [f"with {units}"] * bool(units)


def part_lines(equation: Equation) -> list[str]:
    """The user's template, and what went into each of its holes."""
    chosen = equation.chosen
    lines = [f"{equation.target} = {equation.settings.get('template')}"] * bool(chosen.parts)
    for name, formula, template in chosen.parts:
        arguments = ", ".join(map(Writer().name, formula.names))
        lines.append(f"{name}({arguments}) = {template if chosen.formula.groups else formula}")
    return lines


def shows_constants(member: FrontMember) -> bool:
    """Whether it has any named constants, or plain numbers that need a unit."""
    return bool(member.constants or (member.units and member.units.template != member.template))


def template_line(equation: Equation) -> str:
    """The chosen formula with its constants' names, and its own name if it is a known curve."""
    name = f"  (the known curve {equation.chosen.known_model})" if equation.chosen.known_model else ""
    return f"{equation.target} = {(equation.chosen.units or equation.chosen).template}{name}"


def constant_cells(name: str, constant: Constant, digits: int) -> tuple[str, ...]:
    """A constant's row of the table. Its interval has two digits more than its error resolves."""
    value, error, low, high = constant
    if not math.isfinite(error):
        return name, f"{value:.{digits}g}", "undetermined", ""
    resolved = math.ceil(math.log10(abs(value) / error)) + 2 if 0 < error < abs(value) < math.inf else 3
    shown = min(resolved, digits) if error else digits
    interval = f"{rounded_text(low, shown)} to {rounded_text(high, shown)}"
    return name, f"{value:.{digits}g}", rounded_text(error, 4), interval


def constant_rows(member: FrontMember) -> list[tuple[str, ...]]:
    """The table of constants under its headings, or nothing if there are none."""
    rows = [constant_cells(name, constant, member.formula.digits) for name, constant in member.constants.items()]
    if member.units:
        rows = [(*row, member.units.constants[row[0]]) for row in rows]
    return rows and [CONSTANT_HEADINGS + ("unit",) * bool(member.units), *rows]


def _listed(equation: Equation, member: FrontMember) -> str:
    """A member's formula, which is cut short if it is long and far behind, so that the answer stays on the screen."""
    text, is_far_behind = str(member.formula), member.score > equation.chosen.score + _FAR_BEHIND
    return text[: _LONGEST_LISTED - 3] + "..." if is_far_behind and len(text) > _LONGEST_LISTED else text


def measures(equation: Equation, member: FrontMember) -> tuple[str, ...]:
    """A member's size, R², RMSE, and score less that of the chosen member."""
    gap = member.score - equation.chosen.score
    score = f"{gap:+.1f}" if math.isfinite(gap) else ""
    return str(member.size), r2_text(member.r2), f"{member.rmse:.4g}", score


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """A table as lines of text."""
    widths = [max(map(len, column)) for column in zip(*rows)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def as_text(equation: Equation) -> str:
    """What `faigp fit` prints."""
    chosen = equation.chosen
    lines = [f"{equation.target} = {chosen.formula}", *legend(equation), quality(equation)]
    if chosen.parts:
        lines += ["", *part_lines(equation)]
    if shows_constants(chosen):
        lines += ["", template_line(equation), *aligned(constant_rows(chosen))]
    if by_group := group_rows(chosen):
        more = [f"and {len(by_group) - 1 - _MOST_GROUPS:,} more, which the report and --json list"]
        lines += ["", *aligned(by_group[: 1 + _MOST_GROUPS]), *more * (len(by_group) > 1 + _MOST_GROUPS)]
    if len(equation.front) > 1:
        rows = [
            (
                ">" if index == equation.choice else "",
                str(index),
                *measures(equation, member),
                _listed(equation, member),
            )
            for index, member in enumerate(equation.front)
        ]
        lines += ["", *aligned([("", *_FRONT_HEADINGS), *rows])]
    if rivals := close_rivals(equation):
        rows = [(member.known_model or "", *measures(equation, member), str(member.formula)) for member in rivals]
        lines += ["", *aligned([_RIVAL_HEADINGS, *rows])]
    if notes := notes_on(equation):
        lines += ["", *notes]
    return "\n".join(map(printable, lines))


def _member_as_json(member: FrontMember) -> dict[str, Any]:
    return {
        "formula": sympy_text(member.formula.sympy()),
        "text": str(member.formula),
        "latex": member.formula.latex(),
        "template": member.template,
        "constants": constants_as_json(member.constants),
        **constant_units_as_json(member),
        "known_model": member.known_model,
        "varying": list(member.formula.groups.varying) if member.formula.groups else [],
        "parts": {name: {"arguments": list(each.names), "text": str(each)} for name, each, _ in member.parts},
        "size": member.size,
        **{key: finite_or_none(getattr(member, key)) for key in ("r2", "rmse", "loss", "score")},
    }


def as_json(equation: Equation) -> dict[str, Any]:
    """What `faigp fit --json` prints."""
    front = [_member_as_json(member) for member in equation.front]
    return {
        **front[equation.choice],
        "target": equation.target,
        "variables": list(equation.names),
        **times_as_json(equation.chosen.formula),
        **table_units_as_json(equation.chosen.formula),
        "rows": equation.rows,
        "groups": [
            {"label": label, "constants": constants_as_json(own)}
            for label, own in group_constants(equation.chosen).items()
        ],
        "noise": equation.noise,
        "correlation": equation.scatter.correlation,
        "outliers": [each._asdict() for each in equation.outliers],
        "rivals": [_member_as_json(member) for member in close_rivals(equation)],
        "notes": notes_on(equation),
        "stop_reason": equation.search and equation.search.stop_reason,
        "total_evaluations": equation.search.evaluations if equation.search else 0,
        "choice": equation.choice,
        "front": front,
    }
