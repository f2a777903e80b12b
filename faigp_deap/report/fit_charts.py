"""The charts of one formula: its fit, its residuals, its extrapolation, and its place on the Pareto front."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ..columns.scatter import CountScatter
from ..grammar.operators import Array
from ..io.results import Equation, FrontMember
from .bands import allows_for_rivals, band, has_band
from .charts import (
    DATA,
    MODEL,
    RIVAL_COLOURS,
    Axis,
    Band,
    Chart,
    Dots,
    Line,
    Mark,
    Scale,
    is_crowded,
    shaded_range,
    shortened,
    zero_line,
)
from .sample import Sample, pooled, spans_decades

_CURVE_POINTS = 400  # The number of points on a curve across the data: about one for each pixel.
_POINTS_BEYOND = 700  # The number of points on a curve that extends beyond the range of the data.
# The number of points on a curve that varies one input column and holds the others fixed. It is small because a report
# has many such curves.
_SLICE_POINTS = 150
# A formula is plotted against at most this many of its input columns: those that change its value most.
_MOST_SLICES = 4
# If the rows fall into more groups than this, no confidence bands are drawn, since they would hide each other.
_MOST_GROUP_BANDS = 8
_GROUP_BAND_POINTS = 80  # The number of points on each group's band.
# In a chart of extrapolation, the y axis may extend past each end of the target's range by this many times that range,
# to keep the curve in view.
_SLACK_BEYOND = 2
# The chart of the fit shows an outlier at its true height only within this many times the other rows' range. One that
# lies further off, such as a slip of the decimal point, would squash those rows into a line.
_OUTLIER_REACH = 2
_LOGARITHMIC_REACH = 10  # Beyond the data, a logarithmic axis is extended by this factor at each end.
_ROUNDING = 1e-12  # Residuals below this fraction of the largest target are rounding errors.
# If the Pareto front's largest RMSE is at most this many times its smallest, the RMSE axis is linear, not logarithmic.
_CLOSE_ERRORS = 10


@np.errstate(all="ignore")
def fit_and_residuals(equation: Equation, sample: Sample) -> list[Chart]:
    """Chart the chosen formula over the rows, and its residuals.

    A formula in several columns has no one column to be drawn along, so the rows are placed by their predictions. For
    classes, a calibration chart takes the place of the residuals.
    """
    formula = equation.chosen.formula
    (column, *others) = sample.columns(equation)
    prediction = formula.predict(sample.X)
    aside = sample.outliers.X
    if others:
        across = prediction
        aside_x = formula.predict(aside)
        label = "predicted log-odds" if sample.is_labels else f"predicted {sample.target}"
        x = Axis.around(label, np.append(across, aside_x), "log" if spans_decades(across) else "linear")
        grid = (np.geomspace if x.scale == "log" else np.linspace)(x.low, x.high, _CURVE_POINTS)
        curves: list[Mark] = [Line(grid, sample.heights(grid), style="thin")]
        caption = "A perfect fit would put every row on the line."
    else:
        across = sample.placed(column, sample.X[:, column])
        aside_x = sample.placed(column, aside[:, column])
        grid = sample.grid(column, *sample.extent(column), _CURVE_POINTS)
        if not sample.label_columns and len(across) <= _CURVE_POINTS:
            grid = np.union1d(grid, sample.X[:, column])  # A narrow spike through a row may fall between grid points.
        x = sample.axis(column, grid)
        curves = curves_along(equation, sample, column, grid)
        caption = ""
        if any(isinstance(each, Band) for each in curves):
            rivals = " and for rival formulas" * allows_for_rivals(equation)
            caption = f"{'Each 95%' if sample.label_columns else 'The'} band allows for the constants' errors{rivals}."
    marks = layered(curves, sample.dots(across, sample.y, sample.sigma, is_labelled=True))
    crosses = _outlier_crosses(aside_x, sample)
    marks += crosses
    y = target_axis(sample, x.scale, marks, np.concatenate([sample.y, *(each.y for each in crosses)]))
    if sample.is_labels:
        caption = "Each dot is the observed share among neighbouring rows, with its standard error."
    fit = Chart("Fit", x, y, marks, (caption + sample.thinning).strip())
    return [fit, _calibration(sample, prediction) if sample.is_labels else residual_chart(equation, sample, x, across)]


def _outlier_crosses(across: Array, sample: Sample) -> list[Dots]:
    """Mark the outliers. Those that lie far off are drawn at the chart's edge, under a legend that says so."""
    values = sample.outliers.y
    reach = _OUTLIER_REACH * np.ptp(sample.y)
    heights = values.clip(sample.y.min() - reach, sample.y.max() + reach)
    is_moved = heights != values
    kinds = [(~is_moved, "black", "set aside"), (is_moved, RIVAL_COLOURS[0], "set aside, off the scale")]
    return [
        Dots(across[rows], heights[rows], None, colour, label, "cross") for rows, colour, label in kinds if rows.any()
    ]


def layered(curves: Sequence[Mark], dots: Sequence[Dots]) -> list[Mark]:
    """Order the marks for drawing, with the bands lowest.

    A few dots go on top of the curves. A crowd of dots goes under the curves, which it would otherwise hide.
    """
    bands, lines = ([each for each in curves if isinstance(each, kind)] for kind in (Band, Line))
    return [*bands, *dots, *lines] if is_crowded(dots) else [*bands, *lines, *dots]


def curves_along(equation: Equation, sample: Sample, column: int, grid: Array) -> list[Mark]:
    """Make the curve of the formula and its band, at the values `grid` of one column.

    If the model has groups and the formula reads no other column, each group gets a curve of its own.
    """
    formula = equation.chosen.formula
    rows = sample.along(column, grid)
    x = sample.placed(column, grid)
    if not (sample.label_columns and len(sample.columns(equation)) == 1 and (groups := sample.groups)):
        curve = Line(x, sample.heights(formula.predict(rows)))
        if not has_band(equation):
            return [curve]
        low, high = map(sample.heights, band(equation, rows))
        return [Band(x, low, high, label="95% band"), curve]
    tables = np.array([sample.in_group(rows, group.codes) for group in groups])
    colours = [group.colour for group in groups]
    heights = [sample.heights(formula.predict(own)) for own in tables]
    marks: list[Mark] = [Line(x, own, colour, style="thin") for own, colour in zip(heights, colours)]
    if has_band(equation) and len(groups) <= _MOST_GROUP_BANDS:
        some = np.linspace(0, len(grid) - 1, _GROUP_BAND_POINTS).astype(int)
        ends = band(equation, tables[:, some].reshape(-1, rows.shape[1]))
        lows, highs = (sample.heights(end).reshape(len(groups), -1) for end in ends)
        marks += [Band(x[some], *each) for each in zip(lows, highs, colours)]
    return marks


def target_axis(sample: Sample, across: Scale, marks: Sequence[Mark], values: Array, slack: float = 1) -> Axis:
    """Make the vertical axis, which holds `values` and stretches towards the curves, bands and error bars.

    It is logarithmic if the horizontal scale `across` is, and the values span decades. `Axis.around` explains `slack`.
    """
    if sample.is_labels:
        return Axis.around(sample.target, np.array([0.0, 1.0]))
    more = [each.y for each in marks if isinstance(each, Line) and each.style != "dashed"]
    more += [end for each in marks if isinstance(each, Band) for end in (each.low, each.high)]
    more += [] if sample.sigma is None else [sample.y - sample.sigma, sample.y + sample.sigma]
    return Axis.around(
        sample.target, values, "log" if across == "log" and spans_decades(values) else "linear", more, slack
    )


def residual_chart(equation: Equation, sample: Sample, x: Axis, across: Array) -> Chart:
    """Chart the residuals at the positions `across`.

    If the noise grows with the target they are standardised, or those of the largest rows would hide all others.
    """
    prediction = sample.heights(equation.chosen.formula.predict(sample.X))
    scatter = equation.scatter
    uncertainty = equation.chosen.uncertainty
    residuals = sample.y - prediction
    errors = sample.sigma
    label = "observed − predicted share" if sample.is_labels else f"{shortened(equation.target, 28)} − prediction"
    is_exact = np.abs(residuals).max() <= _ROUNDING * np.abs(sample.y).max()
    caption = (
        "The fit is exact, but for rounding." if is_exact else "A pattern means that the formula misses something."
    )
    if scatter.name not in ("constant", "bernoulli") and uncertainty and uncertainty.deviation > 0:
        residuals = scatter.gap(sample.y, prediction) / uncertainty.deviation
        label = "residual (standard deviations)"
        errors = None if errors is None else errors / scatter.size(prediction) / uncertainty.deviation
        caption += " Residuals are scaled by the noise that is expected at each row."
        caption += " Small counts always fall in stripes." * isinstance(scatter, CountScatter)
    if len(sample.outliers.y):
        caption += " Outliers are left out."
    dots = sample.dots(across, residuals, errors)
    reach = np.concatenate([np.abs(each.y) + (0 if each.errors is None else each.errors) for each in dots])
    y = Axis.around(label, np.append(-reach, reach))
    return Chart("Residuals", x, y, [zero_line(x), *dots], caption)


def _calibration(sample: Sample, log_odds: Array) -> Chart:
    """Chart the observed share of a class against its predicted probability."""
    ends = np.array([0.0, 1.0])
    x = Axis.around("predicted probability", ends)
    y = Axis.around("observed share", ends)
    marks: list[Mark] = [Line(ends, ends, style="thin"), pooled(sample.heights(log_odds), sample.y)]
    return Chart("Calibration", x, y, marks, "Where the probabilities are right, the dots lie on the line.")


@np.errstate(all="ignore")
def beyond(equation: Equation, sample: Sample, rivals: Mapping[str, FrontMember]) -> list[Chart]:
    """Chart the formula and its `rivals` beyond the range of the data, along each column that changes it most."""
    formula = equation.chosen.formula
    columns = sample.columns(equation)

    def influence(column: int) -> float:
        """Measure how much the formula changes across the range of a column, with the others at their medians."""
        values = formula.predict(sample.along(column, sample.grid(column, *sample.extent(column), _SLICE_POINTS)))
        return float(np.nan_to_num(np.fmax.reduce(values) - np.fmin.reduce(values)))

    strongest = sorted(sorted(columns, key=influence, reverse=True)[:_MOST_SLICES])
    return [_beyond_along(equation, sample, column, rivals) for column in strongest]


def _beyond_along(equation: Equation, sample: Sample, column: int, rivals: Mapping[str, FrontMember]) -> Chart:
    is_slice = len(sample.columns(equation)) > 1
    has_groups = bool(sample.label_columns)
    grid = sample.grid(column, *_widened(sample, column), _SLICE_POINTS if is_slice else _POINTS_BEYOND)
    x = sample.axis(column, grid)
    rows = sample.along(column, grid)
    curves = curves_along(equation, sample, column, grid)
    dashes = []
    # A chart that has a curve for each group has no room for the rivals' curves as well.
    for (name, rival), colour in zip(rivals.items() if is_slice or not has_groups else (), RIVAL_COLOURS):
        heights = sample.heights(rival.formula.predict(rows))
        dashes.append(Line(sample.placed(column, grid), heights, colour, name, "dashed"))
    across = sample.placed(column, sample.X[:, column])
    dots = [] if is_slice else sample.dots(across, sample.y, sample.sigma, is_labelled=True)
    marks = layered([*dashes, *curves], dots)
    y = target_axis(sample, x.scale, marks, sample.y, _SLACK_BEYOND)
    shade = shaded_range(sample.placed(column, np.array(sample.extent(column))), y)
    if not is_slice:
        return Chart("Beyond the data", x, y, [shade, *marks], "No row tests the formula outside the grey range.")
    group = ", in a new group" if equation.chosen.formula.groups else (", in the largest group" if has_groups else "")
    caption = f"The other inputs are held at their medians{group}."
    if len(sample.columns(equation)) > _MOST_SLICES:
        caption += f" This is one of the {_MOST_SLICES} that move the formula most."
    return Chart(f"Beyond the data: {shortened(equation.names[column], 24)}", x, y, [shade, *marks], caption)


def _widened(sample: Sample, column: int) -> tuple[float, float]:
    """Extend a column's range by its own length at each end, or by a decade if its axis is logarithmic.

    A column that has only one sign is not extended past 0.
    """
    (low, high) = sample.extent(column)
    scale = sample.scale(column)
    if scale == "log" and low > 0:
        return low / _LOGARITHMIC_REACH, high * _LOGARITHMIC_REACH
    span = high - low or abs(high) or 1.0
    if scale == "date":
        return low - span, high + span
    return max(low - span, 0.0) if low >= 0 else low - span, min(high + span, 0.0) if high < 0 else high + span


def front_chart(front: Sequence[FrontMember], rivals: Sequence[FrontMember], marked: int, label: str) -> Chart:
    """Chart each formula's RMSE against its size.

    `front` holds the formulas on the Pareto front, and `rivals` the textbook curves that come close. `marked` is an
    index into `[*front, *rivals]`. That formula is drawn with a ring, which the legend calls `label`.
    """
    sizes, errors = np.array([(member.size, member.rmse) for member in (*front, *rivals)]).T
    is_log = bool(np.nanmax(errors, initial=0) > _CLOSE_ERRORS * np.nanmin(errors, initial=np.inf))
    if is_log:  # A logarithmic axis has no 0, so an exact fit is drawn at the size of a rounding error.
        errors = np.where(errors == 0, np.finfo(float).eps * np.nanmax(errors), errors)
    count = len(front)
    ringed = slice(marked, marked + 1)
    marks: list[Mark] = [
        Line(
            np.repeat(sizes[:count], 2)[1:], np.repeat(np.fmin.accumulate(errors[:count]), 2)[:-1], DATA, style="thin"
        ),
        Dots(sizes[:count], errors[:count], links=range(count)),
    ]
    if rivals:
        marks.append(
            Dots(sizes[count:], errors[count:], None, RIVAL_COLOURS[0], "known curves", links=range(count, len(sizes)))
        )
    marks.append(Dots(sizes[ringed], errors[ringed], None, MODEL, label, "ring"))
    x = Axis.around("size of the formula", np.append(sizes, 0), "whole")
    y = Axis.around("RMSE", errors, "log" if is_log else "linear")
    return Chart(
        "Front", x, y, marks, "The best fit at each size, which counts variables, numbers, functions and powers."
    )
