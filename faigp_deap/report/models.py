"""The HTML report and the Matplotlib figure of a fitted model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from ..io.classes import Classes
from ..io.results import Result
from . import page, plots
from .account import classes_legend
from .dynamics.charts import Curves
from .fit_charts import fit_and_residuals, front_chart
from .listings import exports_of
from .markup import Content, printable, tag
from .mathml import typeset
from .sample import Points, Sample
from .views import equation_views, system_views

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ANOTHER_IS_SHOWN = (
    "You have picked a formula other than the chosen one, and this page holds the whole model only as it was chosen. "
    "To export your picks together, give their numbers to `faigp export --member` or to `choose`."
)


def render(
    result: Result,
    points: Sequence[Points] = (),
    provenance: Mapping[str, str] | None = None,
    curves: Sequence[Sequence[Curves]] = (),
    cells: Mapping[str, str] | None = None,
) -> str:
    """Write the report.

    Args:
        result: The model.
        points: For a model of a table, the rows to draw for each equation.
        provenance: Facts to list with the settings, such as the command.
        curves: For a system, the trajectories to draw: those of the chosen system, and then those of each rival.
        cells: For a table from a file, the first cell of each column by its name, for the spreadsheet formula to read.
    """
    if result.dynamics:
        title = f"Equations for {', '.join(result.dynamics.states)}"
        body: Content = system_views(result, curves)
    else:
        targets = result.classes.target if result.classes else ", ".join(each.target for each in result.equations)
        title = f"{'Formulas' if len(result.equations) > 1 else 'A formula'} for {targets}"
        body = _equations(result, points, cells or {})
    return page.document(title, body, result.equations[0].settings, provenance)


def _equations(result: Result, points: Sequence[Points], cells: Mapping[str, str]) -> Content:
    """Write the report's section for each equation.

    Several equations also get an overview before them, and code for the whole model after. The style sheet hides what
    is true only of the chosen formulas while the reader looks at another.
    """
    samples = _samples(result, points)
    parts = [equation_views(result, key, sample, cells, _role(result)) for key, sample in enumerate(samples)]
    if len(parts) == 1:
        return parts
    formulas = [typeset(each.chosen.formula, each.target) for each in result.equations]
    whole = [
        tag("div", exports_of(result, cells, "Use the whole model"), class_="of-the-chosen"),
        tag("p", _ANOTHER_IS_SHOWN, class_="of-another"),
    ]
    return [
        tag("div", formulas, class_="formula several"),
        [tag("p", printable(line), class_="legend of-the-chosen") for line in classes_legend(result)],
        [[tag("h2", each.target, class_="part"), part] for each, part in zip(result.equations, parts)],
        tag("section", whole, class_="whole"),
    ]


def _role(result: Result) -> str:
    """Write the text for the report's Method paragraph that says how one equation relates to the whole model.

    The text is empty for a regression with a single output.
    """
    count = len(result.equations)
    if classes := result.classes:
        role = f"The formula is the log-odds of a class of {classes.target} against {classes.label_of(0)}."
        if count > 1:
            role += " It was found and is measured on those two, and was refined on all by the multinomial likelihood."
        return role
    if count == 1:
        return ""
    if result.equations[0].was_searched:
        return f"It was one of {count} outputs, which were searched in turn and shared their finds."
    return f"It was one of {count} outputs, which were fitted separately."


def draw(figure: Figure, result: Result, points: Sequence[Points]) -> None:
    """Draw a row of panels for each equation: its fit, its residuals, and any Pareto front of several formulas."""
    rows = []
    for equation, sample in zip(result.equations, _samples(result, points)):
        panels = fit_and_residuals(equation, sample)
        if len(equation.front) > 1:
            panels.append(front_chart(equation.front, (), equation.choice, "chosen"))
        rows.append(panels)
    plots.draw(figure, rows)


def _samples(result: Result, points: Sequence[Points]) -> list[Sample]:
    codes = range(1, len(result.equations) + 1)
    outcomes = [_outcome(result.classes, code) if result.classes else "" for code in codes]
    return list(map(Sample, result.equations, points, outcomes))


def _outcome(classes: Classes, code: int) -> str:
    """Write the axis label, such as "P(yes)", for the class with this `code` (the reference class has 0)."""
    against = f" against {classes.label_of(0)}" if len(classes.labels) > 2 else ""
    return f"P({classes.label_of(code)}){against}"
