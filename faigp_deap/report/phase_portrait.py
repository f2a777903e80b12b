"""A system's trajectories over the samples, and its phase portrait."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..grammar.operators import Array
from ..io.systems import SystemResult
from .summary import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SIZE = (11.0, 4.5)  # inches
_MOST_STATES, _ARROWS, _MARGIN = 6, 24, 0.08
_DOTS = {"linestyle": "", "marker": ".", "markersize": 4, "alpha": 0.6}


class Curves(NamedTuple):
    """One run of samples, and the system's own trajectory through it."""

    times: Array
    measured: Array
    fine_times: Array
    simulated: Array


def draw(figure: Figure, result: SystemResult, curves: Sequence[Curves]) -> None:
    shown = min(curves[0].measured.shape[1], _MOST_STATES)
    panels = figure.subplot_mosaic([[str(state), "phase"] for state in range(shown)], width_ratios=(3, 2))
    for state in range(shown):
        panel = panels[str(state)]
        for index, each in enumerate(curves):
            panel.plot(each.times, each.measured[:, state], color=f"C{index}", **_DOTS)  # type: ignore[arg-type]
            panel.plot(each.fine_times, each.simulated[:, state], color=f"C{index}", linewidth=1, scaley=False)
        panel.set_ylabel(printable(result.states[state]), parse_math=False)
    panels[str(shown - 1)].set_xlabel("time")
    (_draw_plane if len(result.states) > 1 else _draw_line)(panels["phase"], result, curves)
    panels["phase"].set_xlabel(printable(result.states[0]), parse_math=False)


def _grid(low: float, high: float, count: int) -> Array:
    margin = _MARGIN * (high - low) or 1.0
    return np.linspace(low - margin, high + margin, count)


def _draw_line(panel: Axes, result: SystemResult, curves: Sequence[Curves]) -> None:
    """The rate over the one state, with the inputs in the middle of their ranges."""
    (rate,) = result.rates()
    points = np.tile(np.mean(rate.box, axis=1), (10 * _ARROWS, 1))
    points[:, 0] = _grid(*rate.box[0], len(points))
    panel.axhline(0, color="0.7", linewidth=0.8)
    panel.plot(points[:, 0], rate.predict(points))
    panel.set_ylabel(printable(result.equations[0].target), parse_math=False)


def _draw_plane(panel: Axes, result: SystemResult, curves: Sequence[Curves]) -> None:
    """The first two states, or a position and its velocity. The flow is drawn if nothing else acts on them."""
    pair, rates = [0, len(result.states) // 2 if result.order == 2 else 1], result.rates()
    across, up = (_grid(*rates[0].box[state], _ARROWS) for state in pair)
    if all(rates[state].program.variables() <= set(pair) for state in pair):
        points = np.zeros((_ARROWS**2, len(result.names)))
        points[:, pair] = np.column_stack([each.ravel() for each in np.meshgrid(across, up)])
        u, v = (np.ma.masked_invalid(rates[state].predict(points).reshape(_ARROWS, _ARROWS)) for state in pair)
        panel.streamplot(across, up, u, v, color="0.8", linewidth=0.6, density=0.8)
    for index, each in enumerate(curves):
        panel.plot(*each.simulated[:, pair].T, color=f"C{index}", linewidth=1)
        if result.order == 1:
            panel.plot(*each.measured[:, pair].T, color=f"C{index}", **_DOTS)  # type: ignore[arg-type]
    panel.set(xlim=across[[0, -1]], ylim=up[[0, -1]])
    panel.set_ylabel(printable(result.states[pair[1]]), parse_math=False)
