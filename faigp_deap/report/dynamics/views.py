"""A system of differential equations as text, as JSON and as a report."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

from ...io.exports.dynamics import export_system
from ...io.exports.languages import sympy_text
from ...io.fields import finite_or_none
from ...io.models import constants_as_json
from ...io.results import Result
from .. import page
from ..markup import table, tag
from ..mathml import LISTED_DIGITS, typeset
from ..method import method_of_system
from ..summary import CONSTANT_HEADINGS, aligned, constant_cells, printable, r2_text
from .charts import Curves, further_charts, trajectory_charts

_RIVAL_HEADINGS = ("score", "close rival")
_HELP = "These systems fit nearly as well. The score weighs misfit against complexity, and lower is better."


def equation_lines(result: Result) -> list[str]:
    return [printable(f"{each.target} = {each.chosen.formula}") for each in result.equations]


def _quality(result: Result) -> str:
    pairs = [(name, each.chosen.r2) for name, each in zip(result.system.states, result.equations)]
    shares = ", ".join(f"{r2_text(r2)} for {name}" for name, r2 in pairs if math.isfinite(r2))
    return (
        f"Integrated from the fitted start, R² = {shares}; " * bool(shares) + f"samples = {result.equations[0].rows:,}"
    )


def _templates(result: Result) -> list[str]:
    return [f"{each.target} = {each.chosen.template}" for each in result.equations]


def _constant_rows(result: Result) -> list[tuple[str, ...]]:
    return [constant_cells(name, constant, result.formulas[0].digits) for name, constant in result.constants.items()]


def _rival_rows(result: Result) -> list[tuple[str, str]]:
    """Each rival's score, and the equations in which it differs from the chosen system."""
    rows = []
    for place, gap in list(enumerate(result.gaps))[1:]:
        differing = [each for each in result.equations if each.front[place].program.shape != each.chosen.program.shape]
        shown = differing or result.equations
        equations = (f"{each.target} = {each.front[place].formula.text(LISTED_DIGITS)}" for each in shown)
        rows.append((f"{gap:+.1f}", "; ".join(equations)))
    return rows


def as_text(result: Result) -> str:
    lines = [*equation_lines(result), _quality(result)]
    if result.constants:
        lines += ["", *_templates(result), *aligned([CONSTANT_HEADINGS, *_constant_rows(result)])]
    if rows := _rival_rows(result):
        lines += ["", *aligned([_RIVAL_HEADINGS, *rows])]
    return "\n".join(map(printable, lines + [""] * bool(result.system.notes) + list(result.system.notes)))


def as_json(result: Result) -> dict[str, Any]:
    def texts(place: int) -> list[str]:
        return [sympy_text(rate.sympy()) for rate in result.choosing(place).formulas]

    chosen = [each.chosen for each in result.equations]
    return {
        "states": list(result.system.states),
        "inputs": list(result.system.inputs),
        "formulas": texts(0),
        "templates": [member.template for member in chosen],
        "constants": {name: each for member in chosen for name, each in constants_as_json(member.constants).items()},
        "r2": [finite_or_none(member.r2) for member in chosen],
        "rivals": [{"score": gap, "formulas": texts(place)} for place, gap in enumerate(result.gaps) if place],
        "notes": list(result.system.notes),
    }


def render(result: Result, curves: Sequence[Sequence[Curves]]) -> str:
    """The report. `curves` has the trajectories of the chosen system, and then those of each rival."""
    views = [_view(result, place, own) for place, own in enumerate(curves)]
    body = page.switcher(0, views, 0, ("system", "score"), _HELP)
    return page.document(f"Equations for {', '.join(result.system.states)}", body, result.equations[0].settings)


def _view(result: Result, place: int, curves: Sequence[Curves]) -> page.View:
    own, gap = result.choosing(place), result.gaps[place]
    equations = own.equations
    constants = [tag("h2", "Constants"), tag("pre", "\n".join(_templates(own)))]
    banner = page.banner(f"This is rival {place}, not the chosen system. Its score is {gap:.1f} worse.", 0)
    typed = [typeset(each.chosen.formula, each.target) for each in equations]
    body = [
        [banner, page.headline(typed, [], [])]
        if place
        else page.headline(typed, [_quality(result)], result.system.notes),
        page.charts(trajectory_charts(own, curves)),
        [constants, table([CONSTANT_HEADINGS, *_constant_rows(own)])] if own.constants else None,
        page.charts(further_charts(own, curves)),
        page.exports(("text", "latex", "python"), partial(_exported, own)),
        page.method(method_of_system(result, place)),
    ]
    listed = [typeset(each.chosen.formula, each.target, LISTED_DIGITS) for each in equations]
    return page.View(f"rival {place}" if place else "system", [f"{gap:+.1f}"], listed, body)


def _exported(result: Result, language: str) -> str:
    return "\n".join(equation_lines(result)) if language == "text" else export_system(result, language)
