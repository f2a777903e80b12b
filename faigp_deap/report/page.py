"""The report: one HTML file with no script, which needs no network."""

from __future__ import annotations

import base64
import io
import json
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from typing import Any

from ..io.exports import export
from ..io.results import Result
from . import plots, summary
from .groups import group_rows
from .mathml import to_mathml
from .notes import close_rivals, notes_on

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2329; max-width: 64rem; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.1rem; color: #56616b; } h2 { font-size: 1.05rem; margin: 1.6rem 0 .4rem; }
math { font-family: "Latin Modern Math", "STIX Two Math", "Cambria Math", "DejaVu Math TeX Gyre", math; }
[id^=formula] { font-size: 1.9rem; text-align: center; padding: .6rem 0; }
[id^=quality], .legend { text-align: center; margin-top: 0; }
[id^=formula], .wide { overflow-x: auto; } img { width: 100%; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { text-align: left; padding: .3rem 1.2rem .3rem .5rem; border-bottom: 1px solid #dde2e6; }
.chosen { background: #fdeee8; font-weight: 600; }
.note { border-left: 3px solid #c8431f; padding-left: .7rem; margin: .4rem 0; }
pre { background: #f3f5f7; padding: .6rem; white-space: pre-wrap; overflow-wrap: anywhere; }
"""


def sections(result: Result, points: plots.Points, place: int = 0) -> list[str]:
    """The markup for one formula, which has this place among those on the page."""
    chosen, suffix = result.chosen, f"-{place + 1}" if place else ""
    plotted = picture(plots.SIZE, lambda figure: plots.draw(figure, result, points))
    parts = [
        f'<div id="formula{suffix}">{to_mathml(chosen.formula, result.target)}</div>',
        *(f'<p class="legend">{escape(line)}</p>' for line in summary.legend(result)),
        f'<p id="quality{suffix}">{escape(summary.quality(result))}</p>',
        *(f'<p class="note">{escape(note)}</p>' for note in notes_on(result)),
        f'<img alt="The fit over the data, its residuals and the front" src="{plotted}">',
    ]
    if chosen.parts:
        parts += ["<h2>Template</h2><pre>" + escape("\n".join(summary.part_lines(result))) + "</pre>"]
    if summary.shows_constants(chosen):
        parts += [f"<h2>Constants</h2><pre>{escape(summary.template_line(result))}</pre>"]
    if rows := summary.constant_rows(chosen):
        parts += [table(rows[0], (map(escape, row) for row in rows[1:]))]
    if rows := group_rows(chosen):
        parts += ["<h2>Constants by group</h2><p>Each with its standard error.</p>"]
        parts += [table(list(map(escape, rows[0])), (map(escape, row) for row in rows[1:]))]
    if len(result.front) > 1:
        rows = [(*summary.front_cells(result, i), to_mathml(each.formula)) for i, each in enumerate(result.front)]
        parts += ["<h2>The front</h2><p>The best formula of each size. A lower score is better.</p>"]
        parts += [table(summary.FRONT_HEADINGS, rows, result.choice)]
    if rivals := close_rivals(result):
        rows = [(*map(escape, summary.rival_cells(result, each)), to_mathml(each.formula)) for each in rivals]
        parts += ["<h2>Close rivals</h2><p>Textbook curves that fit nearly as well.</p>"]
        parts += [table(summary.RIVAL_HEADINGS, rows)]
    parts += [f"<h2>LaTeX</h2><pre>{escape(export(chosen.formula, result.target, 'latex'))}</pre>"]
    return parts


def document(
    title: str, body: Sequence[str], settings: Mapping[str, object], provenance: Mapping[str, str] | None = None
) -> str:
    """A whole page. The `body` is markup already, and all else is text."""
    title = escape(title)
    record = {**(provenance or {}), **{key: json.dumps(value, ensure_ascii=False) for key, value in settings.items()}}
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title><style>{_STYLE}</style></head><body><h1>{title}</h1>",
        *body,
        "<h2>To repeat the run</h2>",
        table(("setting", "value"), (map(escape, pair) for pair in record.items())),
        "</body></html>\n",
    ]
    return "\n".join(parts)


def table(headings: Sequence[str], rows: Iterable[Iterable[str]], marked: int | None = None) -> str:
    """The cells are markup already."""
    lines = ["<tr>" + "".join(f"<th>{heading}</th>" for heading in headings) + "</tr>"]
    for index, row in enumerate(rows):
        opening = '<tr class="chosen">' if index == marked else "<tr>"
        lines.append(opening + "".join(f"<td>{cell}</td>" for cell in row) + "</tr>")
    return '<div class="wide"><table>' + "\n".join(lines) + "</table></div>"


def picture(size: tuple[float, float], draw: Callable[[Any], None]) -> str:
    """The address of an image that holds what `draw` puts on a figure of so many inches."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    stream = io.BytesIO()
    # The browser draws the text, so a glyph that Matplotlib's font lacks does no harm.
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "faigp"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure = Figure(figsize=size, layout="constrained")
        draw(figure)
        figure.savefig(stream, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(stream.getvalue()).decode()
