"""The solution of differential equations as a function of their constants.

It has the interface of a formula with named constants. So the code that fits such a formula to a table, and that works
out its errors and profiles, serves differential equations too.
"""

from __future__ import annotations

from collections.abc import Container, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...grammar.operators import Array
from ...grammar.written.expression import Call, Column, Expression, Number
from ...grammar.written.parametric import ParametricExpression
from .. import deadline
from ..compiled import radau
from ..compiled.radau import STAGES, Indices
from .instructions import RateCode
from .integration import cubics_through

# The columns of the table that a solution is evaluated on, which has a row for each value that is wanted. READING is
# the value that was measured there, and only guides the solution if its `gain` is above 0.
RUN, TIME, STATE, READING = range(4)
# That table has this many columns.
WIDTH = 4
NO_COLUMNS = np.zeros((1, 0))

# One call of the kernel fills at most about this many numbers, which limits the memory and the wait for an interrupt.
_NUMBERS_PER_CALL = 1_000_000
# A solution remembers the schedules of this many tables.
_REMEMBERED_TABLES = 8


class Precision(NamedTuple):
    """The tolerance for one step's estimated error, and the number of steps after which a solution has failed.

    The estimate is that of a method of lower order, so the true error is far smaller.
    """

    tolerance: float
    steps: int
    steps_for_each_time: int


ROUGH = Precision(1e-3, 400, 12)  # for comparing starts, good to about four digits
FINE = Precision(1e-6, 6_000, 80)  # for fitting, good to about eight digits
FINEST = Precision(1e-9, 100_000, 500)  # for exact data, and for telling which constants the readings determine


class Run(NamedTuple):
    """One experiment: how it starts, what acts on it, and which constants it has."""

    start_time: float
    initial: tuple[Expression, ...]  # each state's value at the start, over the equations' constants as its columns
    input_times: Array
    inputs: Array  # a row for each of `input_times`
    # For each constant of the equations, the index of its value among the fitted constants followed by the fixed ones.
    places: Indices


class Equations(NamedTuple):
    """A system of differential equations, and the experiments that follow it."""

    rates: tuple[Expression, ...]  # over the states, then the inputs, and then the constants
    code: RateCode
    runs: tuple[Run, ...]
    fixed: Array  # the values of the constants that are not fitted
    floors: Array  # for each state, a size that is negligible
    ceilings: Array  # for each state, a size at which it has blown up


class _Plan(NamedTuple):
    """How to get some rows of a table from the solution of one run."""

    run: Run
    schedule: radau.Schedule
    rows: Indices
    times: Indices  # the place of each of those rows in the schedule
    states: Indices


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution(ParametricExpression):
    """The states' values at the rows of a table, which are NaN if the solution blows up or takes too many steps.

    With a `gain` of 1 this is multiple shooting: each interval starts from the readings, and only the states that were
    not read are carried on. An error in the constants then cannot add up over time, so a wrong frequency does not lead
    into a false minimum. A smaller gain moves a state only that fraction of the way to its reading.
    """

    equations: Equations
    precision: Precision = FINE
    gain: float = 0.0
    _plans: dict[bytes, list[_Plan]] = field(default_factory=dict, repr=False)

    @staticmethod
    def of(equations: Equations, constants: tuple[str, ...], bounds: tuple[tuple[float, float], ...]) -> Solution:
        # The expression only tells the solvers that the solution is linear in none of the constants.
        opaque = Call.of("solution", [Number(0.0), *map(Column, range(WIDTH, WIDTH + len(constants)))])
        return Solution(opaque, constants, bounds, equations=equations)

    def values_and_slopes(
        self, X: Array, constants: Array | Mapping[int, Array], wanted: Container[int]
    ) -> tuple[Array, dict[int, Array]]:
        assert isinstance(constants, np.ndarray)
        count = len(self.constants)
        shape = *constants.shape[1:-1], len(X)
        free = constants.reshape(count, int(np.prod(shape[:-1]))).T
        everything = np.hstack([free, np.tile(self.equations.fixed, (len(free), 1))])
        indices = [index for index in range(count) if index in wanted]
        values = np.empty((len(free), len(X)))
        slopes = np.zeros((everything.shape[1] * bool(indices), len(free), len(X)))
        for plan in self._plans_for(X):
            size = len(plan.schedule.times) * len(self.equations.rates) * (len(plan.run.places) * bool(indices) + 1)
            batch = max(_NUMBERS_PER_CALL // size, 1)
            for first in range(0, len(free), batch):
                some = slice(first, first + batch)
                paths, own_slopes = self._integrated(plan, everything[some, plan.run.places], bool(indices))
                values[some, plan.rows] = paths[:, plan.times, plan.states]
                for place, slope in zip(plan.run.places, own_slopes[:, plan.times, plan.states].transpose(2, 0, 1)):
                    slopes[place, some][:, plan.rows] = slope
        return values.reshape(shape), {index: slopes[index].reshape(shape) for index in indices}

    def _integrated(self, plan: _Plan, constants: Array, has_slopes: bool) -> tuple[Array, Array]:
        """Integrate one run for each row of `constants`, and give the paths and their slopes as the kernel has them."""
        deadline.check()
        equations = self.equations
        width = len(equations.rates)
        count = constants.shape[1] * has_slopes
        paths = np.full((len(constants), len(plan.schedule.times), width), np.nan)
        slopes = np.zeros((*paths.shape, count))
        for state, initial in enumerate(plan.run.initial):
            start = ParametricExpression(initial, ())
            paths[:, 0, state], own = start.values_and_slopes(NO_COLUMNS, constants.T, range(count))
            for index, slope in own.items():
                slopes[:, 0, state, index] = slope
        tolerance, steps, steps_for_each_time = self.precision
        most_steps = steps + steps_for_each_time * len(plan.schedule.times)
        accuracy = radau.Accuracy(tolerance, equations.floors, equations.ceilings, most_steps)
        work = _work_arrays(equations.code.registers, width, count)
        schedule = plan.schedule._replace(gain=self.gain)
        radau.integrate(equations.code.code, schedule, accuracy, work, np.ascontiguousarray(constants), paths, slopes)
        if equations.code.interruptions:
            raise equations.code.interruptions.pop()
        paths[np.isnan(paths).any(axis=2)] = np.nan
        return paths, slopes

    def _plans_for(self, X: Array) -> list[_Plan]:
        key = X.tobytes()
        if key not in self._plans:
            if len(self._plans) >= _REMEMBERED_TABLES:
                del self._plans[next(iter(self._plans))]
            self._plans[key] = [self._plan(X, int(index)) for index in np.unique(X[:, RUN])]
        return self._plans[key]

    def _plan(self, X: Array, index: int) -> _Plan:
        run = self.equations.runs[index]
        rows = np.flatnonzero(X[:, RUN] == index)
        own = X[rows]
        knots = run.input_times[run.input_times < own[:, TIME].max()]
        times = np.unique(np.concatenate([[run.start_time], knots, own[:, TIME]]))
        places = np.searchsorted(times, own[:, TIME])
        states = own[:, STATE].astype(np.int64)
        totals, counts = np.zeros((2, len(times), len(self.equations.rates)))
        np.add.at(totals, (places, states), own[:, READING])
        np.add.at(counts, (places, states), 1)
        guides = np.divide(totals, counts, out=np.full(totals.shape, np.nan), where=counts > 0)
        schedule = radau.Schedule(times, cubics_through(run.input_times, run.inputs, times), guides, 0.0)
        return _Plan(run, schedule, rows, places, states)


def _work_arrays(registers: Array, width: int, columns: int) -> radau.Work:
    size = STAGES * width
    return radau.Work(
        registers,
        changes=np.zeros((STAGES, width)),
        last_changes=np.zeros((STAGES, width)),
        matrix=np.empty((size, size)),
        pivots=np.empty(size, np.int64),
        vector=np.empty((size, 1)),
        columns=np.empty((size, columns)),
        small_matrix=np.empty((width, width)),
        small_pivots=np.empty(width, np.int64),
    )


def all_states(run: int, times: Array, width: int) -> Array:
    """Make the table on which a solution gives every state of one run, with the states of each time together."""
    count = len(times) * width
    columns = np.full(count, run), np.repeat(times, width), np.tile(np.arange(width), len(times)), np.zeros(count)
    return np.column_stack(columns).astype(np.float64)


def subdivided(times: Array, count: int) -> Array:
    """Cut each interval between rising times into equal pieces, so that there are at least `count` in all."""
    pieces = max(-(-count // max(len(times) - 1, 1)), 1)
    return np.interp(np.arange((len(times) - 1) * pieces + 1) / pieces, np.arange(len(times)), times)
