"""What a formula does between the rows: poles, cusps and wiggles that no measurement saw."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..grammar.algebra import add, base_of
from ..grammar.operators import COS, LOG, SIN, SQRT, Array
from ..grammar.program import Program
from ..numeric.fitter import values_at
from ..numeric.neighbours import nearest_rows
from ..task.base import Task

_ROWS = 3000
_PROBES = 400
_STRETCH = 0.25
_LARGEST_WIGGLE_PENALTY = 15.0


class Plausibility:
    """Penalties in nats. They are finite, so that data which demands a pole gets it."""

    def __init__(self, task: Task) -> None:
        self._task = task.head(_ROWS)
        X, columns = self._task.X, list(task.space.columns)
        if len(columns) == 1:
            order = np.unique(X[:, columns[0]], return_index=True)[1]
            order = order[np.unique(np.linspace(0, len(order) - 1, _PROBES).astype(int))]
            self._from, self._to = order[:-1], order[1:]
        else:
            self._to = nearest_rows(X[:_PROBES, columns])
            self._from = np.arange(len(self._to))
        repeats = max(min(_PROBES // max(len(self._to), 1), 8), 1)
        self._from, self._to = np.repeat(self._from, repeats), np.repeat(self._to, repeats)
        shares = (0.31 + 0.618034 * np.arange(len(self._to)))[:, None] % 1
        self._between = X[self._from] * (1 - shares) + X[self._to] * shares

    def penalties(self, programs: Sequence[Program]) -> Array:
        predictions = self._task.values(programs)
        pole = 6 + 0.2 * len(self._task)
        return pole * self._singularities(programs) + self._wiggles(programs, predictions, pole) + self._waves(programs)

    def _singularities(self, programs: Sequence[Program]) -> Array:
        """How often a denominator, or at half the price a root's argument, changes sign among the rows."""
        risks: list[tuple[int, Program, float]] = []
        for index, program in enumerate(programs):
            for part in program.nodes():
                if part.kind in (LOG, SQRT):
                    risks.append((index, add(part.operands), 1 if part.kind == LOG else 0.5))
                if part.exponent < 0 or part.exponent % 1:
                    risks.append((index, base_of(part), 1 if part.exponent < 0 else 0.5))
        if not risks:
            return np.zeros(len(programs))
        owners, bases, prices = zip(*risks)
        values = self._task.values(bases)
        crosses = (values.min(axis=1) < 0) & (values.max(axis=1) > 0)
        return np.minimum(np.bincount(owners, crosses * np.array(prices), len(programs)), 1.5)

    def _waves(self, programs: Sequence[Program]) -> Array:
        """A wave of many cycles was picked from as many frequencies, one of which fits any noise."""
        waves = [
            (i, add(part.operands))
            for i, each in enumerate(programs)
            for part in each.nodes()
            if part.kind in (SIN, COS)
        ]
        if not waves:
            return np.zeros(len(programs))
        owners, angles = zip(*waves)
        half_turns = np.ptp(self._task.values(angles), axis=1) / np.pi
        return np.bincount(owners, 1.5 * np.log1p(half_turns), len(programs)).astype(float)

    def _wiggles(self, programs: Sequence[Program], predictions: Array, pole: float) -> Array:
        if not len(self._to):
            return np.zeros(len(programs))
        y = self._task.view.response
        between = values_at(self._between, programs, self._task.space.operators, protected_log=True)
        ends = predictions[:, self._from], predictions[:, self._to]
        with np.errstate(all="ignore"):
            stray = np.maximum(between - np.maximum(*ends), np.minimum(*ends) - between).clip(0) / np.std(y)
            stray = np.nan_to_num(stray, nan=np.inf)
            wiggle = np.minimum(60 * np.sqrt(np.mean(stray**2, axis=1)), _LARGEST_WIGGLE_PENALTY)
        return wiggle + pole * (stray.max(axis=1) * np.std(y) > np.ptp(y))


def is_steady(program: Program, task: Task) -> bool:
    """Whether it stays near the target's range just outside the table, and does not hang on the inputs' last digits.

    A term that serves one or two rows at the edge of the table explodes on the first new row beyond them.
    """
    task = task.head(_ROWS)
    X, y = task.X, task.view.response
    low, high = X.min(axis=0), X.max(axis=0)
    stretched = X + _STRETCH * (X - np.median(X, axis=0))
    stretched = np.where((low >= 0) & (stretched < X / 2), X / 2, stretched)
    outside = program.evaluate(np.where((high <= 0) & (stretched > X / 2), X / 2, stretched))
    change = program.evaluate(X * (1 + 1e-14)) - program.evaluate(X)
    return bool((np.abs(outside - np.median(y)) < 2 * np.ptp(y)).all() and (np.abs(change) < 1e-8 * np.std(y)).all())
