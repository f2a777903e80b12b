"""The text, JSON, figure and report of any fitted model: one formula, several outputs, or classes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import count
from typing import TYPE_CHECKING, Any

from ..io.classes import Classes
from ..io.exports import EXPORTS
from ..io.exports.bundles import export_model
from ..io.models import details_as_json
from ..io.results import Result
from . import page, plots, summary
from .fit_charts import fit_and_residuals, front_chart
from .markup import Content, tag
from .mathml import typeset
from .sample import Points, Sample
from .views import views_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _quality(classes: Classes, result: Result) -> str:
    """The accuracy over all classes, as the fit stored it. It is left out once other members have been chosen."""
    quality = classes.quality
    if quality is None or quality.choices != tuple(equation.choice for equation in result.equations):
        return ""
    return f" On all rows, accuracy = {quality.accuracy:.1%} and log loss = {quality.log_loss:.4g}."


def _legend(classes: Classes, model: Result) -> str:
    listed = ", ".join(f"{label} ({share:.0%})" for label, share in zip(classes.labels, classes.shares))
    measured = " Each formula is measured on the rows of its two classes." * (len(classes.labels) > 2)
    return summary.printable(f"The classes of {classes.target} are {listed}.{_quality(classes, model)}{measured}")


def as_text(model: Result) -> str:
    """Several formulas are listed together first, and each then has its own account."""
    results, classes = model.equations, model.classes
    accounts = [summary.as_text(result) for result in results]
    legend = [_legend(classes, model)] if classes else []
    if len(results) == 1:
        return "\n\n".join([*accounts, *legend])
    overview = "\n".join([*(account.partition("\n")[0] for account in accounts), *legend])
    return "\n\n----\n\n".join([overview, *accounts])


def as_json(model: Result) -> dict[str, Any]:
    if model.kind == "formula":
        return summary.as_json(model.equations[0])
    return {
        "kind": model.kind,
        **details_as_json(model),
        "models": [summary.as_json(result) for result in model.equations],
    }


def _samples(model: Result, points: Sequence[Points]) -> list[Sample]:
    classes, results = model.classes, model.equations
    outcomes = [_outcome(classes, code) if classes else "" for code in range(1, len(results) + 1)]
    return list(map(Sample, results, points, outcomes))


def _outcome(classes: Classes, code: int) -> str:
    against = f" against {classes.label_of(0)}" * (len(classes.labels) > 2)
    return f"P({classes.label_of(code)}){against}"


def draw(figure: Figure, model: Result, points: Sequence[Points]) -> None:
    """A row of panels for each formula: its fit, its residuals, and its front if that has several members."""
    rows = []
    for result, sample in zip(model.equations, _samples(model, points)):
        front = [front_chart(result.front, (), result.choice, "chosen")] if result.front[1:] else []
        rows.append([*fit_and_residuals(result, sample), *front])
    plots.draw(figure, rows)


def _role(model: Result) -> str:
    """A sentence of method on what one formula is among the others."""
    classes, total = model.classes, len(model.equations)
    if not classes:
        return f"It was one of {total} outputs, which were searched in turn and shared their finds." * (total > 1)
    together = " It was found and is measured on those two, and was refined on all by the multinomial likelihood." * (
        total > 1
    )
    return f"The formula is the log-odds of a class of {classes.target} against {classes.label_of(0)}.{together}"


def render(model: Result, points: Sequence[Points], provenance: Mapping[str, str] | None = None) -> str:
    """The report. `points` has the rows to draw for each formula, and `provenance` joins the settings."""
    results, classes = model.equations, model.classes
    parts: list[Content] = [views_of(*each, _role(model)) for each in zip(results, _samples(model, points), count())]
    if results[1:]:
        parts = [[tag("h2", result.target, class_="part"), part] for result, part in zip(results, parts)]
    if model.kind != "formula":
        equations = [typeset(result.chosen.formula, result.target) for result in results]
        overview = tag("div", equations, class_="formula several") if results[1:] else None
        legend = tag("p", _legend(classes, model), class_="legend") if classes else None
        whole = page.exports(EXPORTS, partial(export_model, model), "Use the whole model")
        parts = [overview, legend, *parts, tag("section", whole, class_="whole")]
    targets = classes.target if classes else ", ".join(result.target for result in results)
    title = f"{'Formulas' if results[1:] else 'A formula'} for {targets}"
    return page.document(title, parts, results[0].settings, provenance)
