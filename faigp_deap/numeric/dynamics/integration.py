"""Follows a system of equations from a start, and gives up on one that blows up or would take too long."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence

import numpy as np
from scipy.integrate import LSODA
from scipy.interpolate import Akima1DInterpolator

from ...grammar.operators import Array
from ...grammar.program import Program
from ..fitter import Fitter
from ..tape import Tapes

# Gives the rates at a point, which holds the states and then the inputs.
Rates = Callable[[Array], Array]
Inputs = Callable[[float], Array]

_LARGEST_STATE = 1e100
# The pace is judged over so many steps. A system is too stiff if at that pace it would need this many times its budget.
_STRETCH, _HOPELESS = 500, 10


def integrated(
    rates: Rates, start: Array, times: Array, inputs: Inputs | None, sizes: Array, tolerance: float, most_steps: int
) -> Array:
    """A row of states for each time, from `start` at the first. Rows that were not reached hold NaN."""

    def slopes(time: float, state: Array) -> Array:
        return rates(np.append(state, inputs(time)) if inputs else state)

    path, reached = np.full((len(times), len(start)), np.nan), int(np.sum(times == times[0]))
    path[:reached], course, mark = start, np.sign(times[-1] - times[0]), times[0]
    least_advance = abs(times[-1] - times[0]) * _STRETCH / (_HOPELESS * most_steps)
    # An input may change while the states rest, and a long step would miss that.
    longest = np.abs(np.diff(times)).max(initial=0) if inputs else 0
    options = {"rtol": tolerance, "atol": tolerance / 1000 * np.where(sizes > 0, sizes, 1.0)}
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        solver = LSODA(slopes, times[0], start, times[-1], max_step=longest or np.inf, **options)
        for step in range(1, most_steps):
            if reached == len(times) or solver.step() or not np.abs(solver.y).max() < _LARGEST_STATE:
                break
            if (passed := int(np.searchsorted(course * times, course * solver.t, side="right"))) > reached:
                path[reached:passed], reached = solver.dense_output()(times[reached:passed]).T, passed
            if step % _STRETCH == 0:
                if abs(solver.t - mark) < least_advance:
                    break
                mark = solver.t
    return path


def compiled_rates(programs: Sequence[Program], width: int) -> Rates:
    """The programs through the kernels, which is several times as fast as through their formulas."""
    operators = {part.operator for program in programs for part in program.nodes()}
    fitter, tapes = Fitter(np.ones((1, width)), np.ones(1), None, operators), Tapes.of(programs)

    def rates(point: Array) -> Array:
        fitter.columns[:, 0], fitter.log_columns[:, 0] = point, np.log(np.abs(point))
        return fitter.predict(tapes)[:, 0]

    return rates


def through(times: Array, rows: Array) -> Inputs:
    """A smooth function of time through these rows, which does not overshoot at a step."""
    distinct, firsts = np.unique(times, return_index=True)
    return Akima1DInterpolator(distinct, rows[firsts], method="makima", extrapolate=True)
