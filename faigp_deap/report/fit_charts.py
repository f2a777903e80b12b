"""The charts of one formula: its fit, its residuals, its course beyond the data, and its place on the front."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ..grammar.operators import Array
from ..io.results import Equation, FrontMember
from ..numeric.scatter import CountScatter
from .bands import band, has_band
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

_CURVE_POINTS, _POINTS_BEYOND, _SLICE_POINTS = 400, 700, 150
_MOST_SLICES = 4
_MOST_GROUP_BANDS, _GROUP_BAND_POINTS = 8, 80
_SLACK_BEYOND = 2  # how many spans of the target a curve is followed above and below the data
_LOGARITHMIC_REACH = 10  # the factor by which a logarithmic axis is extended at each end
_ROUNDING = 1e-12  # residuals below this share of the target are rounding errors
_CLOSE_ERRORS = 10  # errors within this ratio are clearer on a linear axis


@np.errstate(all="ignore")
def fit_and_residuals(equation: Equation, sample: Sample) -> list[Chart]:
    """The chosen formula over the rows, and what it misses. One in several columns is drawn along its own values."""
    formula, (column, *others) = equation.chosen.formula, sample.columns(equation)
    prediction, aside, aside_y = formula.predict(sample.X), sample.outliers.X, sample.outliers.y
    if others:
        across, aside_x = prediction, formula.predict(aside)
        label = "predicted log-odds" if sample.is_labels else f"predicted {sample.target}"
        x = Axis.around(label, np.append(across, aside_x), "log" if spans_decades(across) else "linear")
        grid = (np.geomspace if x.scale == "log" else np.linspace)(x.low, x.high, _CURVE_POINTS)
        curves: list[Mark] = [Line(grid, sample.heights(grid), style="thin")]
        caption = "A perfect fit would put every row on the line."
    else:
        across, aside_x = sample.placed(column, sample.X[:, column]), sample.placed(column, aside[:, column])
        grid = sample.grid(column, *sample.extent(column), _CURVE_POINTS)
        x, curves, caption = sample.axis(column, grid), _curves(equation, sample, column, grid), ""
        if any(isinstance(each, Band) for each in curves):
            rivals = " and for rival formulas" * bool(equation.front[1:] or equation.rivals)
            caption = f"{'Each 95%' if formula.groups else 'The'} band allows for the constants' errors{rivals}."
    marks = _layered(curves, _observed(sample, across))
    if len(aside_y):
        marks.append(Dots(aside_x, aside_y, None, "black", "set aside", "cross"))
    y = _target_axis(sample, x.scale, marks, np.append(sample.y, aside_y))
    if sample.is_labels:
        caption = "Each dot is the observed share among neighbouring rows, with its standard error."
    fit = Chart("Fit", x, y, marks, (caption + sample.thinning).strip())
    return [fit, _calibration(sample, prediction) if sample.is_labels else _residuals(equation, sample, x, across)]


def _observed(sample: Sample, across: Array) -> list[Dots]:
    """Mark the rows, which lie at `across` on the horizontal axis."""
    return sample.pooled_by_group(across) if sample.is_labels else sample.dots(across, sample.y, sample.sigma, True)


def _layered(curves: Sequence[Mark], dots: Sequence[Dots]) -> list[Mark]:
    """Bands lie lowest. A curve lies under a few dots, and over a crowd that would hide it."""
    bands, lines = ([each for each in curves if isinstance(each, kind)] for kind in (Band, Line))
    return [*bands, *dots, *lines] if is_crowded(dots) else [*bands, *lines, *dots]


def _curves(equation: Equation, sample: Sample, column: int, grid: Array) -> list[Mark]:
    """The formula and its band along one column: for each group, if that column is all it reads."""
    formula, rows, x = equation.chosen.formula, sample.along(column, grid), sample.placed(column, grid)
    if not (formula.groups and len(sample.columns(equation)) == 1 and (groups := sample.groups())):
        curve = Line(x, sample.heights(formula.predict(rows)))
        if not has_band(equation):
            return [curve]
        low, high = map(sample.heights, band(equation, rows))
        return [Band(x, low, high, label="95% band"), curve]
    is_label = np.arange(rows.shape[1]) == formula.groups.labels.column
    tables = np.array([np.where(is_label, code, rows) for code, _, _ in groups])
    colours = [colour for _, colour, _ in groups]
    heights = [sample.heights(formula.predict(own)) for own in tables]
    marks: list[Mark] = [Line(x, own, colour, style="thin") for own, colour in zip(heights, colours)]
    if has_band(equation) and len(groups) <= _MOST_GROUP_BANDS:
        some = np.linspace(0, len(grid) - 1, _GROUP_BAND_POINTS).astype(int)
        ends = band(equation, tables[:, some].reshape(-1, rows.shape[1]))
        lows, highs = (sample.heights(end).reshape(len(groups), -1) for end in ends)
        marks += [Band(x[some], *each) for each in zip(lows, highs, colours)]
    return marks


def _target_axis(sample: Sample, across: Scale, marks: Sequence[Mark], values: Array, slack: float = 1) -> Axis:
    if sample.is_labels:
        return Axis.around(sample.target, np.array([0.0, 1.0]))
    more = [each.y for each in marks if isinstance(each, Line) and each.style != "dashed"]
    more += [end for each in marks if isinstance(each, Band) for end in (each.low, each.high)]
    more += [] if sample.sigma is None else [sample.y - sample.sigma, sample.y + sample.sigma]
    return Axis.around(
        sample.target, values, "log" if across == "log" and spans_decades(values) else "linear", more, slack
    )


def _residuals(equation: Equation, sample: Sample, x: Axis, across: Array) -> Chart:
    """Noise that grows with the target is divided out, or the largest rows would hide all others."""
    prediction, scatter, uncertainty = (
        equation.chosen.formula.predict(sample.X),
        equation.scatter,
        equation.chosen.uncertainty,
    )
    residuals, errors, label = sample.y - prediction, sample.sigma, f"{shortened(equation.target, 28)} − prediction"
    is_exact = np.abs(residuals).max() <= _ROUNDING * np.abs(sample.y).max()
    caption = (
        "The fit is exact, but for rounding." if is_exact else "A pattern means that the formula misses something."
    )
    if scatter.name != "constant" and uncertainty and uncertainty.deviation > 0:
        residuals, label = scatter.gap(sample.y, prediction) / uncertainty.deviation, "residual (standard deviations)"
        errors = None if errors is None else errors / scatter.size(prediction) / uncertainty.deviation
        caption += " Residuals are scaled by the noise that is expected at each row."
        caption += " Small counts always fall in stripes." * isinstance(scatter, CountScatter)
    if len(sample.outliers.y):
        caption += " Outliers are left out."
    reach = np.abs(residuals) + (0 if errors is None else errors)
    y = Axis.around(label, np.append(-reach, reach))
    return Chart("Residuals", x, y, [zero_line(x), *sample.dots(across, residuals, errors)], caption)


def _calibration(sample: Sample, log_odds: Array) -> Chart:
    ends = np.array([0.0, 1.0])
    x, y = Axis.around("predicted probability", ends), Axis.around("observed share", ends)
    marks: list[Mark] = [Line(ends, ends, style="thin"), pooled(sample.heights(log_odds), sample.y)]
    return Chart("Calibration", x, y, marks, "Where the probabilities are right, the dots lie on the line.")


@np.errstate(all="ignore")
def beyond(equation: Equation, sample: Sample, rivals: Mapping[str, FrontMember]) -> list[Chart]:
    """The formula out to as far again as the data reaches, along each of the columns that move it most."""
    formula, columns = equation.chosen.formula, sample.columns(equation)

    def influence(column: int) -> float:
        values = formula.predict(sample.along(column, sample.grid(column, *sample.extent(column), _SLICE_POINTS)))
        return float(np.nan_to_num(np.fmax.reduce(values) - np.fmin.reduce(values)))

    strongest = sorted(sorted(columns, key=influence, reverse=True)[:_MOST_SLICES])
    return [_beyond_along(equation, sample, column, rivals) for column in strongest]


def _beyond_along(equation: Equation, sample: Sample, column: int, rivals: Mapping[str, FrontMember]) -> Chart:
    is_slice, has_groups = len(sample.columns(equation)) > 1, equation.chosen.formula.groups is not None
    grid = sample.grid(column, *_widened(sample, column), _SLICE_POINTS if is_slice else _POINTS_BEYOND)
    x, rows, curves = sample.axis(column, grid), sample.along(column, grid), _curves(equation, sample, column, grid)
    dashes = []
    # With a curve for each group there is no room for rivals.
    for (name, rival), colour in zip(rivals.items() if is_slice or not has_groups else (), RIVAL_COLOURS):
        heights = sample.heights(rival.formula.predict(rows))
        dashes.append(Line(sample.placed(column, grid), heights, colour, name, "dashed"))
    dots = [] if is_slice else _observed(sample, sample.placed(column, sample.X[:, column]))
    marks = _layered([*dashes, *curves], dots)
    y = _target_axis(sample, x.scale, marks, sample.y, _SLACK_BEYOND)
    shade = shaded_range(sample.placed(column, np.array(sample.extent(column))), y)
    if not is_slice:
        return Chart("Beyond the data", x, y, [shade, *marks], "No row tests the formula outside the grey range.")
    caption = f"The other variables are held at their medians{', in a new group' * has_groups}."
    return Chart(f"Beyond the data: {shortened(equation.names[column], 24)}", x, y, [shade, *marks], caption)


def _widened(sample: Sample, column: int) -> tuple[float, float]:
    """The column's range with as much again at each end, or a decade. An amount that keeps one sign stops at 0."""
    (low, high), scale = sample.extent(column), sample.scale(column)
    if scale == "log" and low > 0:
        return low / _LOGARITHMIC_REACH, high * _LOGARITHMIC_REACH
    span = high - low or abs(high) or 1.0
    if scale == "date":
        return low - span, high + span
    return max(low - span, 0.0) if low >= 0 else low - span, min(high + span, 0.0) if high < 0 else high + span


def front_chart(front: Sequence[FrontMember], rivals: Sequence[FrontMember], marked: int, label: str) -> Chart:
    """The error at each size. The members and then the rivals are numbered in turn, and `marked` gets a ring."""
    sizes, errors = np.array([(member.size, member.rmse) for member in (*front, *rivals)]).T
    is_log = bool(np.nanmax(errors, initial=0) > _CLOSE_ERRORS * np.nanmin(errors, initial=np.inf))
    if is_log:  # an exact fit is drawn at the rounding error
        errors = np.where(errors == 0, np.finfo(float).eps * np.nanmax(errors), errors)
    count, ringed = len(front), slice(marked, marked + 1)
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
    x, y = (
        Axis.around("size of the formula", np.append(sizes, 0), "whole"),
        Axis.around("RMSE", errors, "log" if is_log else "linear"),
    )
    return Chart(
        "Front", x, y, marks, "The best fit at each size, which counts variables, numbers, functions and powers."
    )
