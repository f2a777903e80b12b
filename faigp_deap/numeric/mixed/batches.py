"""Formulas as functions of their constants, where each block of points may have constants of its own."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from ...grammar.operators import VARIABLE, Array, Operator
from ...grammar.written.parametric import ParametricExpression
from ...grammar.written.scales import scale_constants
from ..fitter import Fitter
from ..tape import ARGUMENT, COEFFICIENT, EXPONENT, KIND, Flags, Indices, Tapes

# A function that evaluates some of the formulas in a batch, on points that are split into blocks of equal length. Each
# block has its own values of the constants. The arguments are the formulas' indices in rising order, and the constants
# with shape (formulas, blocks, constants). It returns the values with shape (formulas, blocks, points), and the
# derivatives with shape (formulas, blocks, constants, points).
Evaluate = Callable[[Indices, Array], tuple[Array, Array]]


class ModelBatch(ABC):
    """Several formulas as functions of their constants. Each has one row in these arrays, padded to a common length."""

    start: Array  # the constants' starting values
    is_used: Flags  # false where a row is padded
    is_exponent: Flags
    bounds: tuple[Array, Array] | None = None  # the lowest and highest values allowed, if any constant has a bound

    @abstractmethod
    def on(self, points: Array) -> Evaluate:
        """Make the function that evaluates the formulas at `points`, which is an array by block, point and column."""


class TapeBatch(ModelBatch):
    """Formulas that are stored as tapes (flat arrays), as functions of their free constants.

    If the user gives a template (a formula with slots for the search to fill), `tapes` hold only what fills it, and
    cannot be evaluated. `linked` then has the tapes of the whole formulas, and for each free constant of those, the
    index of the constant in `tapes` that it copies. So one constant may appear in several places, or in none.
    `coefficient_bounds` has the two bounds on the coefficient of each tape row.
    """

    def __init__(
        self,
        tapes: Tapes,
        operators: Sequence[Operator],
        protected_log: bool,
        linked: tuple[Tapes, Indices] | None = None,
        coefficient_bounds: Array | None = None,
    ) -> None:
        rows, fields = np.nonzero(tapes.free)
        owners = tapes.owners[rows]
        numbers = np.arange(len(rows)) - np.searchsorted(owners, owners)
        shape = len(tapes.starts) - 1, int(numbers.max(initial=0)) + 1
        self.start = np.zeros(shape)
        self.is_used = np.zeros(shape, bool)
        self.is_exponent = np.zeros(shape, bool)
        self.start[owners, numbers] = tapes.rows[tapes.free]
        self.is_used[owners, numbers] = True
        self.is_exponent[owners, numbers] = fields == EXPONENT
        if coefficient_bounds is not None:
            self.bounds = np.full(shape, -np.inf), np.full(shape, np.inf)
            is_coefficient = fields == COEFFICIENT
            for table, ends in zip(self.bounds, coefficient_bounds[rows[is_coefficient]].T):
                table[owners[is_coefficient], numbers[is_coefficient]] = ends
        self._library = (operators, protected_log)
        self._is_tied = linked is not None
        self._tapes = linked[0] if linked else tapes
        self._numbers: Indices = linked[1] if linked else np.asarray(numbers, dtype=np.int64)
        self._owners = self._tapes.owners[np.nonzero(self._tapes.free)[0]]

    def on(self, points: Array) -> Evaluate:
        """Make the function that evaluates the formulas at `points`, which is an array by block, point and column.

        The kernels know nothing of blocks. So the blocks are laid side by side as further columns of one table, and
        each tape is copied once for every block, to read that block's columns with that block's constants.
        """
        blocks, length, width = points.shape
        table = points.transpose(1, 0, 2).reshape(length, -1)
        fitter = Fitter(table, table[:, 0], None, *self._library)
        block_numbers = np.arange(blocks)[:, None]

        @lru_cache(maxsize=1)  # A solver asks for the same formulas at step after step.
        def copied(which: tuple[int, ...]) -> tuple[Tapes, Indices, Indices]:
            """Copy some tapes for every block. Also give the formula and the number of each one's free constants."""
            chosen = np.zeros(len(self.start), bool)
            chosen[list(which)] = True
            some = self._tapes.subset(chosen)
            slots = chosen[self._owners]
            rows = np.tile(some.rows, (blocks, 1, 1))
            rows[:, some.rows[:, KIND] == VARIABLE, ARGUMENT] += width * block_numbers
            starts = np.append(some.starts[:-1] + len(some.rows) * block_numbers, blocks * len(some.rows))
            copies = Tapes(rows.reshape(-1, 4), starts, np.tile(some.parents, blocks), np.tile(some.free, (blocks, 1)))
            return copies, (np.cumsum(chosen) - 1)[self._owners[slots]], self._numbers[slots]

        def evaluate(which: Indices, constants: Array) -> tuple[Array, Array]:
            copies, owners, numbers = copied(tuple(which.tolist()))
            copies.rows[copies.free] = constants[owners, :, numbers].T.ravel()
            values, by_slot = fitter.jacobians(copies)
            slopes = np.zeros((*constants.shape, length))
            by_slot = by_slot.reshape(blocks, -1, length).swapaxes(0, 1)
            if self._is_tied:
                for owner, number, slope in zip(owners.tolist(), numbers.tolist(), by_slot):
                    slopes[owner, :, number] += slope
            else:
                slopes[owners, :, numbers] = by_slot
            return values.reshape(blocks, -1, length).swapaxes(0, 1), slopes

        return evaluate


class ExpressionBatch(ModelBatch):
    """A batch of one formula with named constants, which reads these `columns` of the points.

    A constant that only makes sense with one sign, such as K in (x/K)^h, is fitted as the logarithm of its size. It
    then keeps its sign in every group, and varies between groups by factors. `natural` converts back.
    """

    def __init__(self, expression: ParametricExpression, columns: Sequence[int], constants: Array) -> None:
        self._expression = expression
        self._columns = list(columns)
        constants = np.array(constants if len(constants) else [0.0], dtype=np.float64)
        self._signs = np.sign(constants)
        is_a_scale = np.isin(np.arange(len(constants)), list(scale_constants(expression, len(self._columns))))
        self.is_logarithmic = is_a_scale & (constants != 0)
        self.start = np.log(np.abs(constants), out=constants, where=self.is_logarithmic)[None]
        self.is_used = np.full(self.start.shape, bool(expression.constants))
        self.is_exponent = np.zeros(self.start.shape, bool)
        if expression.bounds:
            ends = np.array(expression.limits)
            with np.errstate(divide="ignore", invalid="ignore"):
                logarithms = np.sort(np.log(np.maximum(self._signs * ends, 0)), axis=0)
            lower, upper = np.where(self.is_logarithmic, logarithms, ends)
            self.bounds = lower[None], upper[None]

    @np.errstate(over="ignore", invalid="ignore")
    def natural(self, fitted: Array) -> Array:
        """Convert constants from the scale on which they are fitted to the formula's own."""
        natural = np.where(self.is_logarithmic, self._signs * np.exp(fitted), fitted)
        # Rounding may carry a constant that is on its bound just past it.
        return natural.clip(*self._expression.limits) if self._expression.bounds else natural

    def slopes(self, fitted: Array) -> Array:
        """Give the derivative of `natural` for each constant."""
        return np.where(self.is_logarithmic, self.natural(fitted), 1.0)

    def on(self, points: Array) -> Evaluate:
        tables = points[..., self._columns].swapaxes(1, 2)

        def evaluate(which: Indices, constants: Array) -> tuple[Array, Array]:
            values, slopes = self._expression.linearise(tables, self.natural(constants))
            slopes = slopes * self.slopes(constants)[..., None, :] if slopes.size else np.zeros((*values.shape, 1))
            return values, np.where(np.isfinite(slopes), slopes, 0.0).swapaxes(-1, -2)

        return evaluate
