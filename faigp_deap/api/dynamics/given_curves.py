"""Solves the stored fit of given equations again: for its charts, and to tell whether it is nested in another."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...grammar.operators import Array
from ...io.results import Result
from ...io.tables.wording import counted, listed
from ...numeric.curves.curve import Curve
from ...numeric.curves.refinement import polish
from ...numeric.dynamics.multistart import optima
from ...numeric.dynamics.solution import READING, RUN, STATE, TIME, all_states, subdivided
from ...report.dynamics.charts import Curves
from .models import stored_model
from .readings import Readings, Record, readings_of

_DRAWN_TIMES = 400  # a curve has at least about this many points
# A chart shows the readings of at most this many times in each trajectory.
_MOST_DOTS = 2000
# To test whether one system is nested in another, their solutions are compared at this many times in each trajectory.
# Half of those are evenly spaced, and half crowd towards the start, where fast processes show.
_COMPARED_TIMES = 40
# The first of the crowded times lies at this fraction of the trajectory's span.
_EARLIEST = 1e-4
# Two solutions are the same if their root mean square difference is below this fraction of each state's size.
_REPRODUCED = 1e-5
# If its own constants do not lead the larger system to the smaller one's solution, this many races of random starts try
# to.
_RACES_FOR_NESTING = 2


def readings_for(result: Result, t: Any, states: Any, inputs: Any) -> Readings:
    """Check the trajectories that a stored fit is to be drawn with."""
    dynamics = result.system
    given = result.given
    readings = readings_of(t, states, inputs, given.trajectory, dynamics.states, dynamics.inputs, dynamics.time_scale)
    if len(readings.records) != len(given.labels):
        raise ValueError(f"the system was fitted to {counted(len(given.labels), 'experiment')}, so give as many")
    if any(record.times[0] < start[0] for record, start in zip(readings.records, dynamics.starts)):
        raise ValueError("these readings begin before the start that the system was fitted from")
    needed = [
        name for place, name in enumerate(dynamics.inputs) if name not in readings.inputs and place != dynamics.clock
    ]
    if needed:
        raise ValueError(f"the system reads {listed(needed)}, so it needs inputs")
    records = []
    for record in readings.records:
        columns = dict(zip(readings.inputs, record.inputs.T))
        own = np.reshape([columns.get(name, record.times) for name in dynamics.inputs], (-1, len(record.times)))
        records.append(record._replace(inputs=own.T))
    return readings._replace(records=records)


@np.errstate(all="ignore")
def curves_of(result: Result, readings: Readings) -> list[Curves]:
    """Give each trajectory's readings and solution, with the solution's 95% band by the delta method."""
    from scipy.special import stdtrit

    model, values = stored_model(result, readings.records)
    member = result.given.estimates.chosen
    assert member.uncertainty
    stored, freedom, _ = member.uncertainty
    factor = np.reshape(stored, (len(stored), len(member.constants)))
    factor = factor[:, [list(member.constants).index(name) for name in model.names]]
    solution = model.solution(readings.X)
    width = len(model.rates)
    curves = []
    for index, (record, experiment) in enumerate(zip(readings.records, model.experiments)):
        knots = np.unique(np.append(record.times, experiment.start_time))
        knots = np.unique(np.append(knots[:: -(-len(knots) // _MOST_DOTS)], knots[-1]))
        times = subdivided(knots, _DRAWN_TIMES)
        path, slopes = solution.linearise(all_states(index, times, width), values)
        reach = stdtrit(freedom, 0.975) * np.linalg.norm(slopes @ factor.T, axis=1)
        own = readings.X[(readings.X[:, RUN] == index) & np.isin(readings.X[:, TIME], knots)]
        measured = np.where(own[:, [STATE]] == np.arange(width), own[:, [READING]], np.nan)
        curves.append(Curves(own[:, TIME], measured, times, path.reshape(-1, width), reach.reshape(-1, width)))
    return curves


@np.errstate(all="ignore")
def can_reproduce_system(large: Result, small: Result) -> bool:
    """Tell whether one system of given equations can match the measured states of another, within its bounds.

    A stored fit does not keep its inputs, so each is made to rise evenly through its range.
    """
    if _design(large) != _design(small):
        return False
    ranges = {name: ends for each in (large, small) for name, ends in zip(each.names, each.formulas[0].box)}
    X = _table(small, small)
    model, values = stored_model(small, _ramps(small, ranges))
    X[:, READING] = _typical_sizes(small)[X[:, STATE].astype(int)]
    y = np.array(model.solution(X).values(X, values))
    if not np.isfinite(y).all():
        return False
    weights = 1 / X[:, READING] ** 2
    theirs = dict(zip(model.names, values)) | model.layout.fixed
    X = _table(large, small)
    X[:, READING] = y
    model, values = stored_model(large, _ramps(large, ranges))
    solution = model.solution(X)
    curve = Curve(solution, X, y, weights, *solution.limits)
    # Each constant starts at the value that the smaller system has under the same name, with or without a label.
    start = [theirs.get(name, theirs.get(name.partition("[")[0], value)) for name, value in zip(model.names, values)]
    tolerance = len(y) * _REPRODUCED**2
    usable = (each for each in curve.clipped(np.array([start, values])) if curve.errors(each) < np.inf)
    if any(curve.errors(polish(curve, each)) <= tolerance for each in usable):
        return True
    return any(curve.errors(fit) <= tolerance for fit in optima(curve, {}, _RACES_FOR_NESTING))


def _design(result: Result) -> tuple[object, ...]:
    """Give what two fits must share to be nested: what was measured, from when on, and the kind of noise."""
    given = result.given
    starts = [start[0] for start in result.system.starts]
    return set(given.measured), starts, given.estimates.noise, bool(given.deviations)


def _typical_sizes(result: Result) -> Array:
    sizes = np.abs(result.formulas[0].box[: len(result.equations)]).max(axis=1)
    return np.where(sizes > 0, sizes, 1.0)


def _table(result: Result, source: Result) -> Array:
    """Make the table on which a system's solution gives the states that were measured, over the times of `source`."""
    shares = np.append(np.linspace(0, 1, _COMPARED_TIMES // 2), np.geomspace(_EARLIEST, 0.5, _COMPARED_TIMES // 2))
    rows = [
        (run, start[0] + share * (end - start[0]), result.system.states.index(name), 0.0)
        for run, (start, end) in enumerate(zip(source.system.starts, source.given.ends))
        for name in source.given.measured
        for share in shares
    ]
    return np.array(rows)


def _ramps(result: Result, ranges: dict[str, tuple[float, float]]) -> list[Record]:
    dynamics = result.system
    records = []
    for label, start, end in zip(result.given.labels, dynamics.starts, result.given.ends):
        ends = [(start[0], end) if at == dynamics.clock else ranges[name] for at, name in enumerate(dynamics.inputs)]
        records.append(Record(label, np.array([start[0], end]), np.reshape(ends, (-1, 2)).T))
    return records
