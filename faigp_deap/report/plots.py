"""The fit over the data, the residuals and the front."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..grammar.formula import Formula
from ..grammar.operators import Array
from ..grammar.timescale import TimeScale
from ..grammar.units import is_evident
from ..io.results import Result
from ..numeric.softmax import log_probabilities
from .bands import band, has_band
from .summary import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

SIZE = (11.0, 3.5)  # inches
_MOST_POINTS, _MOST_POOLS = 3_000, 20
_MOST_CURVES, _MOST_IN_A_LEGEND = 60, 14
_LOGARITHMIC_SPAN = 100
_DATA, _MODEL = "#1f5f99", "#c8431f"


class Points(NamedTuple):
    """The rows to draw, as numbers, with the error bars of the target if it has any."""

    X: Array
    y: Array
    sigma: Array | None = None


def draw(figure: Figure | SubFigure, result: Result, points: Points) -> None:
    """Three panels, or two when the front has one member."""
    panels = figure.subplots(1, 2 + (len(result.front) > 1))
    (_draw_labels if result.noise == "bernoulli" else _draw_values)(panels, result, points)
    if len(panels) > 2:
        _draw_front(panels[2], result)


def _draw_labels(panels: Sequence[Axes], result: Result, points: Points) -> None:
    """Labels say little one by one, so neighbouring rows are pooled."""
    formula, columns = result.chosen.formula, sorted(result.chosen.program.variables())
    odds = formula.predict(points.X)
    known = np.isfinite(odds)
    X, y, odds = points.X[known], points.y[known], odds[known]
    across = X[:, columns[0]] if len(columns) == 1 else odds
    chances, order = np.exp(log_probabilities(odds[:, None])[:, 1]), np.argsort(across, kind="stable")
    _scatter(panels[0], *_pooled(across, y))
    thinned = order[:: 1 + len(order) // _MOST_POINTS]
    panels[0].plot(across[thinned], chances[thinned], color=_MODEL, linewidth=1.4)
    label = _with_unit(result.names[columns[0]], formula.scale(columns[0])) if len(columns) == 1 else result.target
    _label(panels[0], "Fit", label, "probability")
    _scatter(panels[1], *_pooled(chances, y))
    panels[1].plot([0, 1], [0, 1], color=_MODEL, linewidth=1, zorder=1)
    _label(panels[1], "Calibration", "predicted probability", "observed share")


def _pooled(x: Array, labels: Array) -> tuple[Array, Array, Array]:
    """For each group of rows along x: its mean place, its share of ones, and that share's standard error."""
    edges = np.quantile(x, np.linspace(0, 1, min(int(np.sqrt(len(x))), _MOST_POOLS) + 1)[1:-1]) if len(x) else x
    groups = np.unique(np.searchsorted(edges, x), return_inverse=True)[1]
    counts = np.bincount(groups)
    shares = np.bincount(groups, labels) / counts
    return np.bincount(groups, x) / counts, shares, np.sqrt(shares * (1 - shares) / counts)


def _draw_values(panels: Sequence[Axes], result: Result, points: Points) -> None:
    # The points may be other rows than were fitted, so an outlier is known by its value as well as its position.
    aside = np.zeros(len(points.y), bool)
    aside[[row for row, value, _ in result.outliers if row < len(aside) and points.y[row] == value]] = True
    if len(points.y) > _MOST_POINTS:
        rows = np.random.default_rng(0).choice(len(points.y), _MOST_POINTS, replace=False)
        points = Points(points.X[rows], points.y[rows], None if points.sigma is None else points.sigma[rows])
        aside = aside[rows]
    formula = result.chosen.formula
    prediction, columns = formula.predict(points.X), sorted(formula.program.variables()) or [0]
    target = _with_unit(result.target, formula.target_scale or formula.target_unit)
    if len(columns) == 1:
        scale = formula.scale(columns[0])
        across, label = points.X[:, columns[0]], _with_unit(result.names[columns[0]], scale or formula.unit(columns[0]))
    else:
        across, label, scale = prediction, f"predicted {target}", None
    finite = across[np.isfinite(across)] if np.isfinite(across).any() else np.zeros(1)
    is_dated = scale is not None and scale.is_date
    wide = _spans_decades(finite) and not is_dated
    grid = (np.geomspace if wide else np.linspace)(finite.min(), finite.max(), 400)
    along = np.broadcast_to(grid[:, None], (len(grid), len(result.names)))
    curve = formula.predict(along) if len(columns) == 1 else grid
    if scale and is_dated:
        across, grid = _on_calendar(panels[:2], scale, across, grid)
        label = result.names[columns[0]]

    _scatter(panels[0], across, points.y, points.sigma)
    if not (formula.groups and len(columns) == 1):
        panels[0].plot(grid, curve, color=_MODEL, linewidth=1.4, zorder=3 if len(across) > 100 else 1)
    if formula.groups:
        _draw_groups(panels[0], formula, points.X, (across, points.y), (grid, along) if len(columns) == 1 else None)
    elif len(columns) == 1 and has_band(result):
        panels[0].fill_between(grid, *band(result, along), color=_MODEL, alpha=0.18, linewidth=0, label="95% band")
    if aside.any():
        for panel, heights in zip(panels, (points.y, points.y - prediction)):
            panel.plot(across[aside], heights[aside], "x", color="black", markersize=11, label="set aside")
    if panels[0].get_legend_handles_labels()[0]:
        size, across_the_legend = ("x-small", 2) if formula.groups else (None, 1)
        for text in panels[0].legend(frameon=False, fontsize=size, ncols=across_the_legend).get_texts():
            text.set(parse_math=False, usetex=False)
    if wide and _spans_decades(points.y):
        panels[0].set_yscale("log")
    elif spread := np.ptp(points.y):  # a pole between the points must not flatten them
        low, high = panels[0].get_ylim()
        panels[0].set_ylim(max(low, points.y.min() - spread), min(high, points.y.max() + spread))
    _label(panels[0], "Fit", label, target)

    _scatter(panels[1], across, points.y - prediction, points.sigma)
    panels[1].axhline(0, color=_MODEL, linewidth=1, zorder=1)
    _label(panels[1], "Residuals", label, f"{result.target} − prediction")
    for panel in panels[:2] if wide else ():
        panel.set_xscale("log")


def _draw_groups(
    panel: Axes, formula: Formula, X: Array, points: tuple[Array, Array], curve: tuple[Array, Array] | None
) -> None:
    """A colour for each group's points and, given places on the axis and a row for each, for its curve."""
    from matplotlib import colormaps

    assert formula.groups
    labels, codes = formula.groups.labels, formula.groups.labels.codes_in(X)
    shown = np.unique(codes[codes >= 0])[:_MOST_CURVES].tolist()
    palette = colormaps["tab10" if len(shown) <= 10 else "tab20"]
    for place, code in enumerate(shown):
        # The space keeps Matplotlib from hiding a label that starts with an underscore.
        name = " " + printable(str(labels.known[code]))[:20] if len(shown) <= _MOST_IN_A_LEGEND else None
        rows, colour = codes == code, palette(place % palette.N)
        panel.plot(points[0][rows], points[1][rows], "o", color=colour, markersize=5, zorder=4, label=name)
        if curve:
            along = np.where(np.arange(X.shape[1]) == labels.column, code, curve[1])
            panel.plot(curve[0], formula.predict(along), color=colour, linewidth=1.1)


def _with_unit(name: str, unit: TimeScale | str | None) -> str:
    return name if is_evident(str(unit or ""), name) else f"{name} ({unit})"


def _on_calendar(panels: Sequence[Axes], scale: TimeScale, *counts: Array) -> list[Array]:
    """Give the panels an axis of dates, and return where the counts lie on it."""
    from matplotlib import dates

    from ..io.times import moments

    for panel in panels:
        locator = dates.AutoDateLocator(minticks=3, maxticks=7)
        panel.xaxis.set_major_locator(locator)
        panel.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    return [dates.date2num(moments(each, scale)) for each in counts]


def _spans_decades(values: Array) -> bool:
    """Whether a linear axis would crowd half of the points into its first fifth."""
    return bool(values.min() > 0 and values.max() > max(_LOGARITHMIC_SPAN * values.min(), 5 * np.median(values)))


def _scatter(panel: Axes, x: Array, y: Array, sigma: Array | None) -> None:
    crowded = len(x) > 100
    size, opacity = (2.5, 0.5) if crowded else (5.0, 1.0)
    panel.errorbar(x, y, sigma, fmt="o", color=_DATA, markersize=size, alpha=opacity, elinewidth=0.8, zorder=2)


def _draw_front(panel: Axes, result: Result) -> None:
    sizes, errors = np.array([(member.size, member.rmse) for member in result.front]).T
    if (errors > 0).any():
        errors = np.where(errors > 0, errors, 1e-16 * errors.max())
        panel.set_yscale("log")
    panel.step(sizes, errors, "o-", where="post", color=_DATA, markersize=4, linewidth=1)
    chosen = sizes[result.choice], errors[result.choice]
    panel.plot(*chosen, "o", color=_MODEL, markersize=11, fillstyle="none", markeredgewidth=1.8, label="chosen")
    panel.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    panel.legend(frameon=False)
    _label(panel, "Front", "size", "RMSE")


def _label(panel: Axes, title: str, x: str, y: str) -> None:
    panel.set_title(title, loc="left", fontweight="bold")
    panel.set_xlabel(printable(x)[:80], parse_math=False, usetex=False)
    panel.set_ylabel(printable(y)[:80], parse_math=False, usetex=False)
    panel.spines[["top", "right"]].set_visible(False)
