"""Differential equations with holes, which are unknown functions such as the f of `k*A - f(B)`."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...grammar.intervals import Box, box_of
from ...grammar.operators import Array
from ...grammar.program import Program
from ...grammar.written.parametric import ParametricExpression, typed_expression, verbatim_expression
from ...grammar.written.parser import called_names, parse, with_names_replaced
from ...grammar.written.shorthand import SHORTHAND
from ...grammar.written.template import Hole, Template
from ...grammar.written.text import Writer, display
from ...numeric.curves.curve import Curve
from ...numeric.dynamics.integration import cubics_through
from ...numeric.dynamics.multistart import exact_error
from ...numeric.dynamics.solution import NO_COLUMNS, RUN, STATE, TIME, Solution, all_states, subdivided
from .integrals import WeakForm
from .model import SystemModel

# A system may have at most this many unknown functions.
MOST_HOLES = 6
# The effect of a hole on the readings is worked out over about this many intervals of time, in all runs together.
_INTERVALS = 240
# The seeders need a table of the hole's function, which a Gaussian process estimates. Its prior has the present
# function as its mean, and this fraction of that function's size as its standard deviation.
_DOUBT = 0.3
# The prior's length scale is this fraction of each argument's range.
_SMOOTHNESS = 0.4
# The seeders take the error of that estimate to be this fraction of the function's size.
_ROUGH_ERROR = 0.1


class Body(NamedTuple):
    """A formula for a hole: its text over the hole's arguments, and the values of the constants that it names."""

    text: str
    values: Mapping[str, float]
    known_model: str | None = None  # the name of the textbook curve that it is


class Response(NamedTuple):
    """How the readings respond to a small change of one hole's function."""

    points: Array  # the hole's arguments along the solution
    values: Array  # the function's value at each point
    effects: Array  # the derivative of each weighted residual by the function's value at each point


class Holes:
    """The holes of a system. One that stands in several equations is one function."""

    def __init__(self, model: SystemModel) -> None:
        self.model = model
        self._templates: dict[str, Template] = {}
        self.holes: dict[str, Hole] = {}
        known = {*SHORTHAND, *(operator.name for operator in model.operators)}
        for state, text in model.rates.items():
            if set(called_names(text)) <= known:
                continue
            self._templates[state] = Template.read(text, model.columns, model.operators)
            for hole in self._templates[state].holes:
                if hole.name in model.layout.names:
                    raise ValueError(f"{hole.name} is both a function and a constant")
                if len(self.holes.setdefault(hole.name, hole).arguments) != len(hole.arguments):
                    raise ValueError(f"{hole.name} has different numbers of arguments in different equations")
        if len(self.holes) > MOST_HOLES:
            raise ValueError(f"the equations have {len(self.holes)} unknown functions; the limit is {MOST_HOLES}")

    def renamed(self, bodies: Mapping[str, Body]) -> dict[str, Body]:
        """Give each body's constants names that nothing else in the system has."""
        taken = {*self.model.columns, *self.model.layout.names, *self.holes}
        taken.update(argument for hole in self.holes.values() for argument in hole.arguments)
        renamed = {}
        for hole, body in bodies.items():
            names = {}
            for old in body.values:
                names[old] = old
                while names[old] in taken:
                    names[old] += f"_{hole}"
                taken.add(names[old])
            values = {names[old]: value for old, value in body.values.items()}
            renamed[hole] = body._replace(text=with_names_replaced(body.text, names), values=values)
        return renamed

    def program(self, hole: str, body: Body) -> Program:
        return parse(body.text, self.holes[hole].arguments, self.model.operators, body.values)

    def _written(self, bodies: Mapping[str, Body], mark: Callable[[str, Sequence[str]], str]) -> dict[str, str]:
        """Write the equations with their holes filled. `mark` sees each call, and gives text to append to its body."""

        def call(name: str, arguments: Sequence[str]) -> str:
            spellings = {formal: f"({text})" for formal, text in zip(self.holes[name].arguments, arguments)}
            return with_names_replaced(bodies[name].text, spellings) + mark(name, arguments)

        return self.model.rates | {state: template.written(call) for state, template in self._templates.items()}

    def filled(self, bodies: Mapping[str, Body]) -> SystemModel:
        """Make the model in which the holes have these bodies, whose constants must have names of their own."""
        rates = self._written(bodies, lambda *_: "")
        names = (
            *self.model.columns,
            *self.model.layout.names,
            *(name for each in bodies.values() for name in each.values),
        )
        for state in self._templates:
            rates[state] = display(verbatim_expression(rates[state], names, self.model.operators), names, None)
        return self.model.with_rates(rates)

    def _opened(self, hole: str, bodies: Mapping[str, Body], model: SystemModel) -> _Opened:
        """Read the filled `model` with a small number added to each call of one hole."""
        calls: list[Sequence[str]] = []

        def mark(name: str, arguments: Sequence[str]) -> str:
            if name != hole:
                return ""
            calls.append(arguments)
            return " + " + Writer().name(f"change {len(calls)}")

        texts = self._written(bodies, mark)
        names = (*model.columns, *model.layout.names, *(f"change {index + 1}" for index in range(len(calls))))

        def read(text: str) -> ParametricExpression:
            return ParametricExpression(typed_expression(text, names, (), model.operators).expression, names)

        return _Opened(list(map(read, texts.values())), [list(map(read, call)) for call in calls])

    def ranges(self, hole: str, bodies: Mapping[str, Body], model: SystemModel, curve: Curve, fit: Array) -> Box:
        """Give the range that each argument of a hole covers along the solution."""
        opened = self._opened(hole, bodies, model)
        points = np.vstack([opened.points(opened.along(curve, fit, run, times)) for run, times in _grids(curve)])
        return box_of(points[np.isfinite(points).all(axis=1)])

    def linearised(
        self, hole: str, bodies: Mapping[str, Body], model: SystemModel, curve: Curve, fit: Array
    ) -> Response:
        """Linearise the readings of `curve` in the function of one hole, about a `fit` of the filled `model`.

        Each call of the hole gets a small number added, which is held over a short interval of time. The matrix
        exponential of the Jacobian carries that number's effect on to the later readings.
        """
        opened = self._opened(hole, bodies, model)
        points = []
        effects = []
        for run, times in _grids(curve):
            columns = opened.along(curve, fit, run, (times[1:] + times[:-1]) / 2)
            points.append(opened.points(columns))
            effects.append(_carried(opened.steps(columns, np.diff(times)), curve, run, times))
        table = np.vstack(points)
        body = bodies[hole]
        function = typed_expression(body.text, self.holes[hole].arguments, tuple(body.values), model.operators)
        current = function.values(table, np.array(list(body.values.values())))
        is_usable = np.isfinite(table).all(axis=1) & np.isfinite(current)
        weighted = np.nan_to_num(np.sqrt(curve.weights)[:, None] * np.hstack(effects), posinf=0, neginf=0)
        return Response(table[is_usable], current[is_usable], weighted[:, is_usable])


class _Opened(NamedTuple):
    """The rates of a system and the arguments of one hole's calls, as functions of every name in them.

    Those names are the states, the inputs, the constants, and last a number that is added to each call.
    """

    rates: list[ParametricExpression]
    calls: list[list[ParametricExpression]]

    def along(self, curve: Curve, fit: Array, index: int, times: Array) -> Array:
        """Give a row of each name's values at these times of one run."""
        assert isinstance(curve.template, Solution)
        equations = curve.template.equations
        run = equations.runs[index]
        width = len(self.rates)
        states = curve.template.values(all_states(index, times, width), fit).reshape(-1, width)
        # A state that decays to 0 may end a rounding error below it, where its powers have no value.
        states = np.where(states > -equations.floors, np.abs(states), states)
        inputs = cubics_through(run.input_times, run.inputs, times)[..., 0]
        constants = np.concatenate([np.append(fit, equations.fixed)[run.places], np.zeros(len(self.calls))])
        return np.hstack([states, inputs, np.tile(constants, (len(times), 1))]).T

    def points(self, columns: Array) -> Array:
        """Give a row of the hole's arguments for each time, and within that for each call."""
        values = [[each.values_and_slopes(NO_COLUMNS, columns, ())[0] for each in call] for call in self.calls]
        return np.array(values).transpose(2, 0, 1).reshape(-1, len(self.calls[0]))

    def steps(self, columns: Array, lengths: Array) -> Array:
        """For each interval, give the derivatives of the states at its end by those at its start, and by the calls."""
        from scipy.linalg import expm

        width = len(self.rates)
        changed = [*range(width), *range(len(columns) - len(self.calls), len(columns))]
        jacobians = np.zeros((len(lengths), len(changed), len(changed)))
        for state, rate in enumerate(self.rates):
            for index, slope in rate.values_and_slopes(NO_COLUMNS, columns, changed)[1].items():
                jacobians[:, state, changed.index(index)] = np.nan_to_num(slope, posinf=0, neginf=0)
        return expm(jacobians * lengths[:, None, None])[:, :width]


def weak_form_of(response: Response, curve: Curve, fit: Array, others: Sequence[int]) -> tuple[WeakForm, Array]:
    """Make the linear problem for a hole's function, and give the points at which its `slopes` estimate that function.

    What the constants at the indices `others` could explain is projected out, since those will be refitted.
    """
    residuals, slopes = curve.linearise(fit, others)
    deviation = np.sqrt((residuals @ residuals + exact_error(curve)) / max(len(residuals) - len(fit), 1))
    rest = np.linalg.qr(slopes.T, mode="complete")[0][:, len(others) :].T / deviation
    tests = rest @ response.effects
    misses = -rest @ residuals
    # The function is estimated at each point by a Gaussian process about its present values.
    scaled = response.points / (np.ptp(response.points, axis=0) * _SMOOTHNESS + 1e-300)
    size = np.sqrt(np.mean(response.values**2)) or 1.0
    prior = (_DOUBT * size) ** 2 * np.exp(-np.sum((scaled[:, None] - scaled) ** 2, axis=2) / 2)
    estimate = (
        response.values + prior @ tests.T @ np.linalg.lstsq(tests @ prior @ tests.T + np.eye(len(tests)), misses)[0]
    )
    rows = np.linspace(0, len(estimate) - 1, len(tests)).astype(int)
    weights = np.full(len(rows), (_ROUGH_ERROR * size) ** -2)
    exact = exact_error(curve) / deviation**2 / len(tests)
    form = WeakForm(response.points, tests, tests @ response.values + misses, estimate[rows], weights, exact)
    return form, response.points[rows]


def _grids(curve: Curve) -> Iterator[tuple[int, Array]]:
    """Yield each run that lasts a while, with times that cut it into short intervals and include its readings'."""
    assert isinstance(curve.template, Solution)
    for index, run in enumerate(curve.template.equations.runs):
        own = curve.X[curve.X[:, RUN] == index, TIME]
        if len(knots := np.unique(np.append(own, run.start_time))) > 1:
            yield index, subdivided(knots, _INTERVALS * len(own) // len(curve.X))


def _carried(steps: Array, curve: Curve, run: int, times: Array) -> Array:
    """Give the effect on each reading of each call in each interval between one run's `times`."""
    width = steps.shape[1]
    calls = steps.shape[2] - width
    effects = np.zeros((len(curve.X), len(steps) * calls))
    current = np.zeros((width, len(steps) * calls))
    for interval, step in enumerate(steps):
        current = step[:, :width] @ current
        current[:, interval * calls : (interval + 1) * calls] = step[:, width:]
        is_read = (curve.X[:, RUN] == run) & (curve.X[:, TIME] == times[interval + 1])
        effects[is_read] = current[curve.X[is_read, STATE].astype(int)]
    return effects
