"""A chart as plain data, which `svg` draws for the report and `plots` draws with Matplotlib."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from ..grammar.operators import Array
from ..grammar.written.headers import split_header
from .markup import printable

DATA = "#1f5f99"  # The colour of the rows.
MODEL = "#c8431f"  # The colour of the formula that is shown.
GUIDE = "#9aa5ae"  # The colour of whatever only helps to read a chart, such as the range of the data.
PALETTE = (DATA, "#e07b00", "#2a8a4a", "#b8336a", "#7a55b3", "#8c564b", "#1799a8", "#8f8f12", "#555f68", "#e377c2")
RIVAL_COLOURS = PALETTE[2], PALETTE[4], PALETTE[8]  # These are easy to tell from the colours DATA and MODEL.
BAND_OPACITY = 0.18
_CROWD = 200  # If a chart has more dots than this, they are drawn small and faint.
_MARGIN = 0.06  # The fraction of an axis that is left empty at each end.
# When an axis stretches to show a curve, this fraction of the curve's highest points, and of its lowest, is ignored.
_SPIKE = 0.01
# An axis has room for a label of this many characters.
_LONGEST_LABEL = 44
_LARGEST = 1e300  # Values beyond this size are left off an axis, since its span would overflow.

Scale = Literal["linear", "whole", "log", "date"]
Shape = Literal["dot", "square", "diamond", "cross", "ring"]
ROW_SHAPES: tuple[Shape, ...] = ("dot", "square", "diamond")  # Groups take the next shape when the colours run out.
# This many groups can be told apart on one chart, by colour and shape.
DISTINCT_GROUPS = len(PALETTE) * len(ROW_SHAPES)


class Axis(NamedTuple):
    """The label and range of an axis.

    On the scale "whole" the ticks are whole numbers. On the scale "date" the values are Matplotlib's day numbers.
    """

    label: str
    low: float
    high: float
    scale: Scale = "linear"

    @staticmethod
    @np.errstate(all="ignore")
    def around(
        label: str, values: Array, scale: Scale = "linear", more: Sequence[Array] = (), slack: float = 1
    ) -> Axis:
        """Make an axis that holds all of `values`, with a margin.

        It also stretches towards the arrays in `more`, such as curves and bands, but by at most `slack` times the span
        of `values` on each side. So a curve with a pole cannot squash the rows into a line.
        """

        def placed(numbers: Array) -> Array:
            places = np.log10(numbers) if scale == "log" else np.ravel(numbers)
            return places[np.abs(places) < _LARGEST]

        core = placed(values) if len(placed(values)) else np.zeros(1)
        reach = slack * np.ptp(core)
        ends = [np.quantile(each, [_SPIKE, 1 - _SPIKE], method="nearest") for each in map(placed, more) if len(each)]
        everything = np.concatenate([core, *ends]).clip(core.min() - reach, core.max() + reach)
        low = everything.min()
        high = everything.max()
        # If the ends differ only by rounding error, the margin comes from their size and not from their distance.
        margin = _MARGIN * (high - low if high - low > 1e-13 * abs(high) else abs(high) or 1.0)
        limits = np.array([low - margin, high + margin])
        low, high = (10**limits).clip(1 / _LARGEST, _LARGEST) if scale == "log" else limits
        return Axis(shortened(label, _LONGEST_LABEL), float(low), float(high), scale)


class Dots(NamedTuple):
    """Points, with their error bars if they have any."""

    x: Array
    y: Array
    errors: Array | None = None
    colour: str = DATA
    label: str = ""
    shape: Shape = "dot"
    # For each point, the index of the formula that the report switches to when the point is clicked.
    links: Sequence[int] = ()


class Line(NamedTuple):
    """A curve, which breaks off wherever it is NaN."""

    x: Array
    y: Array
    colour: str = MODEL
    label: str = ""
    style: Literal["solid", "thin", "dashed"] = "solid"


class Band(NamedTuple):
    """The shaded area between two curves."""

    x: Array
    low: Array
    high: Array
    colour: str = MODEL
    label: str = ""


Mark = Dots | Line | Band


class Chart(NamedTuple):
    """Marks on two axes, with a caption on how to read them. Later marks are drawn over earlier ones."""

    title: str
    x: Axis
    y: Axis
    marks: Sequence[Mark]
    caption: str = ""


def is_crowded(marks: Sequence[Mark]) -> bool:
    """Whether the marks have too many dots to draw each at full size."""
    return sum(len(mark.x) for mark in marks if isinstance(mark, Dots)) > _CROWD


def shortened(label: str, most: int) -> str:
    """Cut a label down to `most` characters, and make it safe to print. A short unit at its end is kept."""
    if len(label) <= most:
        return printable(label)
    name, unit = split_header(label)
    ending = label[len(name) :] if unit and len(label) - len(name) <= most // 2 else ""
    return printable(label[: most - 1 - len(ending)] + "…" + ending)


def colour_of(index: int) -> str:
    return PALETTE[index % len(PALETTE)]


def shape_of(index: int) -> Shape:
    return ROW_SHAPES[index // len(PALETTE) % len(ROW_SHAPES)]


def zero_line(x: Axis, colour: str = MODEL) -> Line:
    return Line(np.array([x.low, x.high]), np.zeros(2), colour, style="thin")


def shaded_range(x: Array, y: Axis) -> Band:
    """Make a grey stripe of the chart's whole height, from the least to the greatest of the positions `x`."""
    return Band(np.array([x.min(), x.max()]), np.full(2, y.low), np.full(2, y.high), GUIDE, "range of the data")
