"""Differential equations that a user has given, and the readings that their constants are fitted to."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...columns.labels import Label, Labels
from ...extension.parameters import Parameter
from ...grammar.operators import CORE, Array, Operator
from ...grammar.written.expression import Expression, Number
from ...grammar.written.flat import entry_names
from ...grammar.written.parametric import typed_expression
from ...grammar.written.parser import constant_names
from ...numeric.dynamics.instructions import RateCode
from ...numeric.dynamics.solution import READING, STATE, Equations, Run, Solution
from ..parameters import ConstantLayout

MOST_STATES = 50  # The time of an integration step grows with the cube of the number of states.
# A system may have at most this many named constants. One with a value for each experiment counts once.
MOST_CONSTANTS = 100
# The integrator keeps a state's relative error small down to a floor, below which the state counts as negligible. For a
# measured state, the floor is its smallest reading, but at most this fraction of its largest.
_NEGLIGIBLE = 1e-5
# A state that was not measured may be in quite other units, so its floor is this fraction of the size of the smallest
# other state.
_NEGLIGIBLE_IF_UNMEASURED = 1e-7
# A measured state's floor is never below this fraction of its largest reading.
_SMALLEST_FOLLOWED = 1e-12
# A measured state has blown up at this many times the largest reading or initial value of any state.
_BLOWN_UP = 1e6
# A state that was not measured may be in quite other units, so it has blown up only at this many times that.
_BLOWN_UP_IF_UNMEASURED = 1e30


class Experiment(NamedTuple):
    """What is known of one trajectory before any reading: when and how it starts, and the inputs that act on it."""

    label: Label
    start_time: float
    initial: tuple[str, ...]  # each state's value at the start, as a formula in the constants
    input_times: Array
    inputs: Array  # a row for each of `input_times`


class SystemModel:
    """Differential equations in which every name that is no state or input is a constant.

    A name that is used twice is one constant, also across equations and initial values. A `Parameter` with `by` has a
    value for each experiment. As for a formula, the fit sees one flat vector of constants, whose `names` are such as
    `k` and `A0[first]`.
    """

    def __init__(
        self,
        rates: Mapping[str, str],
        inputs: Sequence[str],
        experiments: Sequence[Experiment],
        operators: Iterable[Operator],
        parameters: Sequence[Parameter] = (),
    ) -> None:
        self.rates = dict(rates)
        self.columns = (*rates, *inputs)
        self.experiments = tuple(experiments)
        self.operators = tuple({**CORE, **{each.name: each for each in operators}}.values())
        self.parameters = tuple(parameters)
        texts = [*rates.values(), *(text for each in experiments for text in each.initial)]
        constants = tuple(dict.fromkeys(name for text in texts for name in constant_names(text, self.columns)))
        if len(constants) > MOST_CONSTANTS:
            raise ValueError(f"the equations have {len(constants)} constants; the limit is {MOST_CONSTANTS}")
        # The labels are those of a further column, after the states and the inputs.
        labels = Labels(len(self.columns), tuple(each.label for each in experiments))
        by = {each.name: labels for each in parameters if each.by is not None}
        self.layout = ConstantLayout(constants, parameters, by)
        self.names = self.layout.free

    def with_rates(self, rates: Mapping[str, str]) -> SystemModel:
        """Give the model of the same experiments with other right-hand sides."""
        return SystemModel(rates, self.columns[len(rates) :], self.experiments, self.operators, self.parameters)

    def expression(self, text: str, columns: Sequence[str]) -> Expression:
        """Read a formula, in which the constants are further columns after `columns`."""
        return typed_expression(text, columns, self.layout.names, self.operators).expression

    def solution(self, X: Array) -> Solution:
        """Make the solution, to the accuracy that the readings in the table `X` call for."""
        layout = self.layout
        rates = tuple(self.expression(text, self.columns) for text in self.rates.values())
        code = RateCode(rates, len(self.columns) - len(rates), len(layout.names))
        runs = tuple(map(self._run, range(len(self.experiments))))
        fixed = np.array(list(layout.fixed.values()), np.float64)
        equations = Equations(rates, code, runs, fixed, *_floors_and_ceilings(X, runs, len(rates)))
        return Solution.of(equations, self.names, layout.parametric(Number(0.0), 0).bounds)

    def _run(self, index: int) -> Run:
        layout = self.layout
        experiment = self.experiments[index]
        order = {entry: place for place, entry in enumerate((*layout.free, *layout.fixed))}
        entries = [entry_names(name, layout.by[name])[index] if name in layout.by else name for name in layout.names]
        return Run(
            experiment.start_time,
            tuple(self.expression(text, ()) for text in experiment.initial),
            experiment.input_times,
            experiment.inputs,
            np.array([order[entry] for entry in entries], np.int64),
        )


def _floors_and_ceilings(X: Array, runs: Sequence[Run], width: int) -> tuple[Array, Array]:
    """Give for each state a size that is negligible, and one at which it has blown up."""
    readings = [np.abs(X[(X[:, STATE] == state) & (X[:, READING] != 0), READING]) for state in range(width)]
    starts = [abs(each.value) for run in runs for each in run.initial if isinstance(each, Number) and each.value]
    sizes = [*(own.max() for own in readings if len(own)), *starts] or [1.0]
    floors = np.full(width, _NEGLIGIBLE_IF_UNMEASURED * min(sizes))
    ceilings = np.full(width, _BLOWN_UP_IF_UNMEASURED * max(sizes))
    for state, own in enumerate(readings):
        if len(own):
            floors[state] = np.clip(own.min(), _SMALLEST_FOLLOWED * own.max(), _NEGLIGIBLE * own.max())
            ceilings[state] = _BLOWN_UP * max(sizes)
    return floors, ceilings
