"""Formulas as functions of their constants, where each block of points may have constants of its own."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from ...grammar.operators import VARIABLE, Array, Operator
from ...grammar.written.parametric import ParametricExpression
from ..fitter import Fitter
from ..tape import ARGUMENT, EXPONENT, KIND, Flags, Indices, Tapes

# Takes the places of some formulas, in rising order, and their constants by formula, block and constant. Gives their
# values by formula, block and point, and their slopes by formula, block, constant and point.
Evaluate = Callable[[Indices, Array], tuple[Array, Array]]


class ModelBatch(ABC):
    """Some formulas whose constants are open. Each has a row in these arrays, filled up to one length."""

    start: Array
    is_used: Flags  # false where a row is filled up
    is_exponent: Flags

    @abstractmethod
    def on(self, points: Array) -> Evaluate:
        """The formulas at points that come by block, place and column."""


class TapeBatch(ModelBatch):
    """Tapes, whose free constants are open.

    With `linked`, other tapes are evaluated in their place. Each free constant of those comes with the number that it
    has within the tape that it stands for, so one constant may appear in several places, or in none.
    """

    def __init__(
        self,
        tapes: Tapes,
        operators: Sequence[Operator],
        protected_log: bool,
        linked: tuple[Tapes, Indices] | None = None,
    ) -> None:
        rows, fields = np.nonzero(tapes.free)
        owners = tapes.owners[rows]
        numbers = np.arange(len(rows)) - np.searchsorted(owners, owners)
        shape = len(tapes.starts) - 1, int(numbers.max(initial=0)) + 1
        self.start, self.is_used, self.is_exponent = np.zeros(shape), np.zeros(shape, bool), np.zeros(shape, bool)
        self.start[owners, numbers], self.is_used[owners, numbers] = tapes.rows[tapes.free], True
        self.is_exponent[owners, numbers] = fields == EXPONENT
        self._library, self._is_tied = (operators, protected_log), linked is not None
        self._tapes = linked[0] if linked else tapes
        self._numbers: Indices = linked[1] if linked else np.asarray(numbers, dtype=np.int64)
        self._owners = self._tapes.owners[np.nonzero(self._tapes.free)[0]]

    def on(self, points: Array) -> Evaluate:
        """Make the evaluator for these points. The kernels see the blocks as further columns, with a tape for each."""
        blocks, length, width = points.shape
        table = points.transpose(1, 0, 2).reshape(length, -1)
        fitter, block_numbers = Fitter(table, table[:, 0], None, *self._library), np.arange(blocks)[:, None]

        def evaluate(which: Indices, constants: Array) -> tuple[Array, Array]:
            chosen = np.zeros(len(self.start), bool)
            chosen[which] = True
            some, slots = self._tapes.subset(chosen), chosen[self._owners]
            owners, numbers = (np.cumsum(chosen) - 1)[self._owners[slots]], self._numbers[slots]
            rows = np.tile(some.rows, (blocks, 1, 1))
            rows[:, some.free] = constants[owners, :, numbers].T
            rows[:, some.rows[:, KIND] == VARIABLE, ARGUMENT] += width * block_numbers
            starts = np.append(some.starts[:-1] + len(some.rows) * block_numbers, blocks * len(some.rows))
            copies = Tapes(rows.reshape(-1, 4), starts, np.tile(some.parents, blocks), np.tile(some.free, (blocks, 1)))
            values, by_slot = fitter.jacobians(copies)
            slopes, by_slot = np.zeros((*constants.shape, length)), by_slot.reshape(blocks, -1, length).swapaxes(0, 1)
            if self._is_tied:
                for owner, number, slope in zip(owners.tolist(), numbers.tolist(), by_slot):
                    slopes[owner, :, number] += slope
            else:
                slopes[owners, :, numbers] = by_slot
            return values.reshape(blocks, -1, length).swapaxes(0, 1), slopes

        return evaluate


class ExpressionBatch(ModelBatch):
    """One template, which reads these `columns` of the points."""

    def __init__(self, template: ParametricExpression, columns: Sequence[int], constants: Array) -> None:
        self._template, self._columns = template, list(columns)
        self.start = np.array([constants if len(constants) else [0.0]], dtype=np.float64)
        self.is_used = np.full(self.start.shape, len(constants) > 0)
        self.is_exponent = np.zeros(self.start.shape, bool)

    def on(self, points: Array) -> Evaluate:
        tables = points[..., self._columns].swapaxes(1, 2)

        def evaluate(which: Indices, constants: Array) -> tuple[Array, Array]:
            values, slopes = self._template.linearise(tables, constants)
            slopes = slopes if slopes.size else np.zeros((*values.shape, 1))
            return values, np.where(np.isfinite(slopes), slopes, 0.0).swapaxes(-1, -2)

        return evaluate
