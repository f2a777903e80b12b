"""A small panel for each group of rows, with its own curve and band."""

from __future__ import annotations

import numpy as np

from ..grammar.operators import Array
from ..io.results import Equation
from . import page
from .bands import band, has_band
from .charts import Axis, Band, Chart, Dots, Line, Mark
from .fit_charts import layered
from .markup import Content, printable, tag
from .sample import Group, Sample, pooled

_CURVE_POINTS = 80  # The number of points on a panel's curve.
# The panels share one vertical axis, unless the typical group would fill less than this fraction of it.
_LEAST_FILLED = 0.2


@np.errstate(all="ignore")
def group_section(equation: Equation, sample: Sample) -> Content:
    """Write the report's section with a panel for each group. There is none unless the model has two or more."""
    groups = sample.groups
    columns = [column for column in sample.columns(equation) if column in sample.inputs]
    if len(groups) < 2 or not columns:
        return None
    centres = sample.X.copy()
    for group in groups:
        own = sample.is_in(sample.X, group)
        centres[own] = np.median(sample.X[own], axis=0)
    # The panels run along the column that moves the formula most within the groups.
    column = max(columns, key=lambda each: _effect_about(equation, centres, sample.X, each))
    x = sample.axis(column, np.array(sample.extent(column)))
    panels = [_panel(equation, sample, group, column, x) for group in groups]
    explanation = f"Each panel shows {sample.target} against {x.label}, with the group's own curve"
    explanation += " and its 95% band." if has_band(equation) else "."
    if any(np.any(centres[:, other] != sample.X[:, other]) for other in columns if other != column):
        explanation += " The other inputs are held at the group's medians, and each row is moved to match."
    shared = Axis.around(sample.target, np.array([(each.y.low, each.y.high) for each in panels]))
    if np.median([each.y.high - each.y.low for each in panels]) >= _LEAST_FILLED * (shared.high - shared.low):
        panels = [each._replace(y=shared) for each in panels]
    else:
        explanation += " Each has a vertical scale of its own."
    return [tag("h2", "Each group"), page.panels(panels, explanation + sample.thinning)]


def _effect_about(equation: Equation, centres: Array, X: Array, column: int) -> float:
    """Measure how far the formula moves from the rows `centres` when one column takes its values in `X`."""
    formula = equation.chosen.formula
    moved = centres.copy()
    moved[:, column] = X[:, column]
    return float(np.nansum(np.abs(formula.predict(moved) - formula.predict(centres))))


def _panel(equation: Equation, sample: Sample, group: Group, column: int, x: Axis) -> Chart:
    own = sample.is_in(sample.X, group)
    centre = np.median(sample.X[own], axis=0)
    aside = sample.is_in(sample.outliers.X, group)
    values = np.append(sample.X[own, column], sample.outliers.X[aside, column])
    grid = sample.grid(column, values.min(), values.max(), _CURVE_POINTS)
    rows = sample.along(column, grid, centre)
    places = sample.placed(column, grid)
    curves: list[Mark] = [Line(places, sample.heights(equation.chosen.formula.predict(rows)))]
    if has_band(equation):
        low, high = map(sample.heights, band(equation, rows))
        curves.append(Band(places, low, high))

    def dots_of(X: Array, y: Array) -> Dots:
        heights = sample.adjusted(equation, X, y, sample.along(column, X[:, column], centre))
        return Dots(sample.placed(column, X[:, column]), heights)

    rows_drawn = dots_of(sample.X[own], sample.y[own])
    if sample.is_labels:
        rows_drawn = pooled(rows_drawn.x, rows_drawn.y)
    elif sample.sigma is not None:
        rows_drawn = rows_drawn._replace(errors=sample.sigma[own])
    dots = [rows_drawn]
    if aside.any():
        dots.append(dots_of(sample.outliers.X[aside], sample.outliers.y[aside])._replace(colour="black", shape="cross"))
    heights = np.array([0.0, 1.0]) if sample.is_labels else np.concatenate([each.y for each in dots])
    y = Axis.around(sample.target, heights, more=[each.y for each in curves if isinstance(each, Line)])
    return Chart(printable(group.name), x, y, layered(curves, dots))
