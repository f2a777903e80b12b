"""Follows a system of equations from a start, and gives up on one that blows up or would take too long."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Callable, Sequence

import numpy as np
from scipy.integrate import LSODA
from scipy.interpolate import Akima1DInterpolator

from ..grammar.formula import Formula
from ..grammar.operators import Array

_LARGEST_STATE = 1e100


def integrated(
    rates: Sequence[Formula],
    start: Array,
    times: Array,
    inputs: Callable[[float], Array] | None = None,
    tolerance: float = 1e-11,
    most_steps: int = 200_000,
) -> Array:
    """A row of states for each time, from `start` at the first. Rows that were not reached hold NaN."""

    def slopes(time: float, state: Array) -> Array:
        point = np.append(state, inputs(time) if inputs else ())[None]
        return np.concatenate([rate.predict(point) for rate in rates])

    path, reached = np.full((len(times), len(start)), np.nan), int(np.sum(times == times[0]))
    path[:reached], course = start, np.sign(times[-1] - times[0])
    sizes = np.abs(np.array(rates[0].box[: len(start)])).max(axis=1)
    options = {"rtol": tolerance, "atol": tolerance / 1000 * np.where(sizes > 0, sizes, 1.0)}
    # An input may change while the states rest, and a long step would miss that.
    longest = np.abs(np.diff(times)).max(initial=0) if inputs else 0
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        solver = LSODA(slopes, times[0], start, times[-1], max_step=longest or np.inf, **options)
        for step in itertools.count():
            if (
                reached == len(times)
                or step == most_steps
                or solver.step()
                or not np.abs(solver.y).max() < _LARGEST_STATE
            ):
                break
            passed = int(np.searchsorted(course * times, course * solver.t, side="right"))
            if passed > reached:
                path[reached:passed], reached = solver.dense_output()(times[reached:passed]).T, passed
    return path


def through(times: Array, rows: Array) -> Callable[[float], Array]:
    """A smooth function of time through these rows, which does not overshoot at a step."""
    distinct, firsts = np.unique(times, return_index=True)
    return Akima1DInterpolator(distinct, rows[firsts], method="makima", extrapolate=True)
