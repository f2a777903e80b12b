"""Integrates a system of differential equations, and gives up on one that blows up or would take too long."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence

import numpy as np
from scipy.integrate import LSODA
from scipy.interpolate import Akima1DInterpolator

from ...grammar.operators import Array
from ...grammar.program import Program
from ..fitter import Fitter
from ..tape import Tapes

# A function from one point, which holds the states and then the inputs, to the states' rates of change.
Rates = Callable[[Array], Array]
# A function from a time to the inputs' values at that time.
Inputs = Callable[[float], Array]

# A system has blown up once the absolute value of a state exceeds this.
_LARGEST_STATE = 1e100
# The integrator's progress is checked after every run of this many steps.
_STEPS_BETWEEN_CHECKS = 500
# Integration is abandoned as too stiff if, at its current pace, covering the whole time span would take more than this
# many times the allowed number of steps.
_HOPELESS_FACTOR = 10


def integrated(
    rates: Rates, start: Array, times: Array, inputs: Inputs | None, sizes: Array, tolerance: float, most_steps: int
) -> Array:
    """Integrate from `start` at the first time, and give a row of states for each time, with NaN where it gave up.

    The times may rise or fall. `tolerance` is relative, and `sizes` are the states' typical sizes, from which the
    absolute tolerances are taken.
    """

    def slopes(time: float, state: Array) -> Array:
        return rates(np.append(state, inputs(time)) if inputs else state)

    path = np.full((len(times), len(start)), np.nan)
    reached = int(np.sum(times == times[0]))
    path[:reached] = start
    direction = np.sign(times[-1] - times[0])
    last_checked = times[0]
    least_advance = abs(times[-1] - times[0]) * _STEPS_BETWEEN_CHECKS / (_HOPELESS_FACTOR * most_steps)
    # No step may be longer than the longest interval, or it could skip a change of an input while the states rest.
    longest = np.abs(np.diff(times)).max(initial=0) if inputs else 0
    options = {"rtol": tolerance, "atol": tolerance / 1000 * np.where(sizes > 0, sizes, 1.0)}
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        solver = LSODA(slopes, times[0], start, times[-1], max_step=longest or np.inf, **options)
        for step in range(1, most_steps):
            if reached == len(times) or solver.step() or not np.abs(solver.y).max() < _LARGEST_STATE:
                break
            if (passed := int(np.searchsorted(direction * times, direction * solver.t, side="right"))) > reached:
                path[reached:passed] = solver.dense_output()(times[reached:passed]).T
                reached = passed
            if step % _STEPS_BETWEEN_CHECKS == 0:
                if abs(solver.t - last_checked) < least_advance:
                    break
                last_checked = solver.t
    return path


def compiled_rates(programs: Sequence[Program], width: int) -> Rates:
    """Evaluate the rates by the compiled kernels, which is several times as fast as `Formula.predict`.

    `width` is the number of states and inputs together.
    """
    operators = {part.operator for program in programs for part in program.nodes()}
    fitter = Fitter(np.ones((1, width)), np.ones(1), None, operators)
    tapes = Tapes.of(programs)

    def rates(point: Array) -> Array:
        fitter.columns[:, 0] = point
        fitter.log_columns[:, 0] = np.log(np.abs(point))
        return fitter.predict(tapes)[:, 0]

    return rates


def through(times: Array, rows: Array) -> Akima1DInterpolator:
    """Interpolate rows of inputs over time by modified Akima splines, which do not overshoot at a jump."""
    distinct, firsts = np.unique(times, return_index=True)
    return Akima1DInterpolator(distinct, rows[firsts], method="makima", extrapolate=True)


def cubics_through(times: Array, rows: Array, starts: Array) -> Array:
    """Give the cubics that `through` has from each of `starts` on, by start, input and rising power of the time."""
    if not rows.size or not np.ptp(times):
        return np.tile(rows[:1].reshape(1, -1, 1), (len(starts), 1, 1))
    spline = through(times, rows)
    return np.stack([spline(starts, order) / math.factorial(order) for order in range(4)], axis=-1)
