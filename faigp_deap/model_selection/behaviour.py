"""Measures what a formula does where there are no rows: between them, and outside their range.

Poles, wild swings and turns there are signs of overfitting. `penalties.FEATURE_PENALTIES` describes each feature and
gives its penalty.
"""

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

# Behaviour is probed around at most this many of the table's rows.
_ROWS = 1000
# At most this many points are laid between neighbouring rows.
_POINTS_BETWEEN = 400
# At most this many probing points lie between any one pair of neighbouring rows.
_MOST_IN_ONE_GAP = 8
# A formula is probed along at most this many columns. Each is varied in turn, with the others at their medians.
_LINES = 8
# Each column is probed at this many points below its range, as many within it, and as many above it.
_POINTS_IN_A_PART = 24
# If a formula changes direction within this many probing points of the edge of a column's range, it is penalised in
# full, since too few rows support that change.
_LAST_POINTS = 3
# A change of direction within this many probing points of the edge of a column's range has some support from the rows.
_LATER_POINTS = 10
# A formula that reverses direction near the edge of a column's range may go on that way outside the range. It is
# penalised only beyond this many times the distance that it has already gone back inside the range.
_TRUST_IN_A_TURN = 3.0
# Formulas are probed at points between two neighbouring rows. Each point lies this fraction of the rows' distance
# further on than the last, modulo 1. The golden ratio spreads the points evenly, and matches no wave's period.
_GOLDEN = 0.618034
# The feature "straying" is the root mean square by which a formula, between two neighbouring rows, overshoots its
# values at those rows. It runs from 0 to 1, which it reaches at this fraction of the target's standard deviation.
_FULL_STRAYING = 0.25
# A change of direction gets its full penalty once the formula goes back by this fraction of the target's range.
_FULL_TURN = 0.1
# A change of sign counts in full once it passes zero by this fraction of the target's range.
_FULL_SIGN_CHANGE = 0.05
# A formula is penalised for growing fast above a column's range. The penalty rises from nothing to its full size
# between these two amounts of growth, which are multiples of the target's range.
_EXPLOSION = (3.0, 30.0)
# The more rows a table has, the less likely it is that all of them miss a true pole. So a pole's penalty is charged
# once more for every this many rows.
_ROWS_FOR_ANOTHER_POLE = 30
# The count of poles is capped at this, so a second pole counts half and further ones add nothing.
_MOST_POLES = 1.5
# `is_steady` moves each row away from the median by this fraction of its distance.
_STRETCH = 0.25
# `is_steady` takes the formula's own range between these quantiles of its values.
_BULK = (0.02, 0.98)
# A formula's sensitivity to rounding is probed by changing the columns by this fraction.
_LAST_DIGITS = 1e-14
# A row's value counts as set by rounding errors if that change moves it this many times as far as it moves the median
# row. It must also move by more than the values' standard deviation divided by this number.
_MAGNIFIED = 1e6
# The first point between two rows lies at this fraction of the way from one to the other.
_FIRST_SHARE = 0.31
# A wave's frequency counts as a whole number if it is within this distance of one.
_WHOLE = 0.02
# A wave is a harmonic of another if the ratio of their frequencies is within this distance of a whole number. Two
# frequencies that were fitted separately would not agree so closely.
_TIED_FREQUENCIES = 1e-9
# The cycles that a sine or cosine makes on the rows are counted between these quantiles of its argument.
_MOST_ROWS = (0.1, 0.9)
# A sine or cosine gets the full penalty for aliasing if its argument jumps by more than π between this fraction of the
# neighbouring rows.
_FULL_OUTRUN = 0.2


class Behaviour:
    """Probes formulas at fixed points in and around a task's rows."""

    def __init__(self, task: Task) -> None:
        task = task.head(_ROWS)
        space = task.space
        self._rows = len(task)
        X = task.X[:, : space.width]
        response = task.view.response
        self._spread = float(np.ptp(response)) or 1.0
        self._deviation = float(np.std(response)) or 1.0
        self._sign = 1.0 if response.min() >= 0 else -1.0 if response.max() <= 0 else 0.0
        self._from, self._to = _neighbouring_rows(X, list(space.columns))
        shares = (_FIRST_SHARE + _GOLDEN * np.arange(len(self._to)))[:, None] % 1
        between = X[self._from] * (1 - shares) + X[self._to] * shares
        lines = [_line(X, column) for column in space.columns[:_LINES]]
        self._first_on_lines = len(X) + len(between)
        points = with_centred_columns(np.vstack([X, between, *lines]), space.origins)
        self._fitter = Fitter(points, points[:, 0], None, space.operators, protected_log=True)

    def _values(self, programs: Sequence[Program]) -> tuple[Array, Array, Array]:
        """Evaluate the programs on the rows, between the rows, and along lines on which only one column varies.

        The last result is indexed by program, line, part of the line (below, within or above the column's range) and
        point.
        """
        values = self._fitter.predict(Tapes.of(programs))
        lines = values[:, self._first_on_lines :].reshape(len(programs), -1, 3, _POINTS_IN_A_PART)
        return values[:, : self._rows], values[:, self._rows : self._first_on_lines], lines

    def features(self, programs: Sequence[Program]) -> dict[str, Array]:
        """Map the name of each feature of behaviour to its amount in each program."""
        on_rows, between, lines = self._values(programs)
        found = self._singularities(programs) | self._waves(programs)
        ends = on_rows[:, self._from], on_rows[:, self._to]
        stray = np.nan_to_num(np.maximum(between - np.maximum(*ends), np.minimum(*ends) - between).clip(0), nan=np.inf)
        gaps = max(stray.shape[1], 1)  # there are none if only the outliers made a column vary
        found["straying"] = _share(np.sqrt(np.sum(stray**2, axis=1) / gaps), _FULL_STRAYING * self._deviation)
        poles = found["pole"] + (stray.max(axis=1, initial=0) > self._spread)
        found["pole"] = poles * (1 + self._rows / _ROWS_FOR_ANOTHER_POLE)

        before = lines[:, :, 0, ::-1]
        among = lines[:, :, 1]
        beyond = lines[:, :, 2]
        # A change of direction is not penalised if the formula has a sine or cosine that the rows support, since that
        # must oscillate. Nor is it if the formula has a pole, which has its own penalty.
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
        # A pole at the very edge of a column's range is as bad as one inside it, so the first probing point outside the
        # range is checked too.
        steps_outside = lines[:, :, 0, -2], lines[:, :, 2, 1]
        inside = _changes_sign(on_rows) | (is_pole & _changes_sign(np.hstack([on_rows, *steps_outside])))
        outside = (_changes_sign(lines[:, :, part]).any(axis=1) & ~inside for part in (0, 2))
        amounts = inside & is_pole, inside & ~is_pole, *outside
        return {n: np.minimum(np.bincount(owners, each, len(programs)), _MOST_POLES) for n, each in zip(names, amounts)}

    def _waves(self, programs: Sequence[Program]) -> dict[str, Array]:
        """Measure each program's sines and cosines: how many cycles they make, and whether the rows show them."""
        waves = [(i, part) for i, each in enumerate(programs) for part in each.nodes() if part.kind in (SIN, COS)]
        names = "any wave", "frequencies", "unseen wave", "warped wave", "outrun wave"
        if not waves:
            return {name: np.zeros(len(programs)) for name in names}
        owners = [index for index, _ in waves]
        arguments = [part.operands for _, part in waves]
        angles = self._values(list(map(add, arguments)))[0]
        # A wave such as sin(2·x) treats its variable as an angle, so its frequency was not picked to fit the data.
        is_picked = np.array(
            [any(abs(t.coefficient - round(t.coefficient)) > _WHOLE for t in each) for each in arguments]
        )
        is_warped = np.array(
            [any(part.exponent != 1 or part.kind > PRODUCT for part in add(each).nodes()) for each in arguments]
        )
        cycles = np.ptp(np.quantile(angles, _MOST_ROWS, axis=1), axis=0) / (2 * np.pi)
        # A wave that moves by over half a cycle from one row to the next is aliased, and can fit almost any values.
        steps = np.diff(np.sort(angles, axis=1), axis=1)
        outrun = np.sum(steps > np.pi, axis=1) / np.maximum(np.sum(steps > 0, axis=1), 1)
        # The frequency of a harmonic follows from that of a slower wave in its formula, so it is no further choice.
        spans = np.ptp(angles, axis=1)
        ratios = spans[:, None] / spans
        is_multiple = (ratios > 1.5) & (np.abs(ratios - np.round(ratios)) < _TIED_FREQUENCIES)
        is_harmonic = is_picked & (is_multiple & np.equal.outer(owners, owners)).any(axis=1)
        amounts = [np.ones(len(waves)), np.log1p(spans / np.pi) * ~is_harmonic, (cycles < 1) & is_picked]
        amounts += [is_warped & is_picked, _share(outrun, _FULL_OUTRUN)]
        found = {name: np.bincount(owners, each, len(programs)).astype(float) for name, each in zip(names, amounts)}
        found["unseen wave"] = 1.0 * ((found["any wave"] > 0) & (found["unseen wave"] == found["any wave"]))
        return found | {"any wave": np.minimum(found["any wave"], 1.0)}


def _share(amounts: Array, full: float) -> Array:
    """Give amounts as fractions of `full`, clipped to between 0 and 1. An undefined amount counts as 1."""
    return np.nan_to_num(amounts / full, nan=1.0).clip(0, 1)


def _changes_sign(values: Array) -> Flags:
    return (values.min(axis=-1) < 0) & (values.max(axis=-1) > 0)


def _reversal(among: Array, onward: Array) -> Array:
    """Measure how far each program reverses direction outside a column's range, more than the rows support.

    Each program was evaluated along lines on which one column varies. `among` holds its values up to the edge of that
    column's range, and `onward` holds the values past the edge.
    """

    def going_back(points: int) -> Array:
        """Return how far the values have retreated from their peak, starting `points` before the end of `among`.

        If the values begin by falling, their trough takes the place of the peak.
        """
        path = np.concatenate([among[..., -points:], onward], axis=-1)
        path = path * np.sign(path[..., 1:2] - path[..., :1])
        return np.maximum.accumulate(path, axis=-1) - path

    late = going_back(_LAST_POINTS)
    earlier = going_back(_LATER_POINTS)
    unseen = earlier.max(axis=2) - _TRUST_IN_A_TURN * earlier[..., :_LATER_POINTS].max(axis=2)
    return np.maximum(late.max(axis=2), unseen).max(axis=1)


def _neighbouring_rows(X: Array, columns: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """Give the indices of pairs of neighbouring rows, each repeated once for every point to be laid between them."""
    if len(columns) == 1:
        order = np.unique(X[:, columns[0]], return_index=True)[1]
        order = order[np.unique(np.linspace(0, len(order) - 1, _POINTS_BETWEEN).astype(int))]
        first = order[:-1]
        second = order[1:]
    else:
        second = nearest_rows(X[:_POINTS_BETWEEN, columns])
        first = np.arange(len(second))
    repeats = max(min(_POINTS_BETWEEN // max(len(second), 1), _MOST_IN_ONE_GAP), 1)
    return np.repeat(first, repeats), np.repeat(second, repeats)


def _line(X: Array, column: int) -> Array:
    """Lay points below, within and above the range of one column, with the other columns at their medians.

    A column of one sign is followed only nine tenths of the way to zero, since many true laws have a pole at zero.
    """
    low = X[:, column].min()
    high = X[:, column].max()
    first = max(2 * low - high, low / 10) if low >= 0 else 2 * low - high
    last = min(2 * high - low, high / 10) if high <= 0 else 2 * high - low
    points = np.tile(np.median(X, axis=0), (3 * _POINTS_IN_A_PART, 1))
    points[:, column] = np.linspace([first, low, high], [low, high, last], _POINTS_IN_A_PART).T.ravel()
    return points


def is_steady(program: Program, task: Task) -> bool:
    """Say whether a program stays near the target's range just outside the table, and is not sensitive to rounding.

    A term that fits only one or two rows at the edge of the table explodes on the first new row beyond them.
    """
    program = task.space.written(program)
    task = task.head(3 * _ROWS)
    X = task.X[:, : task.space.width]
    response = task.view.response
    origins = task.space.origins
    low = X.min(axis=0)
    high = X.max(axis=0)
    stretched = X + _STRETCH * (X - np.median(X, axis=0))
    stretched = np.where((low >= 0) & (stretched < X / 2), X / 2, stretched)
    outside = program.evaluate(
        with_centred_columns(np.where((high <= 0) & (stretched > X / 2), X / 2, stretched), origins)
    )
    values = program.evaluate(task.X)
    change = program.evaluate(task.X * (1 + _LAST_DIGITS)) - values
    # Class labels do not show the range of their log-odds, so the range of the formula's own values counts too.
    is_near = np.abs(outside - np.median(response)) < 2 * max(np.ptp(response), np.ptp(np.quantile(values, _BULK)))
    return bool(is_near.all() and (np.abs(change) < 1e-8 * np.std(response)).all())


def rows_set_by_rounding(program: Program, task: Task) -> int:
    """Count the few rows at which a program magnifies rounding errors, as 1e-14/sin(2·π/x) does at 1 and 2."""
    program = task.space.written(program)
    X = task.X[:_ROWS]
    values = program.evaluate(X)
    changes = np.abs(program.evaluate(X * (1 + _LAST_DIGITS)) - values)
    return int(np.sum((changes > _MAGNIFIED * np.median(changes)) & (_MAGNIFIED * changes > np.std(values))))
