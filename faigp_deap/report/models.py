"""The text, JSON, figure and report of any fitted model: one formula, several outputs, or classes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING, Any

from ..io.classes import Classes
from ..io.fields import number, optional
from ..io.results import Bundle, Result, results_of
from . import page, plots, summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _classes(model: Result | Bundle) -> Classes | None:
    return Classes.of(model) if isinstance(model, Bundle) and model.kind == "classes" else None


def _quality(bundle: Any) -> str:
    """It was measured in the fit, and so holds only until other members are chosen."""
    stored = optional(bundle.details, "quality", dict)
    if optional(stored, "choices", list) != [result.choice for result in bundle.results]:
        return ""
    return f" On all rows, accuracy = {number(stored, 'accuracy'):.1%} and log loss = {number(stored, 'log_loss'):.4g}."


def _legend(classes: Classes, model: Result | Bundle) -> str:
    listed = ", ".join(f"{label} ({share:.0%})" for label, share in zip(classes.labels, classes.shares))
    measured = " Each formula is measured on the rows of its two classes." * (len(classes.labels) > 2)
    return summary.printable(f"The classes of {classes.target} are {listed}.{_quality(model)}{measured}")


def as_text(model: Result | Bundle) -> str:
    """Several formulas are listed together first, and each then has its own account."""
    results, classes = results_of(model), _classes(model)
    accounts = [summary.as_text(result) for result in results]
    legend = [_legend(classes, model)] if classes else []
    if len(results) == 1:
        return "\n\n".join([*accounts, *legend])
    overview = "\n".join([*(account.partition("\n")[0] for account in accounts), *legend])
    return "\n\n----\n\n".join([overview, *accounts])


def as_json(model: Result | Bundle) -> dict[str, Any]:
    if isinstance(model, Result):
        return summary.as_json(model)
    return {"kind": model.kind, **model.details, "models": [summary.as_json(result) for result in model.results]}


def draw(figure: Figure, model: Result | Bundle, points: Sequence[plots.Points]) -> None:
    """A row of panels for each formula."""
    results = results_of(model)
    figure.set_size_inches(plots.SIZE[0], plots.SIZE[1] * len(results))
    rows: Any = figure.subfigures(len(results)) if results[1:] else [figure]
    for row, result, own in zip(rows, results, points):
        plots.draw(row, result, own)


def render(model: Result | Bundle, points: Sequence[plots.Points], provenance: Mapping[str, str] | None = None) -> str:
    """`points` has the rows to draw for each formula. `provenance`, such as the command, joins the settings."""
    results, classes = results_of(model), _classes(model)
    targets = classes.target if classes else ", ".join(result.target for result in results)
    parts = [f'<p class="legend">{escape(_legend(classes, model))}</p>'] if classes else []
    parts += ["\n<hr>\n".join("\n".join(page.sections(*each)) for each in zip(results, points, range(len(results))))]
    title = f"faiGP: {'formulas' if results[1:] else 'a formula'} for {targets}"
    return page.document(title, parts, results[0].settings, provenance)
