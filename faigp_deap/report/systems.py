"""A system of differential equations as text, as JSON and as a report."""

from __future__ import annotations

import math
from collections.abc import Sequence
from html import escape
from typing import Any

from ..io.exports.languages import sympy_text
from ..io.exports.systems import system_as_python
from ..io.fields import finite_or_none
from ..io.models import constants_as_json
from ..io.systems import SystemResult
from . import page, phase_portrait
from .mathml import to_mathml
from .summary import CONSTANT_HEADINGS, aligned, constant_cells, printable, r2_text

_RIVAL_HEADINGS = ("score", "close rival")


def equation_lines(result: SystemResult) -> list[str]:
    return [printable(f"{each.target} = {each.chosen.formula}") for each in result.equations]


def _quality(result: SystemResult) -> str:
    pairs = [(name, each.chosen.r2) for name, each in zip(result.states, result.equations)]
    shares = ", ".join(f"{r2_text(r2)} for {name}" for name, r2 in pairs if math.isfinite(r2))
    return (
        f"Integrated from the fitted start, R² = {shares}; " * bool(shares) + f"samples = {result.equations[0].rows:,}"
    )


def _templates(result: SystemResult) -> list[str]:
    return [f"{each.target} = {each.chosen.template}" for each in result.equations]


def _constant_rows(result: SystemResult) -> list[tuple[str, ...]]:
    return [constant_cells(name, constant, result.rates()[0].digits) for name, constant in result.constants.items()]


def _rival_rows(result: SystemResult) -> list[tuple[str, str]]:
    """Each rival's score, and the equations in which it differs from the chosen system."""
    rows = []
    for place, gap in list(enumerate(result.gaps))[1:]:
        differing = [each for each in result.equations if each.front[place].program.shape != each.chosen.program.shape]
        equations = (f"{each.target} = {each.front[place].formula.text(4)}" for each in differing or result.equations)
        rows.append((f"{gap:+.1f}", "; ".join(equations)))
    return rows


def as_text(result: SystemResult) -> str:
    lines = [*equation_lines(result), _quality(result)]
    if result.constants:
        lines += ["", *_templates(result), *aligned([CONSTANT_HEADINGS, *_constant_rows(result)])]
    if rows := _rival_rows(result):
        lines += ["", *aligned([_RIVAL_HEADINGS, *rows])]
    return "\n".join(map(printable, lines + [""] * bool(result.notes) + list(result.notes)))


def as_json(result: SystemResult) -> dict[str, Any]:
    def texts(place: int) -> list[str]:
        return [sympy_text(rate.sympy()) for rate in result.rates(place)]

    chosen = [each.chosen for each in result.equations]
    return {
        "states": list(result.states),
        "inputs": list(result.inputs),
        "formulas": texts(0),
        "templates": [member.template for member in chosen],
        "constants": {name: each for member in chosen for name, each in constants_as_json(member.constants).items()},
        "r2": [finite_or_none(member.r2) for member in chosen],
        "rivals": [{"score": gap, "formulas": texts(place)} for place, gap in enumerate(result.gaps) if place],
        "notes": list(result.notes),
    }


def render(result: SystemResult, curves: Sequence[phase_portrait.Curves]) -> str:
    equations = "<br>".join(to_mathml(each.chosen.formula, each.target) for each in result.equations)
    picture = page.picture(phase_portrait.SIZE, lambda figure: phase_portrait.draw(figure, result, curves))
    parts = [
        f'<div id="formula">{equations}</div><p id="quality">{escape(_quality(result))}</p>',
        *(f'<p class="note">{escape(note)}</p>' for note in result.notes),
        f'<img alt="The trajectories over the samples, and the phase portrait" src="{picture}">',
    ]
    if result.constants:
        parts += ["<h2>Constants</h2><pre>" + escape("\n".join(_templates(result))) + "</pre>"]
        parts += [page.table(CONSTANT_HEADINGS, (map(escape, row) for row in _constant_rows(result)))]
    if rows := _rival_rows(result):
        parts += ["<h2>Close rivals</h2><p>Systems that fit nearly as well, by the equations in which they differ.</p>"]
        parts += [page.table(_RIVAL_HEADINGS, (map(escape, row) for row in rows))]
    parts += [f"<h2>Python</h2><pre>{escape(system_as_python(result))}</pre>"]
    return page.document(f"faiGP: equations for {', '.join(result.states)}", parts, result.equations[0].settings)
