"""Regression within a user's template. Its programs are packed as `encoding` describes, and fitted as a whole."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...grammar.algebra import variable
from ...grammar.operators import VARIABLE, Array
from ...grammar.program import Program
from ...numeric.compiled.solver import Effort
from ...numeric.fitter import QUICK
from ...numeric.mixed.batches import ModelBatch, TapeBatch
from ...numeric.tape import ARGUMENT, COEFFICIENT, EXPONENT, KIND, Tapes
from ..base import Fits, Part
from ..informed import InformedTask
from ..table import RegressionTask
from .encoding import Encoding
from .redundancy import without_redundancy

_ROWS_FOR_A_HOLE, _ROWS_FOR_REDUNDANCY = 3000, 200
_NEWTON_STEPS = 12
# A row on which the formula does not move with the hole says nothing about it, and counts as this share of a usual one.
_FAINTEST_SLOPE = 1e-9
_LARGEST = 1e140  # squares of larger numbers overflow


@dataclass(frozen=True, eq=False)
class TemplateTask(InformedTask):
    """Finds what goes into the holes of `space.encoding`. The first of `space.guesses` is the simplest filling."""

    @property
    def encoding(self) -> Encoding:
        assert self.space.encoding
        return self.space.encoding

    def written(self, program: Program) -> Program:
        values, bodies = self.encoding.unpacked(program)
        return self.encoding.template.filled(bodies, values)[0]

    def penalised_part(self, tapes: Tapes) -> Tapes:
        rows = tapes.rows.copy()
        rows[(rows[:, KIND] == VARIABLE) & np.isin(rows[:, ARGUMENT], self.encoding.markers), EXPONENT] = 0
        return tapes._replace(rows=rows)

    def _batch(self, tapes: Tapes) -> ModelBatch:
        return TapeBatch(tapes, self.space.operators, self.space.protected_log, self.encoding.linked(tapes))

    @property
    def _suits_the_kernels(self) -> bool:
        return False

    def _scaled_by_a_unit(self, tapes: Tapes) -> Tapes:
        """Hold each hole's first coefficient of ±1, since its scale could otherwise trade with another part's."""
        free = tapes.free.copy()
        for index in range(len(tapes.starts) - 1):
            for terms in self.encoding.terms(tapes, index)[len(self.encoding.template.constants) :]:
                units = [term[-1] for term in terms if abs(tapes.rows[term[-1], COEFFICIENT]) == 1]
                free[units[:1], COEFFICIENT] = False
        return tapes._replace(free=free)

    def fit(self, tapes: Tapes, effort: Effort = QUICK, cutoffs: Array | None = None) -> Fits:
        return super().fit(self._scaled_by_a_unit(tapes), effort, cutoffs)

    def covariance_factor(self, tapes: Tapes) -> Array:
        scaled = self._scaled_by_a_unit(tapes)
        axes = np.zeros((int(scaled.free.sum()) or 1, int(tapes.free.sum())))
        if scaled.free.any():
            axes[:, scaled.free[tapes.free]] = super().covariance_factor(scaled)
        return axes

    def calibrated(self, program: Program) -> Program:
        return without_redundancy(program, self.encoding, self._batch, self.X[:_ROWS_FOR_REDUNDANCY])

    def high_leverage_rows(self, program: Program) -> int:
        return super().high_leverage_rows(self.written(program))

    @cached_property
    def null_error(self) -> float:
        width = self.space.width
        space = replace(self.space, names=self.space.names[:width], encoding=None, constraints=())
        table = self.X[:, :width], self.y, self.weights
        return InformedTask(*table, space, self.loss, self.likelihoods, self.models_noise).null_error

    @property
    def null_program(self) -> Program:
        return self.space.guesses[0]

    @cached_property
    def is_trivial(self) -> bool:
        return not (self.encoding.template.holes and self.space.columns) or np.ptp(self.y) == 0

    def part(self, program: Program | None, turn: int) -> Part:
        program = program or self.space.guesses[-1]
        encoding, call = self.encoding, turn % len(self.encoding.template.calls)
        hole, (values, bodies) = encoding.template.calls[call].hole, encoding.unpacked(program)
        return Part(
            self._hole_task(program, call),
            lambda whole: encoding.unpacked(whole)[1][hole],
            lambda body: encoding.packed(values, [*bodies[:hole], body, *bodies[hole + 1 :]]),
        )

    @np.errstate(all="ignore")
    def _hole_task(self, program: Program, call: int) -> RegressionTask:
        """The task of finding what one call of a hole should give, while the rest of this program stands still."""
        head = self.head(_ROWS_FOR_A_HOLE)
        assert isinstance(head, TemplateTask)
        template, width, (values, bodies) = self.encoding.template, self.space.width, self.encoding.unpacked(program)
        outer, arguments = template.filled(bodies, values, instead={call: variable(width)})
        X, hole = head.X[:, :width], template.calls[call].hole
        U = np.nan_to_num(np.column_stack([each.evaluate(X) for each in arguments[call]]))
        start = bodies[hole].evaluate(U)

        def whole(given: Array) -> Array:
            return outer.evaluate(np.column_stack([X, given]))

        # With groups, the shared formula is to move by what their own constants have left.
        response, slopes = _inverted(whole, whole(start) + head.y - head.prediction(program), start)
        is_known = np.abs(response * slopes) < _LARGEST
        slopes = np.where(is_known, np.abs(slopes), 0.0)
        slopes = np.maximum(slopes, _FAINTEST_SLOPE * (float(np.median(slopes)) or slopes.max() or 1.0))
        names, operators = template.holes[hole].arguments, self.encoding.operators
        inside = head.stand_in(U, np.where(is_known, response, 0.0), slopes, names, operators)
        place, units = len(values) + hole, self.space.units
        units = units and units.of_a_hole(*self.encoding.markers[place : place + 2])
        return replace(inside, space=replace(inside.space, guesses=(bodies[hole],), units=units))


def _inverted(function: Callable[[Array], Array], goal: Array, start: Array) -> tuple[Array, Array]:
    """For each row, the argument near `start` at which the function meets its goal, and the slope there."""
    size = float(np.median(np.abs(start))) or 1.0

    def slope(z: Array) -> Array:
        step = 1e-5 * (np.abs(z) + 1e-3 * size)
        return (function(z + step) - function(z - step)) / (2 * step)

    z, miss, reach = start, goal - function(start), np.ones(len(start))
    for _ in range(_NEWTON_STEPS):
        trial = z + reach * miss / slope(z)
        left = goal - function(trial)
        nearer = np.abs(left) < np.abs(miss)
        z, miss, reach = np.where(nearer, trial, z), np.where(nearer, left, miss), np.where(nearer, 1.0, reach / 4)
    return z, slope(z)
