"""The features of what a formula does where no row shows it: between rows, and as far again as they reach."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..grammar.algebra import add, base_of
from ..grammar.operators import COS, LOG, PRODUCT, SIN, SQRT, Array
from ..grammar.origins import with_centred_columns
from ..grammar.program import Program
from ..numeric.fitter import Fitter
from ..numeric.neighbours import nearest_rows
from ..numeric.tape import Flags, Tapes
from ..task.base import Task

_ROWS, _POINTS_BETWEEN, _MOST_IN_ONE_GAP = 1000, 400, 8
# A line of points runs before, among and beyond the rows along each of the first columns, at mid-table.
_LINES, _POINTS_IN_A_PART = 8, 24
# A turn among the last points is not borne out at all. One among the later ones is, up to so many times what they show.
_LAST_POINTS, _LATER_POINTS, _TRUST_IN_A_TURN = 3, 10, 3.0
_GOLDEN = 0.618034  # steps of this size spread evenly, and keep time with no wave
# Each feature lies between 0 and 1, and reaches 1 at these shares of the target's spread.
_FULL_STRAYING, _FULL_TURN, _FULL_SIGN_CHANGE = 0.25, 0.1, 0.05
# Growth beyond the rows starts to count as an explosion at so many spreads, and counts in full at the second.
_EXPLOSION = (3.0, 30.0)
# A pole costs more where more rows have passed it by unharmed: as much again for every so many.
_ROWS_FOR_ANOTHER_POLE = 30
_MOST_POLES = 1.5  # a second pole counts half, and further ones add nothing
# Steadiness is tried on rows that are moved out from the median by this share. The formula's own range there is taken
# between these quantiles.
_STRETCH, _BULK = 0.25, (0.02, 0.98)
_FIRST_SHARE = 0.31  # of the way from one row to the next, for the first point between them
_WHOLE = 0.02  # a wave's frequency counts as a whole number if it is this near to one
_MOST_ROWS = (0.1, 0.9)  # the quantiles between which a wave has to complete a cycle to be seen
_FULL_OUTRUN = 0.2  # a wave counts as outrun in full if this share of its steps exceed half a turn


class Behaviour:
    """Probes formulas at fixed points in and around a task's rows."""

    def __init__(self, task: Task) -> None:
        task = task.head(_ROWS)
        space, self._rows = task.space, len(task)
        X, response = task.X[:, : space.width], task.view.response
        self._spread, self._deviation = float(np.ptp(response)) or 1.0, float(np.std(response)) or 1.0
        self._sign = 1.0 if response.min() >= 0 else -1.0 if response.max() <= 0 else 0.0
        self._from, self._to = _neighbouring_rows(X, list(space.columns))
        shares = (_FIRST_SHARE + _GOLDEN * np.arange(len(self._to)))[:, None] % 1
        between = X[self._from] * (1 - shares) + X[self._to] * shares
        lines = [_line(X, column) for column in space.columns[:_LINES]]
        self._first_on_lines = len(X) + len(between)
        points = with_centred_columns(np.vstack([X, between, *lines]), space.origins)
        self._fitter = Fitter(points, points[:, 0], None, space.operators, protected_log=True)

    def _values(self, programs: Sequence[Program]) -> tuple[Array, Array, Array]:
        """The values on the rows, between them, and on the lines by line, part and point."""
        values = self._fitter.predict(Tapes.of(programs))
        lines = values[:, self._first_on_lines :].reshape(len(programs), -1, 3, _POINTS_IN_A_PART)
        return values[:, : self._rows], values[:, self._rows : self._first_on_lines], lines

    def features(self, programs: Sequence[Program]) -> dict[str, Array]:
        """For each feature, how much of it each program has."""
        on_rows, between, lines = self._values(programs)
        found = self._singularities(programs) | self._waves(programs)
        ends = on_rows[:, self._from], on_rows[:, self._to]
        stray = np.nan_to_num(np.maximum(between - np.maximum(*ends), np.minimum(*ends) - between).clip(0), nan=np.inf)
        found["straying"] = _share(np.sqrt(np.mean(stray**2, axis=1)), _FULL_STRAYING * self._deviation)
        poles = found["pole"] + (stray.max(axis=1, initial=0) > self._spread)
        found["pole"] = poles * (1 + self._rows / _ROWS_FOR_ANOTHER_POLE)

        before, among, beyond = lines[:, :, 0, ::-1], lines[:, :, 1], lines[:, :, 2]
        # A wave that the rows show goes on turning, and a pole is paid for already.
        may_turn = (found["any wave"] > found["unseen wave"]) | (poles > 0)
        turns = _reversal(among[..., ::-1], before), _reversal(among, beyond)
        found["turn before"], found["turn beyond"] = (_share(t, _FULL_TURN * self._spread) * ~may_turn for t in turns)
        is_new = (self._sign * among).min(axis=2) > -_FULL_SIGN_CHANGE * self._spread
        crossing = np.where(is_new, (-self._sign * beyond).max(axis=2), 0).max(axis=1)
        found["sign change beyond"] = _share(crossing, _FULL_SIGN_CHANGE * self._spread)
        growth = np.ptp(beyond, axis=2).max(axis=1) / (_EXPLOSION[0] * self._spread)
        found["explosion beyond"] = _share(np.log(growth), np.log(_EXPLOSION[1] / _EXPLOSION[0]))
        return found

    def _singularities(self, programs: Sequence[Program]) -> dict[str, Array]:
        """Count poles and cusps: places where a denominator or the argument of a logarithm or root changes sign."""
        risks: list[tuple[int, Program, bool]] = []
        for index, program in enumerate(programs):
            for part in program.nodes():
                if part.kind in (LOG, SQRT):
                    risks.append((index, add(part.operands), part.kind == LOG or part.exponent < 0))
                if part.kind != SQRT and (part.exponent < 0 or part.exponent % 1):
                    risks.append((index, base_of(part), part.exponent < 0))
        names = ("pole", "cusp", "pole before", "pole beyond")
        if not risks:
            return {name: np.zeros(len(programs)) for name in names}
        owners, bases, poles = zip(*risks)
        is_pole = np.array(poles, bool)
        on_rows, _, lines = self._values(bases)
        # A pole on the very edge of the table is as bad as one within it, so the first step outside counts too.
        steps_outside = lines[:, :, 0, -2], lines[:, :, 2, 1]
        inside = _changes_sign(on_rows) | (is_pole & _changes_sign(np.hstack([on_rows, *steps_outside])))
        outside = (_changes_sign(lines[:, :, part]).any(axis=1) & ~inside for part in (0, 2))
        amounts = inside & is_pole, inside & ~is_pole, *outside
        return {n: np.minimum(np.bincount(owners, each, len(programs)), _MOST_POLES) for n, each in zip(names, amounts)}

    def _waves(self, programs: Sequence[Program]) -> dict[str, Array]:
        """Measure each program's waves: how many cycles they run through, and whether the rows can show them."""
        waves = [(i, part) for i, each in enumerate(programs) for part in each.nodes() if part.kind in (SIN, COS)]
        names = "any wave", "frequencies", "unseen wave", "warped wave", "outrun wave"
        if not waves:
            return {name: np.zeros(len(programs)) for name in names}
        owners, arguments = [index for index, _ in waves], [part.operands for _, part in waves]
        angles = self._values(list(map(add, arguments)))[0]
        # A sine of a whole multiple takes its variables for angles, and has picked nothing.
        is_picked = np.array(
            [any(abs(t.coefficient - round(t.coefficient)) > _WHOLE for t in each) for each in arguments]
        )
        is_warped = np.array(
            [any(part.exponent != 1 or part.kind > PRODUCT for part in add(each).nodes()) for each in arguments]
        )
        cycles = np.ptp(np.quantile(angles, _MOST_ROWS, axis=1), axis=0) / (2 * np.pi)
        # Where it moves by half a turn from one value of its angle to the next, a wave is only a table of values.
        steps = np.diff(np.sort(angles, axis=1), axis=1)
        outrun = np.sum(steps > np.pi, axis=1) / np.maximum(np.sum(steps > 0, axis=1), 1)
        amounts = [np.ones(len(waves)), np.log1p(np.ptp(angles, axis=1) / np.pi), (cycles < 1) & is_picked]
        amounts += [is_warped & is_picked, _share(outrun, _FULL_OUTRUN)]
        found = {name: np.bincount(owners, each, len(programs)).astype(float) for name, each in zip(names, amounts)}
        found["unseen wave"] = 1.0 * ((found["any wave"] > 0) & (found["unseen wave"] == found["any wave"]))
        return found | {"any wave": np.minimum(found["any wave"], 1.0)}


def _share(amounts: Array, full: float) -> Array:
    return np.nan_to_num(amounts / full, nan=1.0).clip(0, 1)


def _changes_sign(values: Array) -> Flags:
    return (values.min(axis=-1) < 0) & (values.max(axis=-1) > 0)


def _reversal(among: Array, onward: Array) -> Array:
    """Measure how far each program turns back beyond the rows, by more than any turn that the last rows show."""

    def going_back(points: int) -> Array:
        path = np.concatenate([among[..., -points:], onward], axis=-1)
        path = path * np.sign(path[..., 1:2] - path[..., :1])
        return np.maximum.accumulate(path, axis=-1) - path

    late, earlier = going_back(_LAST_POINTS), going_back(_LATER_POINTS)
    unseen = earlier.max(axis=2) - _TRUST_IN_A_TURN * earlier[..., :_LATER_POINTS].max(axis=2)
    return np.maximum(late.max(axis=2), unseen).max(axis=1)


def _neighbouring_rows(X: Array, columns: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of rows next to each other, each repeated once for every point that is to lie between them."""
    if len(columns) == 1:
        order = np.unique(X[:, columns[0]], return_index=True)[1]
        order = order[np.unique(np.linspace(0, len(order) - 1, _POINTS_BETWEEN).astype(int))]
        first, second = order[:-1], order[1:]
    else:
        second = nearest_rows(X[:_POINTS_BETWEEN, columns])
        first = np.arange(len(second))
    repeats = max(min(_POINTS_BETWEEN // max(len(second), 1), _MOST_IN_ONE_GAP), 1)
    return np.repeat(first, repeats), np.repeat(second, repeats)


def _line(X: Array, column: int) -> Array:
    """Lay points before, among and beyond the rows along one column, with the others at their medians.

    A column of one sign is followed only most of the way to zero, where many a law has its pole.
    """
    low, high = X[:, column].min(), X[:, column].max()
    first = max(2 * low - high, low / 10) if low >= 0 else 2 * low - high
    last = min(2 * high - low, high / 10) if high <= 0 else 2 * high - low
    points = np.tile(np.median(X, axis=0), (3 * _POINTS_IN_A_PART, 1))
    points[:, column] = np.linspace([first, low, high], [low, high, last], _POINTS_IN_A_PART).T.ravel()
    return points


def is_steady(program: Program, task: Task) -> bool:
    """Whether a program stays near the target's range just outside the table, and ignores its inputs' last digits.

    A term that serves one or two rows at the edge of the table explodes on the first new row beyond them.
    """
    task, program = task.head(3 * _ROWS), task.written(program)
    X, response, origins = task.X[:, : task.space.width], task.view.response, task.space.origins
    low, high = X.min(axis=0), X.max(axis=0)
    stretched = X + _STRETCH * (X - np.median(X, axis=0))
    stretched = np.where((low >= 0) & (stretched < X / 2), X / 2, stretched)
    outside = program.evaluate(
        with_centred_columns(np.where((high <= 0) & (stretched > X / 2), X / 2, stretched), origins)
    )
    values = program.evaluate(task.X)
    change = program.evaluate(task.X * (1 + 1e-14)) - values
    # Labels do not show how far their log-odds range, so most of the formula's own range counts too.
    is_near = np.abs(outside - np.median(response)) < 2 * max(np.ptp(response), np.ptp(np.quantile(values, _BULK)))
    return bool(is_near.all() and (np.abs(change) < 1e-8 * np.std(response)).all())
