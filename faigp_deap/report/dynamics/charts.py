"""The charts of a system of differential equations: its trajectories, their residuals and its phase portrait."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...grammar.operators import Array
from ...io.results import Result
from ..charts import (
    DISTINCT_GROUPS,
    GUIDE,
    MODEL,
    Axis,
    Chart,
    Dots,
    Line,
    Mark,
    colour_of,
    shaded_range,
    shape_of,
    shortened,
    zero_line,
)

_MOST_STATES = 6  # Only the first states get charts, to keep the report short.
LONGEST_NAME = 24  # The length of a state's name in a title, in characters.
_RATE_POINTS = 240  # The number of points on the curve of a single state's rate.
_ARROWS = 13  # The number of arrows along each side of the phase portrait.
# The outline of an arrow that points right, as complex numbers in fractions of the portrait's side. Multiplying by a
# complex direction rotates it. The NaNs lift the pen between the strokes.
_ARROW = 0.022 * np.array([-1, 1, 0.3 + 0.4j, np.nan, 1, 0.3 - 0.4j, np.nan])


class Curves(NamedTuple):
    """One unbroken run of samples, and the trajectory that the system follows from the run's fitted start.

    The trajectory `simulated` is given at `fine_times`, which may go on past the last sample.
    """

    times: Array
    measured: Array
    fine_times: Array
    simulated: Array
    reach: Array | None = None  # half the width of the trajectory's 95% band, if that is known
    trajectory: int = 0  # the index of the trajectory that the run belongs to
    label: str = ""  # what the legend calls that trajectory
    time_name: str = "time"

    @property
    def within(self) -> Curves:
        """The same run, with the trajectory cut off at the last sample."""
        kept = self.fine_times <= self.times[-1]
        return self._replace(fine_times=self.fine_times[kept], simulated=self.simulated[kept])

    def misses(self, state: int) -> Array:
        """Give one state's samples minus the trajectory."""
        return self.measured[:, state] - np.interp(self.times, self.fine_times, self.simulated[:, state])

    def dots(self, x: Array, y: Array) -> Dots:
        """Make dots in the colour and the shape of the run's trajectory."""
        return Dots(x, y, colour=colour_of(self.trajectory), shape=shape_of(self.trajectory))


@np.errstate(all="ignore")
def with_measured_quality(system: Result, curves: Sequence[Curves]) -> Result:
    """Work out a rival system's R² for each measured state from its curves, since the fit has not recorded it."""
    equations = list(system.equations)
    measured = np.vstack([run.measured for run in curves])
    for state, samples in enumerate(measured.T):
        r2 = 1 - np.mean(np.concatenate([run.misses(state) for run in curves]) ** 2) / samples.var()
        equations[state] = equations[state].with_chosen(replace(equations[state].chosen, r2=float(r2)))
    return replace(system, equations=tuple(equations))


def trajectory_charts(result: Result, curves: Sequence[Curves]) -> list[Chart]:
    """For each measured state, chart the simulated trajectory over the samples, and then its residuals."""
    charts = []
    runs = [each.within for each in curves]
    for state, name in _measured(result, curves):
        x, y, marks = _over_time(name, state, runs)
        caption = "The line is integrated from its fitted start."
        charts.append(Chart(f"Fit: {shortened(name, LONGEST_NAME)}", x, y, marks, caption))
        misses = [run.misses(state) for run in runs]
        dots = [run.dots(run.times, own) for run, own in zip(runs, misses)]
        y = Axis.around(f"{shortened(name, LONGEST_NAME)} − trajectory", np.outer([-1, 1], np.concatenate(misses)))
        charts.append(Chart(f"Residuals: {shortened(name, LONGEST_NAME)}", x, y, [zero_line(x), *dots]))
    return charts


def further_charts(result: Result, curves: Sequence[Curves]) -> list[Chart]:
    """Chart the phase portrait, and each state beyond the last sample if the system was simulated that far."""
    runs = [each.within for each in curves]
    charts = [_phase_plane(result, runs) if len(result.system.states) > 1 else _phase_line(result)]
    if any(each.fine_times[-1] > each.times[-1] for each in curves):
        for state, name in _measured(result, curves):
            x, y, marks = _over_time(name, state, curves)
            marks.insert(0, shaded_range(np.concatenate([each.times for each in curves]), y))
            title = f"Beyond the data: {shortened(name, LONGEST_NAME)}"
            charts.append(Chart(title, x, y, marks, "No sample tests the system outside the grey range."))
    return charts


def _measured(result: Result, curves: Sequence[Curves]) -> list[tuple[int, str]]:
    """Return the index and the name of each measured state that gets charts."""
    return list(enumerate(result.system.states[: min(curves[0].measured.shape[1], _MOST_STATES)]))


def _line_colour(run: Curves, curves: Sequence[Curves]) -> str:
    return MODEL if curves[0].trajectory == curves[-1].trajectory else colour_of(run.trajectory)


def _over_time(name: str, state: int, curves: Sequence[Curves]) -> tuple[Axis, Axis, list[Mark]]:
    """Make the two axes and the marks that show one state's samples and trajectories against time."""
    dots = [run.dots(run.times, run.measured[:, state]) for run in curves]
    # A trajectory with gaps has several runs, of which one enters the legend.
    named = {run.trajectory: place for place, run in enumerate(curves)}.values()
    if 1 < len(named) <= DISTINCT_GROUPS:
        for place in named:
            dots[place] = dots[place]._replace(label=shortened(curves[place].label, LONGEST_NAME))
    lines = [Line(run.fine_times, run.simulated[:, state], _line_colour(run, curves)) for run in curves]
    x = Axis.around(curves[0].time_name, np.concatenate([each.x for each in lines]))
    y = Axis.around(name, np.concatenate([each.y for each in dots]), more=[each.y for each in lines])
    return x, y, [*dots, *lines]


def _phase_line(result: Result) -> Chart:
    """Chart the rate of a system's only state against that state, with the inputs in the middle of their ranges."""
    (rate,) = result.formulas
    x = Axis.around(result.system.states[0], np.array(rate.box[0]))
    points = np.tile(np.mean(rate.box, axis=1), (_RATE_POINTS, 1))
    points[:, 0] = np.linspace(x.low, x.high, _RATE_POINTS)
    curve = Line(points[:, 0], rate.predict(points))
    y = Axis.around(result.equations[0].target, np.append(curve.y, 0))
    caption = "The state rests where its rate crosses 0."
    if result.system.inputs:
        caption += " Inputs are held at mid-range."
    return Chart("Phase portrait", x, y, [zero_line(x, GUIDE), curve], caption)


def _phase_plane(result: Result, curves: Sequence[Curves]) -> Chart:
    """Chart the first two states against each other, or for a second-order system a position and its velocity.

    Arrows show the flow if the rates of those two depend on nothing else.
    """
    pair = [0, len(result.system.states) // 2 if result.system.order == 2 else 1]
    rates = result.formulas
    x, y = (Axis.around(result.system.states[state], np.array(rates[0].box[state])) for state in pair)
    is_closed = all(rates[state].program.variables() <= set(pair) for state in pair)
    marks: list[Mark] = [_flow(result, pair, x, y)] if is_closed else []
    for each in curves:
        if result.system.order == 1:
            marks.append(each.dots(each.measured[:, pair[0]], each.measured[:, pair[1]]))
        marks.append(Line(each.simulated[:, pair[0]], each.simulated[:, pair[1]], _line_colour(each, curves)))
    return Chart(
        "Phase portrait",
        x,
        y,
        marks,
        "The arrows show which way the system moves from each state." if is_closed else "",
    )


@np.errstate(all="ignore")
def _flow(result: Result, pair: list[int], x: Axis, y: Axis) -> Line:
    """Draw the direction of the flow in the two states `pair` as a grid of arrows, which form one line with gaps."""
    lows = np.array([x.low, y.low])
    sides = np.array([x.high - x.low, y.high - y.low])
    steps = (np.arange(_ARROWS) + 0.5) / _ARROWS
    centres = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    points = np.zeros((len(centres), len(result.names)))
    points[:, pair] = lows + sides * centres
    headings = np.column_stack([result.formulas[state].predict(points) for state in pair]) / sides @ [1, 1j]
    arrows = np.ravel((centres @ [1, 1j])[:, None] + np.outer(headings / np.abs(headings), _ARROW))
    return Line(x.low + sides[0] * arrows.real, y.low + sides[1] * arrows.imag, GUIDE, style="thin")
