"""A loss that is shown the formula itself, such as the residual of a differential equation.

The task's target is then only a stand-in, which guides the seeders and the guided mutations. The user's own table and
target are kept in the noise model's covariates, and a formula's error is the value of the loss.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from ...extension.faults import Fault, blaming, checked_numbers, describe
from ...grammar.intervals import Interval
from ...grammar.operators import Array
from ...grammar.written.headers import headers_by_short_name
from ...numeric import deadline
from ...numeric.stencils import HIGHEST_ORDER, Stencil, stencil_at
from .base import Fits, NoiseModel, Observations
from .objective import INVALID_LOSS, Objective

# A function of this type answers one call of `predict`. It is given a key, which is equal for equal calls, and that
# call's stencil: the points and the finite-difference weights that give the wanted value or derivative.
Answer = Callable[[bytes, Stencil], Array]

# This many stencils are cached. A loss usually asks for the same few whatever the formula is.
MOST_STENCILS = 64
_SIGNATURE = "function(predict, X, y, weights)"


class _LossAsError(Objective):
    """A loss that is taken to be a mean of squares already, so that it is its own error."""

    perfect = 0.0
    is_least_squares = False
    ignores_scale = False

    def error(self, losses: Array) -> Array:
        return np.where(losses < INVALID_LOSS, losses, np.inf)

    def with_penalties(self, errors: Array, penalties: Array) -> Array:
        return errors + np.maximum(penalties, 0)


class FormulaLoss(NoiseModel):
    """A user's loss that is given a function `predict`, with which it evaluates the formula or its derivatives.

    `observed.covariates` holds the table's columns, followed by the user's target.
    """

    is_least_squares = False
    ranks_by_squares = False
    takes_formula = True

    def __init__(self, observed: Observations, *, names: tuple[str, ...], box: tuple[Interval, ...]) -> None:
        super().__init__(observed)
        assert observed.covariates is not None
        self._names = names
        self._box = box
        self._stencils: dict[bytes, Stencil] = {}
        table = observed.covariates
        self._arguments = table[:, :-1].copy(), table[:, -1].copy(), observed.weights / observed.weights.mean()
        for each in self._arguments:
            each.flags.writeable = False

    @cached_property
    def objective(self) -> Objective:
        return _LossAsError(self.observed.loss, self._y, self._weights)

    def losses(self, fits: Fits) -> Array:
        return np.minimum(fits.errors, INVALID_LOSS)

    def reported_loss(self, values: Array) -> float:
        """Give NaN, since the formula's values on the rows do not determine this loss."""
        return math.nan

    def loss_of(self, answer: Answer) -> float:
        """Call the loss on the formula that `answer` evaluates. It is infinite if the formula is outside its domain."""
        deadline.check()
        try:
            value = float(self._call(answer))
        except (ValueError, ArithmeticError):
            return math.inf
        if value < 0:
            name = self.observed.loss.name
            raise ValueError(f"the loss {name!r} is negative for some formula: make it a mean of squared residuals")
        return value if value < INVALID_LOSS else math.inf

    def check(self, answer: Answer) -> None:
        """Call the loss on an ordinary formula, and raise a ValueError unless that gives one number."""
        with blaming(self.observed.loss):
            try:
                result = self._call(answer)
            except Exception as error:
                raise Fault(f"fails when called as {_SIGNATURE}: {describe(error)}") from error
            checked_numbers(result, (), "one number")

    def _call(self, answer: Answer) -> Any:
        def predict(rows: Any, derivative: str | int | Sequence[str | int] | None = None) -> Array:
            table = self._as_table(rows)
            key = repr(derivative).encode() + table.tobytes()
            if key not in self._stencils:
                if len(self._stencils) >= MOST_STENCILS:
                    self._stencils.clear()
                self._stencils[key] = stencil_at(table, self._columns(derivative), self._box)
            return answer(key, self._stencils[key])

        return self.observed.loss.function(predict, *self._arguments)

    def _as_table(self, rows: Any) -> Array:
        """Convert the rows that the loss asks about to an array. A dictionary may leave out the loss's own columns."""
        width = len(self._names)
        if isinstance(rows, Mapping):
            given = {self._column(name): np.atleast_1d(values) for name, values in rows.items()}
            rows = np.column_stack(np.broadcast_arrays(*(given.get(column, 0.0) for column in range(width))))
        table = np.asarray(rows, dtype=np.float64)
        if table.ndim < 2:
            table = table.reshape(-1, 1) if width == 1 else table.reshape(1, -1)
        if table.ndim != 2 or table.shape[1] != width:
            raise TypeError(f"predict takes rows of the columns {', '.join(self._names)}, not the shape {table.shape}")
        return table

    def _columns(self, derivative: Any) -> list[int]:
        """List the columns along which to differentiate: none, one, or two for a second derivative."""
        wanted = [] if derivative is None else derivative if isinstance(derivative, list | tuple) else [derivative]
        if len(wanted) > HIGHEST_ORDER:
            raise TypeError(f"predict gives derivatives up to the order {HIGHEST_ORDER}, not {len(wanted)}")
        return [self._column(each) for each in wanted]

    def _column(self, wanted: Any) -> int:
        if isinstance(wanted, Integral) and not isinstance(wanted, bool) and 0 <= int(wanted) < len(self._names):
            return int(wanted)
        header = wanted if wanted in self._names else headers_by_short_name(self._names).get(wanted)
        if header is None:
            raise TypeError(f"there is no column {wanted!r:.40}; the columns are {', '.join(self._names)}")
        return self._names.index(header)
