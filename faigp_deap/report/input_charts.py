"""The report's section on the inputs: the range of each, its effect on the formula, and the residuals along it."""

from __future__ import annotations

import numpy as np

from ..io.results import Equation
from ..io.tables.wording import listed
from . import page
from .account import Table
from .charts import Chart, shortened
from .fit_charts import curves_along, layered, residual_chart, target_axis
from .markup import Content, table, tag
from .sample import MOST_INPUTS, Sample

_CURVE_POINTS = 150  # The number of points on the curve of an input's effect.
_LONGEST_NAME = 30  # The length of an input's name in a title, in characters.


@np.errstate(all="ignore")
def input_section(equation: Equation, sample: Sample) -> Content:
    """Write the table of ranges, two charts for each input of the formula, and a panel for each input that it omits.

    A formula in one input needs no such charts, since those of its fit already run along that input.
    """
    formula = equation.chosen.formula
    read = formula.sources_of(formula.columns)
    drawn = sample.columns(equation)
    used = [column for column in sample.inputs if column in read]
    unused = [column for column in sample.inputs if column not in read and column < MOST_INPUTS]
    charts = []
    if drawn[1:]:
        for column in [each for each in drawn if each in used][:MOST_INPUTS]:
            title = f"Residuals: {shortened(equation.names[column], _LONGEST_NAME)}"
            residuals = _residuals(equation, sample, column)._replace(title=title, caption="")
            charts += [_effect(equation, sample, column), residuals]
    panels = [_residuals(equation, sample, column) for column in unused if column not in drawn]
    omitted = listed([equation.names[column] for column in unused])
    effects = (
        "An effect is drawn with the other inputs at their medians, and each row is moved to match, so that it keeps "
        "its residual."
    )
    is_cut = len(formula.table_names) > MOST_INPUTS
    return [
        tag("h2", "Inputs"),
        table(_ranges(equation, sample, sorted(used + unused))),
        tag("p", f"Unused inputs after the table's first {MOST_INPUTS} are left out.", class_="quiet")
        if is_cut
        else "",
        [tag("p", effects + sample.thinning, class_="quiet"), page.charts(charts)] if charts else None,
        page.panels(
            panels, f"The formula does not use {omitted}. A pattern in its residuals would say that it should."
        ),
    ]


def _ranges(equation: Equation, sample: Sample, columns: list[int]) -> Table:
    """Tabulate the least and the greatest value of each input, which is where the rows support the formula."""
    formula = equation.chosen.formula
    read = formula.sources_of(formula.columns)
    ranges = {column: " to ".join(sample.text_of(column, end) for end in sample.extent(column)) for column in columns}
    for labels in [each.labels for each in formula.groupings] + [each.labels for each in formula.categories]:
        ranges.setdefault(labels.column, f"{len(labels.known):,} labels")
    rows = [(sample.label(column), ranges[column], "yes" if column in read else "no") for column in sorted(ranges)]
    return [("input", "range", "in the formula"), *rows]


def _effect(equation: Equation, sample: Sample, column: int) -> Chart:
    """Chart the formula along one input, with the rows as partial residuals about the curve."""
    grid = sample.grid(column, *sample.extent(column), _CURVE_POINTS)
    x = sample.axis(column, grid)
    values = sample.X[:, column]
    heights = sample.adjusted(equation, sample.X, sample.y, sample.along(column, values))
    marks = layered(curves_along(equation, sample, column, grid), sample.dots(sample.placed(column, values), heights))
    y = target_axis(sample, x.scale, marks, heights)
    return Chart(f"Effect: {shortened(equation.names[column], _LONGEST_NAME)}", x, y, marks)


def _residuals(equation: Equation, sample: Sample, column: int) -> Chart:
    x = sample.axis(column, np.array(sample.extent(column)))
    chart = residual_chart(equation, sample, x, sample.placed(column, sample.X[:, column]))
    return chart._replace(title=x.label)
