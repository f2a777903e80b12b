"""A chart as inline SVG.

A report holds several charts for every formula on the Pareto front. A Matplotlib figure for each would take seconds and
megabytes, so Matplotlib is used only to place the ticks and to simplify the curves.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..grammar.operators import Array
from .charts import BAND_OPACITY, ROW_SHAPES, Axis, Band, Chart, Dots, Line, Mark, is_crowded
from .markup import Markup, tag
from .ticks import MOST_TICKS, ticks_of

# These lengths are in pixels of the drawing, which the browser then scales to the page.
_TOP = 8  # The margin above the plotting area.
_RIGHT = 14  # The margin to the right of the plotting area.
_BOTTOM = 22  # The margin under the plotting area, which holds the labels of the ticks.
_LEFT = 8  # The left margin, beside what the labels of the ticks take.
_LABEL_ROOM = 22  # What the label of an axis adds to a margin.
# The width of one character of a tick's label.
_LETTER_WIDTH = 7.2
# The length of a tick.
_TICK = 4
_OUT_OF_SIGHT = 2000  # Coordinates are clipped to this distance, so that a pole does not write huge numbers.

# If a horizontal axis has labels of more than this many characters, it gets half as many ticks.
_LONG_TICK = 6
# Each marker is drawn as a very short stroke. A stroke of length 0 with round ends is a dot, and with square ends a
# square. A tiny slanted stroke with square ends is a diamond.
_STROKES = {
    "dot": "h0",
    "square": "h0",
    "diamond": "l.01.01",
    "cross": "m-5-5l10 10m0-10l-10 10",
    "ring": "m-8 0a8 8 0 1 0 16 0a8 8 0 1 0-16 0",
}


class _Format(NamedTuple):
    """The size of a drawing, and how much its axes show."""

    width: int
    height: int
    most_ticks: int
    has_labels: bool  # Whether the axes are labelled.


_FULL = _Format(400, 280, MOST_TICKS, has_labels=True)
_SMALL = _Format(190, 140, 4, has_labels=False)


def figure(chart: Chart) -> Markup:
    """Write the chart under its title. The legend and the caption are HTML text, so that they can wrap."""
    keys = [
        tag("span", tag("i", class_=_kind(mark), style=f"color:{mark.colour}"), mark.label)
        for mark in chart.marks
        if mark.label
    ]
    caption = tag("figcaption", tag("p", keys, class_="keys") if keys else None, chart.caption)
    return tag("figure", tag("h3", chart.title), _drawing(chart, _FULL), caption)


def panel(chart: Chart) -> Markup:
    """Write the chart small, as one of a grid, with only its title and its ticks."""
    return tag("figure", tag("h3", chart.title), _drawing(chart, _SMALL))


def _kind(mark: Mark) -> str:
    """Return the CSS class that draws a mark's symbol in the legend."""
    return mark.shape if isinstance(mark, Dots) else mark.style if isinstance(mark, Line) else "band"


def _drawing(chart: Chart, size: _Format) -> Markup:
    (x_ticks, x_labels, period) = ticks_of(chart.x, size.most_ticks)
    (y_ticks, y_labels, _) = ticks_of(chart.y, size.most_ticks)
    if chart.x.scale == "linear" and max(map(len, x_labels), default=0) > _LONG_TICK:
        x_ticks, x_labels, period = ticks_of(chart.x, size.most_ticks // 2)
    room = _LABEL_ROOM if size.has_labels else 0
    left = round(_LEFT + room + _LETTER_WIDTH * max([3, *map(len, y_labels)]))
    area = _Area(chart, size.width - _RIGHT - left, size.height - _BOTTOM - room - _TOP)
    across = area.across(x_ticks)
    down = area.down(y_ticks)
    ticks = [*(f"M{x:.1f} {area.height}v{_TICK}" for x in across), *(f"M0 {y:.1f}h-{_TICK}" for y in down)]
    frame = [
        tag("path", d=f"M0 0V{area.height}H{area.width}" + "".join(ticks), class_="frame"),
        (tag("text", text, x=round(x), y=area.height + 18) for x, text in zip(across, x_labels)),
        (tag("text", text, x=-7, y=round(y + 4), class_="end") for y, text in zip(down, y_labels)),
    ]
    labels = [
        tag("text", chart.x.label + (f" (until {period})" if period else ""), x=area.width // 2, y=area.height + 38),
        tag("text", chart.y.label, transform=f"translate({13 - left} {area.height // 2})rotate(-90)"),
    ]
    # The marks go into a nested <svg>, which clips whatever lies outside the axes.
    marks = tag("svg", map(area.drawn, chart.marks), width=area.width, height=area.height)
    described = f"{chart.title}: {chart.y.label} against {chart.x.label}"
    box = f"{-left} {-_TOP} {size.width} {size.height}"
    return tag("svg", marks, frame, labels if size.has_labels else None, viewBox=box, role="img", aria_label=described)


class _Area:
    """The rectangle between a chart's axes, which converts values to pixels and draws the marks."""

    def __init__(self, chart: Chart, width: int, height: int) -> None:
        self._chart = chart
        self.width = width
        self.height = height

    def across(self, x: Array) -> Array:
        return (self.width * _shares(self._chart.x, x)).clip(-_OUT_OF_SIGHT, _OUT_OF_SIGHT)

    def down(self, y: Array) -> Array:
        return (self.height * (1 - _shares(self._chart.y, y))).clip(-_OUT_OF_SIGHT, _OUT_OF_SIGHT)

    def drawn(self, mark: Mark) -> Iterator[Markup]:
        if isinstance(mark, Dots):
            yield from self._dots(mark)
        elif isinstance(mark, Line):
            yield tag("path", d=_path(self.across(mark.x), self.down(mark.y)), stroke=mark.colour, class_=mark.style)
        else:
            yield tag("path", d=self._outline(mark), fill=mark.colour, opacity=BAND_OPACITY)

    def _outline(self, band: Band) -> str:
        """Write the path around a band, with a separate piece for each stretch on which both its ends are finite."""
        x = self.across(band.x)
        low = self.down(band.low)
        high = self.down(band.high)
        known = np.flatnonzero(np.isfinite(low + high))
        stretches = np.split(known, np.flatnonzero(np.diff(known) > 1) + 1)
        return "".join(_path(np.r_[x[at], x[at][::-1]], np.r_[low[at], high[at][::-1]]) for at in stretches)

    def _dots(self, dots: Dots) -> Iterator[Markup]:
        x = self.across(dots.x)
        y = self.down(dots.y)
        known = np.isfinite(x + y)
        if dots.errors is not None:
            bars = np.column_stack([x, self.down(dots.y - dots.errors), self.down(dots.y + dots.errors)])
            strokes = "".join(f"M{at:.1f} {low:.0f}V{high:.0f}" for at, low, high in bars[np.isfinite(bars).all(1)])
            yield tag("path", d=strokes, stroke=dots.colour, class_="bars")
        # If there are many dots, their positions are rounded to whole pixels, to keep the file small.
        is_crowd = is_crowded(self._chart.marks) and dots.shape in ROW_SHAPES
        places = np.column_stack([x, y])[known].round(0 if is_crowd else 1).tolist()
        strokes = "".join(dict.fromkeys(f"M{at:g} {height:g}{_STROKES[dots.shape]}" for at, height in places))
        yield tag("path", d=strokes, stroke=dots.colour, class_=dots.shape + (" crowd" if is_crowd else ""))
        for at, height, link, is_known in zip(x, y, dots.links, known):
            if is_known:
                yield tag("circle", cx=round(at), cy=round(height), r=9, data_opens=link)


@np.errstate(all="ignore")
def _shares(axis: Axis, values: Array) -> Array:
    """Return each value's position on the axis, as a fraction from 0 at its low end to 1 at its high end."""
    if axis.scale == "log":
        return (np.log(np.maximum(values, 0)) - np.log(axis.low)) / (np.log(axis.high) - np.log(axis.low))
    return (values - axis.low) / (axis.high - axis.low)


def _path(x: Array, y: Array) -> str:
    """Write an SVG path through the points, leaving out those that make no visible difference."""
    from matplotlib.path import Path

    steps = Path(np.column_stack([x, y])).iter_segments(remove_nans=True, simplify=True)
    return "".join(f"{'M' if code == Path.MOVETO else ' '}{at[0]:.1f} {at[1]:.1f}" for at, code in steps)
