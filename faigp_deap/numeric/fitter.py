"""The Python face of the kernels: fits and differentiates programs on one set of rows."""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..grammar.operators import FIRST_PLUGIN, Array, Operator
from . import deadline
from .influence import Influence
from .kernels import INNER, INNER_GRADIENT, OUTER_GRADIENT, UNIT, Inputs
from .solver import Effort, differentiate, fit_tapes
from .tape import COEFFICIENT, Tapes

T = TypeVar("T")
_CALLBACK = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64)

QUICK = Effort(steps=14, tolerance=2e-3)


class Linearisation(NamedTuple):
    """A program about its current constants. Planes have a row for each node; derivatives are weighted."""

    values: Array
    inner: Array
    outer_gradient: Array
    inner_gradient: Array
    jacobian: Array
    residual: Array


class _Mailbox:
    """Lets compiled code apply a plugin's NumPy operator: it leaves a column here and calls back."""

    def __init__(self, operators: Iterable[Operator], n_rows: int) -> None:
        self.rows = np.empty((3, n_rows))
        self.interruptions: list[BaseException] = []
        plugins = {operator.kind: operator for operator in operators if operator.kind >= FIRST_PLUGIN}
        argument, value, slope = self.rows
        interruptions = self.interruptions

        def apply(kind: int, wants_slope: int) -> None:
            out = slope if wants_slope else value
            try:
                deadline.check()
                operator = plugins[kind]
                np.copyto(out, operator.slope(argument) if wants_slope else operator.function(argument))
            except Exception:  # outside the operator's domain: this candidate alone is invalid
                out.fill(np.nan)
            except BaseException as interruption:  # C cannot pass it on, so it waits for the kernel to return
                out.fill(np.nan)
                interruptions.append(interruption)

        self._callback = _CALLBACK(apply)
        self.address = ctypes.cast(self._callback, ctypes.c_void_p).value or 0


class Fitter:
    """Minimises the mean of weights·residual², reweighted by `influence` where the loss is not a square.

    With `protected_log`, log(0) is 0; otherwise a program that meets it is invalid.
    """

    def __init__(
        self,
        X: Array,
        y: Array,
        weights: Array | None = None,
        operators: Iterable[Operator] = (),
        influence: Influence | None = None,
        protected_log: bool = False,
    ) -> None:
        self._arguments = (X, y, weights, tuple(operators), influence, protected_log)
        self.columns = np.array(X.T, dtype=np.float64, order="C")
        self.y = np.array(y, dtype=np.float64)
        self.root_weights = np.ones(len(y)) if weights is None else np.sqrt(weights)
        self.influence = influence
        with np.errstate(divide="ignore"):
            self.log_columns = np.log(np.abs(self.columns))
        self._mailbox = _Mailbox(self._arguments[3], len(y))
        log_of_zero = 0.0 if protected_log else np.nan
        self._inputs = Inputs(self.columns, self.log_columns, log_of_zero, self._mailbox.address, self._mailbox.rows)

    def __reduce__(self) -> tuple[Any, ...]:
        return Fitter, self._arguments

    def fit(self, tapes: Tapes, effort: Effort = QUICK, targets: Array | None = None) -> tuple[Array, Array]:
        """Fit in place; return each tape's weighted squared error and its predictions.

        A tape that is not on course for its error in `targets` is abandoned early.
        """
        if self.influence is None:
            return self._fit(tapes, self.root_weights[None], effort, targets)
        # The inherited constants already tell outliers from the rest, so reweighting starts from them.
        predictions = self.predict(tapes)
        passes = 3 + effort.steps // 8
        for done in range(passes):
            pull = self.influence.weights(self.y - predictions, floor_share=0.5**done)
            errors, predictions = self._fit(tapes, pull * self.root_weights, effort._replace(steps=5), None)
        return errors, predictions

    def predict(self, tapes: Tapes) -> Array:
        fixed = tapes._replace(free=np.zeros_like(tapes.free))
        return self._fit(fixed, self.root_weights[None], QUICK, None)[1]

    def linearise(self, tapes: Tapes) -> Linearisation:
        """The derivatives of a single tape."""
        weights = self.root_weights
        if self.influence is not None:
            weights = weights * self.influence.weights(self.y - self.predict(tapes)[0], floor_share=0.5)
        work, jacobian = self._run(differentiate, tapes, self._inputs, weights)
        with np.errstate(all="ignore"):
            values = work[UNIT] * tapes.rows[:, COEFFICIENT, None]
            residual = weights * (self.y - values[-1])
        return Linearisation(values, work[INNER], work[OUTER_GRADIENT], work[INNER_GRADIENT], jacobian, residual)

    def _fit(self, tapes: Tapes, weights: Array, effort: Effort, targets: Array | None) -> tuple[Array, Array]:
        count = len(tapes.starts) - 1
        predictions = np.empty((count, len(self.y)))
        targets = np.full(count, np.inf) if targets is None else targets
        errors = np.empty(count)
        for span, some in deadline.batches(tapes, len(self.y) * (1 + effort.steps)):
            pull = weights if len(weights) == 1 else weights[span]
            errors[span] = self._run(
                fit_tapes, some, self._inputs, self.y, pull, effort, targets[span], predictions[span]
            )
        return errors, predictions

    def _run(self, compiled: Callable[..., T], *arguments: Any) -> T:
        with np.errstate(all="ignore"):
            result = compiled(*arguments)
        if self._mailbox.interruptions:
            first = self._mailbox.interruptions[0]
            self._mailbox.interruptions.clear()
            raise first
        return result
