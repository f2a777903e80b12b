"""The text, JSON, figure and report of any fitted model: one formula, several outputs, or classes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import count
from typing import TYPE_CHECKING, Any

from ..io.classes import Classes
from ..io.exports import EXPORTS
from ..io.exports.bundles import export_model
from ..io.fields import number, optional
from ..io.results import Bundle, Result, results_of
from . import page, plots, summary
from .fit_charts import fit_and_residuals, front_chart
from .markup import Content, tag
from .mathml import typeset
from .sample import Points, Sample
from .views import views_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _classes(model: Result | Bundle) -> Classes | None:
    return Classes.of(model) if isinstance(model, Bundle) and model.kind == "classes" else None


def _quality(bundle: Any) -> str:
    """The accuracy over all classes, as the fit stored it. It is left out once other members have been chosen."""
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


def _samples(model: Result | Bundle, points: Sequence[Points]) -> list[Sample]:
    classes, results = _classes(model), results_of(model)
    outcomes = [_outcome(classes, code) if classes else "" for code in range(1, len(results) + 1)]
    return list(map(Sample, results, points, outcomes))


def _outcome(classes: Classes, code: int) -> str:
    against = f" against {classes.label_of(0)}" * (len(classes.labels) > 2)
    return f"P({classes.label_of(code)}){against}"


def draw(figure: Figure, model: Result | Bundle, points: Sequence[Points]) -> None:
    """A row of panels for each formula: its fit, its residuals, and its front if that has several members."""
    rows = []
    for result, sample in zip(results_of(model), _samples(model, points)):
        front = [front_chart(result.front, (), result.choice, "chosen")] if result.front[1:] else []
        rows.append([*fit_and_residuals(result, sample), *front])
    plots.draw(figure, rows)


def _role(model: Result | Bundle) -> str:
    """A sentence of method on what one formula is among the others."""
    classes, total = _classes(model), len(results_of(model))
    if not classes:
        return f"It was one of {total} outputs, which were searched in turn and shared their finds." * (total > 1)
    together = " It was found and is measured on those two, and was refined on all by the multinomial likelihood." * (
        total > 1
    )
    return f"The formula is the log-odds of a class of {classes.target} against {classes.label_of(0)}.{together}"


def render(model: Result | Bundle, points: Sequence[Points], provenance: Mapping[str, str] | None = None) -> str:
    """The report. `points` has the rows to draw for each formula, and `provenance` joins the settings."""
    results, classes = results_of(model), _classes(model)
    parts: list[Content] = [views_of(*each, _role(model)) for each in zip(results, _samples(model, points), count())]
    if results[1:]:
        parts = [[tag("h2", result.target, class_="part"), part] for result, part in zip(results, parts)]
    if isinstance(model, Bundle):
        equations = [typeset(result.chosen.formula, result.target) for result in results]
        overview = tag("div", equations, class_="formula several") if results[1:] else None
        legend = tag("p", _legend(classes, model), class_="legend") if classes else None
        whole = page.exports(EXPORTS, partial(export_model, model), "Use the whole model")
        parts = [overview, legend, *parts, tag("section", whole, class_="whole")]
    targets = classes.target if classes else ", ".join(result.target for result in results)
    title = f"{'Formulas' if results[1:] else 'A formula'} for {targets}"
    return page.document(title, parts, results[0].settings, provenance)
