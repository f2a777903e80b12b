"""The charts of a fit on a Matplotlib figure."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from .charts import BAND_OPACITY, Band, Chart, Dots, Line, is_crowded
from .ticks import ticks_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ROW_SIZE = (11.0, 3.5)  # The width and the height of a row of panels, in inches.
_SHORT_LEGEND = 4  # A legend with more entries than this is set in small type, in two columns.
_LONGEST_LEGEND = 14  # A legend with more entries than this is left out, since it would cover the chart.
_ROW_MARKERS = {"dot": "o", "square": "s", "diamond": "D"}
_SHAPES: dict[str, dict[str, Any]] = {
    "cross": {"marker": "x", "markersize": 11},
    "ring": {"marker": "o", "markersize": 11, "fillstyle": "none", "markeredgewidth": 1.8},
}


def draw(figure: Figure, rows: Sequence[Sequence[Chart]]) -> None:
    """Fill the figure with these rows of charts."""
    figure.set_size_inches(_ROW_SIZE[0], _ROW_SIZE[1] * len(rows))
    parts: Any = figure.subfigures(len(rows)) if rows[1:] else [figure]
    for part, charts in zip(parts, rows):
        for panel, chart in zip(part.subplots(1, len(charts), squeeze=False)[0], charts):
            _draw_chart(panel, chart)


def _draw_chart(panel: Axes, chart: Chart) -> None:
    _draw_axes(panel, chart)
    # The dots are added first, so that a user always finds the data as `panel.lines[0]`. `zorder` does the layering.
    for layer, mark in sorted(enumerate(chart.marks, 1), key=lambda each: not isinstance(each[1], Dots)):
        # The space keeps Matplotlib from hiding a label that starts with an underscore.
        label = " " * mark.label.startswith("_") + mark.label
        common: dict[str, Any] = {"color": mark.colour, "label": label or None, "zorder": 1 + layer / len(chart.marks)}
        match mark:
            case Dots(x, y, errors, shape=shape) if shape in _ROW_MARKERS:
                size, opacity = (2.5, 0.5) if is_crowded(chart.marks) else (5.0, 1.0)
                marker = _ROW_MARKERS[shape]
                panel.errorbar(x, y, errors, fmt=marker, markersize=size, alpha=opacity, elinewidth=0.8, **common)
            case Dots(x, y, shape=shape):
                panel.plot(x, y, linestyle="", **_SHAPES[shape], **common)
            case Line(x, y, style=style):
                panel.plot(x, y, "--" if style == "dashed" else "-", linewidth=1.4 if style == "solid" else 1, **common)
            case Band(x, low, high):
                panel.fill_between(x, low, high, alpha=BAND_OPACITY, linewidth=0, **common)
    labels = panel.get_legend_handles_labels()[1]
    if 0 < len(labels) <= _LONGEST_LEGEND:
        lettering, columns = ("x-small", 2) if len(labels) > _SHORT_LEGEND else (None, 1)
        for text in panel.legend(frameon=False, fontsize=lettering, ncols=columns).get_texts():
            text.set(parse_math=False, usetex=False)


def _draw_axes(panel: Axes, chart: Chart) -> None:
    from matplotlib import dates, ticker

    panel.set_title(chart.title, loc="left", fontweight="bold")
    panel.spines[["top", "right"]].set_visible(False)
    for name, drawn, axis in (("x", panel.xaxis, chart.x), ("y", panel.yaxis, chart.y)):
        panel.set(**{f"{name}scale": "log" if axis.scale == "log" else "linear", f"{name}lim": (axis.low, axis.high)})
        drawn.set_label_text(axis.label, parse_math=False, usetex=False)
        if axis.scale == "whole":
            drawn.set_major_locator(ticker.MaxNLocator("auto", integer=True))
        elif axis.scale == "log":
            drawn.set_ticks(*ticks_of(axis)[:2])
            drawn.set_minor_formatter(ticker.NullFormatter())
        elif axis.scale == "date":
            drawn.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=7))
            drawn.set_major_formatter(dates.ConciseDateFormatter(locator))
