"""Calls the compiled kernels from Python: it fits and differentiates programs on one set of rows."""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..grammar.operators import BUILT_IN, MOST_ARGUMENTS, Array, Operator
from ..grammar.program import Program
from . import deadline
from .compiled.kernels import INNER, INNER_GRADIENT, OUTER_GRADIENT, UNIT, Inputs
from .compiled.solver import Effort, differentiate, fit_tapes
from .tape import COEFFICIENT, Tapes

T = TypeVar("T")
_CALLBACK = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64)

# The effort for fitting a formula that the search has just created.
QUICK = Effort(steps=14, tolerance=2e-3)
# The effort for a formula that may enter the hall of fame, which keeps the best formulas found so far.
CAREFUL = Effort(steps=30, tolerance=1e-5)
# The effort for a formula that is reported to the user, whose constants must be right to their last digits.
FINAL = Effort(steps=60, tolerance=1e-9)
UNFITTED = Effort(steps=0, tolerance=0.0)


class Linearisation(NamedTuple):
    """A program's values and derivatives at its current constants, with a column for each row of the table.

    The first four arrays have a row for each node of the program. All derivatives include the rows' root weights.
    """

    values: Array  # what each node gives, which is C·F(u)^P
    inner: Array  # each node's argument u
    outer_gradient: Array  # the derivative of the whole program by each node's value
    inner_gradient: Array  # the derivative of the whole program by each node's argument
    jacobian: Array  # the derivative by each free constant, with a row for each
    residual: Array  # the weighted target less the program's weighted values


class _Mailbox:
    """A buffer and a C callback through which compiled code calls operators that are written in Python.

    The compiled code writes each argument into one row of `rows`, and calls the function at `address`. That function
    overwrites the arguments with the operator's values or derivatives.
    """

    def __init__(self, operators: Iterable[Operator], n_rows: int) -> None:
        rows = self.rows = np.empty((MOST_ARGUMENTS, n_rows))
        self.interruptions: list[BaseException] = []
        by_kind = {operator.kind: operator for operator in (*BUILT_IN.values(), *operators)}
        columns = list(rows)
        interruptions = self.interruptions

        def apply(kind: int, wants_slopes: int) -> None:
            try:
                deadline.check()
                operator = by_kind[kind]
                arguments = columns[: operator.arity]
                # The derivatives are copied before they overwrite the arguments, since an operator may return an
                # argument array itself as a derivative, as x*y would.
                results = (
                    [*map(np.array, operator.slopes(*arguments))] if wants_slopes else [operator.function(*arguments)]
                )
                for column, result in zip(columns, results):
                    np.copyto(column, result)
            except Exception:  # the operator failed on these arguments, so only this formula is invalid
                rows.fill(np.nan)
            except BaseException as interruption:
                # An exception cannot pass through C code. It is stored, and raised once the compiled code returns.
                rows.fill(np.nan)
                interruptions.append(interruption)

        self._callback = _CALLBACK(apply)
        # `ctypes.cast` would create a reference cycle, and the garbage collector is disabled during a search. This
        # object and its buffer would then never be freed, and fitting a large table creates many of them.
        self.address = ctypes.c_void_p.from_buffer(self._callback).value or 0


class Fitter:
    """Minimises the mean of weights·residual² over the constants of programs.

    With `protected_log`, log(0) is 0; otherwise a program that meets it is invalid.
    """

    def __init__(
        self,
        X: Array,
        y: Array,
        weights: Array | None = None,
        operators: Iterable[Operator] = (),
        protected_log: bool = False,
    ) -> None:
        self._arguments = (X, y, weights, tuple(operators), protected_log)
        self.columns = np.array(X.T, dtype=np.float64, order="C")
        self._y = np.array(y, dtype=np.float64)
        self.root_weights = np.ones(len(y)) if weights is None else np.sqrt(weights)
        with np.errstate(divide="ignore"):
            self.log_columns = np.log(np.abs(self.columns))
        self._mailbox = _Mailbox(self._arguments[3], len(y))
        log_of_zero = 0.0 if protected_log else np.nan
        self._inputs = Inputs(self.columns, self.log_columns, log_of_zero, self._mailbox.address, self._mailbox.rows)

    def __reduce__(self) -> tuple[Any, ...]:
        return Fitter, self._arguments

    def fit(
        self,
        tapes: Tapes,
        effort: Effort = QUICK,
        cutoffs: Array | None = None,
        irls_factors: Array | None = None,
        responses: Array | None = None,
    ) -> tuple[Array, Array]:
        """Fit tapes (formulas as flat arrays) in place, and return their weighted mean squared errors and predictions.

        `cutoffs` has the error that each tape must get below to be of use. A fit that will clearly miss it stops early.
        For a pass of IRLS, `irls_factors` has a row of factors on the residuals for each tape, and `responses` has a
        row that takes the place of the target.
        """
        count = len(tapes.starts) - 1
        errors, predictions = np.empty(count), np.empty((count, len(self._y)))
        cutoffs = np.full(count, np.inf) if cutoffs is None else cutoffs
        for span, some in deadline.batches(tapes, len(self._y) * (1 + effort.steps)):
            weights = self.root_weights[None] if irls_factors is None else irls_factors[span] * self.root_weights
            y = self._y[None] if responses is None else responses[span]
            errors[span] = self._run(
                fit_tapes, some, self._inputs, y, weights, effort, cutoffs[span], predictions[span]
            )
        return errors, predictions

    def predict(self, tapes: Tapes) -> Array:
        return self.fit(tapes._replace(free=np.zeros_like(tapes.free)), UNFITTED)[1]

    def linearise(self, tapes: Tapes, irls_factors: Array | float = 1.0) -> Linearisation:
        """Differentiate one formula. `irls_factors` multiply the square roots of the weights of the table's rows."""
        weights = self.root_weights * irls_factors
        work, _, jacobian = self._run(differentiate, tapes, self._inputs, weights)
        with np.errstate(all="ignore"):
            values = work[UNIT] * tapes.rows[:, COEFFICIENT, None]
            residual = weights * (self._y - values[-1])
        return Linearisation(values, work[INNER], work[OUTER_GRADIENT], work[INNER_GRADIENT], jacobian, residual)

    def jacobians(self, tapes: Tapes) -> tuple[Array, Array]:
        """Give a row of values for each formula, and a row of unweighted derivatives for each free constant."""
        deadline.check()
        return self._run(differentiate, tapes, self._inputs, np.ones(len(self._y)))[1:]

    def _run(self, compiled: Callable[..., T], *arguments: Any) -> T:
        with np.errstate(all="ignore"):
            result = compiled(*arguments)
        if self._mailbox.interruptions:
            first = self._mailbox.interruptions[0]
            self._mailbox.interruptions.clear()
            raise first
        return result


def values_at(
    X: Array, programs: Sequence[Program], operators: Iterable[Operator], protected_log: bool = False
) -> Array:
    """Give a row of values for each program at the points `X`."""
    return Fitter(X, X[:, 0], None, operators, protected_log).predict(Tapes.of(programs))
