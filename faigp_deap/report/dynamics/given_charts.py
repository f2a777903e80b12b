"""The charts of given equations: every state with its band, measured or not, and the functions found for the holes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...io.results import Result
from ..charts import (
    MODEL,
    RIVAL_COLOURS,
    Axis,
    Band,
    Chart,
    Dots,
    Line,
    Mark,
    colour_of,
    shaded_range,
    shortened,
    zero_line,
)
from .account import part_name
from .charts import LONGEST_NAME, Curves, further_charts, trajectory_charts

_MOST_STATES = 12  # Only the first states get charts, to keep the report short.
_MOST_LABELS = 10  # Trajectories are named in a legend only if there are at most this many.
# Time is drawn on a logarithmic axis if half of the times lie within this fraction of the span.
_CROWDED_START = 0.02
# The function that fills a hole is drawn through this many points.
_PART_POINTS = 200
_BEYOND = 0.5  # A hole's function is drawn this far past the range of its argument, as a fraction of that range.


def system_charts(result: Result, curves: Sequence[Curves]) -> tuple[list[Chart], list[Chart]]:
    """Give the charts of any system's fit, and then its further charts."""
    if not result.system.given:
        return trajectory_charts(result, curves), further_charts(result, curves)
    return _state_charts(result, curves), _part_charts(result)


def _state_charts(result: Result, curves: Sequence[Curves]) -> list[Chart]:
    """For each state, chart its course with its band, and then its residuals if it was measured."""
    given = result.given
    x = _time_axis(given.time_name, curves)
    rows = []
    for state, name in enumerate(result.system.states[:_MOST_STATES]):
        has_band = name not in given.undetermined
        bands: list[Mark] = []
        lines: list[Line] = []
        dots: list[Dots] = []
        misses: list[Dots] = []
        for place, run in enumerate(curves):
            assert run.reach is not None
            colour = colour_of(place) if curves[1:] else MODEL
            label = (
                f"{given.trajectory or 'trajectory'} {given.labels[place]}" if 1 < len(curves) <= _MOST_LABELS else ""
            )
            is_drawn = (run.fine_times > 0) | (x.scale != "log")
            times, path, reach = (
                each[is_drawn] for each in (run.fine_times, run.simulated[:, state], run.reach[:, state])
            )
            if has_band:
                bands.append(Band(times, path - reach, path + reach, colour))
            lines.append(Line(times, path, colour))
            is_read = np.isfinite(run.measured[:, state]) & ((run.times > 0) | (x.scale != "log"))
            dots.append(Dots(run.times[is_read], run.measured[is_read, state], colour=colour_of(place), label=label))
            misses.append(dots[-1]._replace(y=dots[-1].y - np.interp(dots[-1].x, times, path)))
        edges = [edge for band in bands if isinstance(band, Band) for edge in (band.low, band.high)]
        y = Axis.around(name, np.concatenate([each.y for each in lines] + [each.y for each in dots]), more=edges)
        short = shortened(name, LONGEST_NAME)
        caption = "The band is the 95% interval of the solution."
        if not has_band:
            caption = "The readings do not determine this state, so the line is only one of many."
        if name not in given.measured:
            rows.append([Chart(f"Not measured: {short}", x, y, [*bands, *lines], caption)])
            continue
        around_zero = Axis.around(f"{short} − solution", np.outer([-1, 1], np.concatenate([each.y for each in misses])))
        residuals = Chart(f"Residuals: {short}", x, around_zero, [zero_line(x), *misses])
        rows.append([Chart(f"Fit: {short}", x, y, [*bands, *dots, *lines], caption), residuals])
    return [chart for row in sorted(rows, key=len, reverse=True) for chart in row]


def _time_axis(name: str, curves: Sequence[Curves]) -> Axis:
    times = np.unique(np.concatenate([each.times for each in curves]))
    if times[0] >= 0 and len(times) > 2 and np.median(times) < _CROWDED_START * times[-1]:
        return Axis.around(name, np.concatenate([each.fine_times[each.fine_times > 0] for each in curves]), "log")
    return Axis.around(name, np.concatenate([each.fine_times for each in curves]))


def _part_charts(result: Result) -> list[Chart]:
    """Chart each hole's function of one argument beside its rivals, within and beyond the range of the data."""
    estimates = result.given.estimates
    others = [member for member in estimates.front if member is not estimates.chosen]
    charts = []
    for place, part in enumerate(estimates.chosen.parts):
        if len(part.formula.names) > 1:
            continue
        ((low, high),) = part.formula.box
        margin = _BEYOND * (high - low)
        points = np.linspace(max(low - margin, 0) if low >= 0 else low - margin, high + margin, _PART_POINTS)
        line = Line(points, part.formula.predict(points[:, None]))
        rivals = [
            Line(points, formula.predict(points[:, None]), colour, shortened(formula.text(3), 40), "dashed")
            for formula, colour in zip((member.parts[place].formula for member in others), RIVAL_COLOURS)
        ]
        x = Axis.around(part.formula.names[0], points)
        y = Axis.around(part_name(part), line.y[(low <= points) & (points <= high)], more=[line.y])
        marks: list[Mark] = [shaded_range(np.array([low, high]), y), *rivals, line]
        charts.append(Chart(f"Found: {part_name(part)}", x, y, marks, "No reading tests it outside the grey range."))
    return charts
