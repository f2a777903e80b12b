"""A chart as plain data, which `svg` draws for the report and `plots` draws with Matplotlib."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from ..grammar.operators import Array
from .markup import printable

DATA, MODEL, GUIDE = "#1f5f99", "#c8431f", "#9aa5ae"
PALETTE = (DATA, "#e07b00", "#2a8a4a", "#b8336a", "#7a55b3", "#8c564b", "#1799a8", "#8f8f12", "#555f68", "#e377c2")
RIVAL_COLOURS = PALETTE[2], PALETTE[4], PALETTE[8]  # far from those of the data and the model
BAND_OPACITY = 0.18
_CROWD = 100  # more dots than this are drawn small and faint
_MARGIN = 0.06  # the share of an axis that is left free at each end
_SPIKE = 0.01  # the share of a curve's most extreme points that an axis does not stretch for
_LONGEST_LABEL = 44
_LARGEST = 1e300  # an axis that reached further would overflow

Scale = Literal["linear", "whole", "log", "date"]


class Axis(NamedTuple):
    """A labelled range. A "whole" axis has ticks at whole numbers, and a "date" counts in Matplotlib's days."""

    label: str
    low: float
    high: float
    scale: Scale = "linear"

    @staticmethod
    @np.errstate(all="ignore")
    def around(
        label: str, values: Array, scale: Scale = "linear", more: Sequence[Array] = (), slack: float = 1
    ) -> Axis:
        """An axis that holds `values`, and `more` up to `slack` of their spans away, so that no pole flattens them."""

        def placed(numbers: Array) -> Array:
            places = np.log10(numbers) if scale == "log" else np.ravel(numbers)
            return places[np.abs(places) < _LARGEST]

        core = placed(values) if len(placed(values)) else np.zeros(1)
        reach = slack * np.ptp(core)
        ends = [np.quantile(each, [_SPIKE, 1 - _SPIKE], method="nearest") for each in map(placed, more) if len(each)]
        everything = np.concatenate([core, *ends]).clip(core.min() - reach, core.max() + reach)
        low, high = everything.min(), everything.max()
        # A range within rounding error of one number is shown as that number.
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
    shape: Literal["dot", "cross", "ring"] = "dot"
    links: Sequence[int] = ()  # for each point, the view of the report that a click on it opens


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
    """Marks on two axes, the last on top, with a sentence on how to read them."""

    title: str
    x: Axis
    y: Axis
    marks: Sequence[Mark]
    caption: str = ""


def is_crowded(marks: Sequence[Mark]) -> bool:
    return sum(len(mark.x) for mark in marks if isinstance(mark, Dots)) > _CROWD


def shortened(label: str, most: int) -> str:
    return printable(label if len(label) <= most else label[: most - 1] + "…")


def colour_of(place: int) -> str:
    return PALETTE[place % len(PALETTE)]


def zero_line(x: Axis, colour: str = MODEL) -> Line:
    return Line(np.array([x.low, x.high]), np.zeros(2), colour, style="thin")


def shaded_range(x: Array, y: Axis) -> Band:
    """A grey stripe of the chart's whole height, over the places where there is data."""
    return Band(np.array([x.min(), x.max()]), np.full(2, y.low), np.full(2, y.high), GUIDE, "range of the data")
