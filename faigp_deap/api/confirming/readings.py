"""Inverse prediction: finds the x at which a fitted curve gives an observed y, as with an assay's standard curve.

Each observed y is called a reading. The user is warned of readings that no x gives, or that several do.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...grammar.intervals import Interval
from ...grammar.operators import Array
from ...inference.calibration import ReadOff, read_off
from ...io.results import Equation, Result
from ...numeric.tape import Flags
from ...report.bands import band
from ..inputs.tables import as_frame, refuse_masked, rows_to_predict

# Inverse prediction handles this many observed y values at once. Each is compared with every sampled point of the
# curve, so the limit bounds the memory.
_READINGS_AT_ONCE = 2_000
# Inverse prediction accepts at most this many combinations of values in the other input columns. Each combination gives
# a different curve, which takes some tenths of a second to sample.
_MOST_CURVES = 1_000


class Inverse(NamedTuple):
    """The x that gives each observed y, and the two ends of its interval."""

    value: Array
    low: Array
    high: Array


def invert_given(result: Result, y: Any, X: Any, level: float, within: Interval | None) -> Inverse:
    """Check the arguments of an estimator's `invert`, and solve for the column that `X` leaves out."""
    equation = only_equation(result)
    refuse_masked(y=y)
    try:
        readings = np.asarray(y, np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"the readings must be numbers, not {y!r:.40}") from None
    given = _other_columns(X, readings.size)
    column = unknown_column(equation, list(given))
    formula = equation.chosen.formula
    rows = np.zeros((readings.size, len(formula.names)))
    if formula.columns != [column] and readings.size:
        # The unknown column gets a placeholder, so that the table is checked and converted as any other is.
        rows = rows_to_predict(given.assign(**{formula.names[column]: 0.0}), equation)
    found = invert(equation, readings.ravel(), rows, column, level, within)
    return Inverse(*(each.reshape(readings.shape)[()] for each in found))


def _other_columns(X: Any, count: int) -> pd.DataFrame:
    """Convert the known input columns `X` to a frame of `count` rows. A scalar in a dictionary fills its column."""
    if X is None:
        return pd.DataFrame(index=range(count))
    if isinstance(X, Mapping):
        X = {name: [each] * count if np.ndim(each) == 0 else each for name, each in X.items()}
    frame = as_frame(X)
    if frame is None or not all(isinstance(name, str) for name in frame.columns):
        raise ValueError('X must give the other columns by name, such as {"plate": "A"}')
    if len(frame.columns) and len(frame) != count:
        raise ValueError(f"X has {len(frame):,} rows, and there are {count:,} readings")
    return frame.reset_index(drop=True).reindex(range(count))


def only_equation(result: Result) -> Equation:
    """Give the one equation of a model that can be inverted."""
    if result.kind != "formula":
        raise ValueError("only a model with one formula for a numeric target can be inverted")
    return result.equations[0]


def unknown_column(equation: Equation, given: Sequence[str]) -> int:
    """Find the column to solve for, which is the only numeric one that the formula reads and that is not `given`."""
    formula = equation.chosen.formula
    labels = {grouping.labels.column for grouping in formula.groupings}
    labels |= {
        column for each in formula.categories_among(formula.columns) for column in (each.column, *each.indicators)
    }
    numeric = [column for column in formula.columns if column not in labels]
    if not numeric:
        raise ValueError("the formula reads no column, so nothing can be read off it")
    unknown = numeric if len(numeric) == 1 else [column for column in numeric if formula.names[column] not in given]
    if len(unknown) != 1:
        listed = ", ".join(repr(formula.names[column]) for column in numeric)
        raise ValueError(f"the formula reads {listed}: give all but one of them in X, or name one with --solve-for")
    return unknown[0]


def invert(
    equation: Equation, readings: Array, X: Array, column: int, level: float = 0.95, within: Interval | None = None
) -> Inverse:
    """Do inverse prediction: find the value of `column` at which the formula equals each observed y in `readings`.

    A reading with no solution, or with several, gives NaN and a warning.

    `X` has a row for each reading, with the values of the other columns. A row or a reading with NaN gives NaN.
    """
    formula = equation.chosen.formula
    span = _checked_span(within) if within is not None else formula.box[column]
    if not span[0] < span[1]:
        raise ValueError(f"{formula.names[column]!r} had only one value in the fit, so nothing can be read off")
    X = X * np.isin(np.arange(X.shape[1]), [each for each in formula.columns if each != column])
    usable = np.flatnonzero(np.isfinite(readings) & np.isfinite(X).all(axis=1))
    settings, setting_of = np.unique(X[usable], axis=0, return_inverse=True)
    if len(settings) > _MOST_CURVES:
        raise ValueError(f"the other columns have {len(settings):,} combinations; the limit is {_MOST_CURVES:,}")
    count = len(readings)
    value, low, high = np.full((3, count), np.nan)
    # The number of solutions starts at -1. A missing reading keeps that value, so it is not reported as having none.
    found = ReadOff(value, low, high, np.full(count, -1.0), np.full((count, 2), np.nan))
    for place, setting in enumerate(settings):
        rows = usable[setting_of.ravel() == place]
        for some in np.array_split(rows, math.ceil(len(rows) / _READINGS_AT_ONCE)):
            for whole, part in zip(found, _along(equation, setting, column, span, readings[some], level)):
                whole[some] = part
    for warning in _warnings(found, readings, equation, column):
        warnings.warn(warning, stacklevel=4)
    return Inverse(found.value, found.low, found.high)


def _checked_span(within: Interval) -> Interval:
    ends = list(within) if isinstance(within, tuple | list | np.ndarray) else []
    if not (len(ends) == 2 and all(isinstance(end, Real) and math.isfinite(end) for end in ends) and ends[0] < ends[1]):
        raise ValueError(f"within must be a low and a high number, such as (0, 10), not {within!r:.40}")
    return float(ends[0]), float(ends[1])


def _along(equation: Equation, row: Array, column: int, span: Interval, readings: Array, level: float) -> ReadOff:
    """Invert the curve that the formula draws along one column, while the others keep their values in `row`."""

    def rows_at(x: Array) -> Array:
        rows = np.tile(row, (len(x), 1))
        rows[:, column] = x
        return rows

    def prediction_band(x: Array) -> tuple[Array, Array]:
        return band(equation, rows_at(x), level, "observation")

    return read_off(lambda x: equation.chosen.formula.predict(rows_at(x)), prediction_band, span, readings)


def _warnings(found: ReadOff, readings: Array, equation: Equation, column: int) -> list[str]:
    """Return warnings about the observed y values (`readings`) whose x could not be read off the curve reliably.

    There is at most one warning for each problem: no solution, several solutions, or a solution outside the fitted
    range. It names the first reading with that problem and counts the rest.
    """
    name = equation.names[column]
    low, high = equation.chosen.formula.box[column]

    def subject(has_it: Flags) -> str:
        first = f"{equation.target} = {readings[has_it.argmax()]:g}"
        more = int(has_it.sum()) - 1
        return f"The reading {first}" + (f" (and {more:,} more)" if more else "")

    told = []
    if (is_off := found.answers == 0).any():
        told.append(f"{subject(is_off)} is off the curve: no {name} gives it.")
    if (is_ambiguous := found.answers > 1).any():
        place = is_ambiguous.argmax()
        first, second = found.first_two[place]
        answers = "two answers," if found.answers[place] == 2 else f"{found.answers[place]:.0f} answers, among them"
        told.append(
            f"{subject(is_ambiguous)} has {answers} {name} = {first:.4g} and {second:.4g}."
            " Choose a branch with within=(low, high), or --within LOW:HIGH."
        )
    slack = 1e-9 * max(abs(low), abs(high))  # A reading at the very end of the range may round to just outside it.
    if (is_beyond := (found.value < low - slack) | (found.value > high + slack)).any():
        told.append(
            f"{subject(is_beyond)} is extrapolated: its {name} is outside the fitted range, {low:g} to {high:g}."
        )
    return told
