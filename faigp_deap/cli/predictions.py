"""Turns the table that `faigp predict` has read into numbers, and works out the columns that it adds."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..columns.categories import Category
from ..columns.dates import TimeScale
from ..grammar.intervals import Interval
from ..grammar.operators import Array
from ..grammar.written.formula import Formula
from ..io.classes import Classes
from ..io.labels import coded, level_codes
from ..io.results import Equation, Result
from ..io.tables.names import matching_names
from ..io.times import counted
from ..report.bands import band
from ..report.markup import as_cell
from .messages import say


def as_rows(frame: pd.DataFrame, formula: Formula, columns: Sequence[int], categories: Sequence[Category]) -> Array:
    """Make the array that a formula is evaluated on, from these of its `columns`. All other columns hold zeros."""
    groupings = {each.labels.column: each for each in formula.groupings}
    by_column = {each.column: each for each in categories}
    X = np.zeros((len(frame), len(formula.names)), order="F")
    for index in columns:
        name = formula.names[index]
        if category := by_column.get(index):
            category.put(X, level_codes(frame[name], category))
        elif grouping := groupings.get(index):
            X[:, index], warning = coded(frame[name], grouping.labels, grouping.has_pooled)
            if warning:
                say(f"warning: {warning}")
        else:
            scale = formula.scale(index)
            X[:, index] = counted(frame[name], scale)
            if scale and frame[name].dtype.kind == "f":
                say(f"Took the numbers in {name!r} as {scale}.")
            _warn_of_range(name, X[:, index], formula.box[index], scale)
    return X


def _warn_of_range(name: str, values: Array, interval: Interval, scale: TimeScale | None) -> None:
    """Warn if some of a column's values lie outside its range in the training data, where the formula extrapolates."""
    low, high = interval
    unit = f" {scale}" if scale else ""
    if (outside := (values < low) | (values > high)).any():
        say(
            f"warning: {name!r} is outside the training range {low:g} to {high:g}{unit} in {outside.sum():,} of"
            f" {len(values):,} rows (first: data row {outside.argmax() + 1})"
        )


def predicted_columns(model: Result, X: Array, interval: str | None, level: float) -> dict[str, list[Any]]:
    """Return the columns of predictions for the rows `X`, by name. NaN marks a cell that is to be left empty."""
    if model.classes:
        if interval:
            raise ValueError("--interval is for a numeric target, and this model gives the probabilities of classes")
        return _of_classes(model, model.classes, X)
    return {name: cells for each in model.equations for name, cells in _of_numbers(each, X, interval, level).items()}


def column_to_solve_for(model: Result, name: str | None) -> int:
    """Return the index of the input column x whose value --invert is to find from a measured value of the target.

    `name` is the value of --solve-for, or None if that flag was not given.
    """
    from ..api.confirming.readings import only_equation, unknown_column

    equation = only_equation(model)
    if name is None:
        return unknown_column(equation, ())
    wanted = matching_names(name, list(equation.names))
    column = unknown_column(equation, [each for each in equation.names if each not in wanted]) if wanted else None
    if column is None or equation.names[column] not in wanted:
        raise ValueError(f"--solve-for takes a numeric column that the formula reads, and {name!r:.60} is not one")
    return column


def inverted_columns(
    equation: Equation, readings: Array, X: Array, column: int, level: float, within: str | None
) -> dict[str, list[Any]]:
    """Solve the formula for the input `column` at each measured value of the target in `readings` (calibration).

    The result has three columns: the estimate and the two ends of its interval. They hold NaN where a measured value
    has no solution or several.
    """
    from ..api.confirming.readings import invert

    try:
        low, high = map(float, within.split(":")) if within else (0, 0)
    except ValueError:
        raise ValueError(f"--within takes LOW:HIGH, such as 0:10, not {within!r:.60}") from None
    name = equation.names[column]
    if scale := equation.chosen.formula.scale(column):
        say(f"The values of {name!r} are in {scale}.")
    found = invert(equation, readings, X, column, level, (low, high) if within else None)
    return {f"{name}_{suffix}": each.tolist() for suffix, each in zip(("predicted", "low", "high"), found)}


def _is_complete(result: Equation, X: Array) -> Any:
    return ~np.isnan(X[:, result.chosen.formula.columns]).any(axis=1)


def _of_numbers(result: Equation, X: Array, interval: str | None, level: float) -> dict[str, list[Any]]:
    formula = result.chosen.formula
    if formula.target_scale:
        say(f"The predictions are in {formula.target_scale}.")
    prediction, complete = formula.predict(X), _is_complete(result, X)
    if undefined := int((complete & ~np.isfinite(prediction)).sum()):
        say(f"warning: the formula has no finite value in {undefined:,} of {len(X):,} rows, which are left empty")
    prediction[~(complete & np.isfinite(prediction))] = np.nan
    added = {"predicted": prediction}
    if interval:
        ends = (np.where(np.isnan(prediction), np.nan, end) for end in band(result, X, level, interval))
        added |= dict(zip(("low", "high"), ends))
    return {f"{result.target}_{suffix}": column.tolist() for suffix, column in added.items()}


def _of_classes(model: Result, classes: Classes, X: Array) -> dict[str, list[Any]]:
    odds = np.column_stack([result.chosen.formula.predict(X) for result in model.equations])
    complete = np.all([_is_complete(result, X) for result in model.equations], axis=0)
    known = complete & ~np.isnan(odds).any(axis=1)
    if undefined := int((complete & ~known).sum()):
        say(f"warning: a formula has no value in {undefined:,} of {len(X):,} rows, which are left empty")
    chances = np.where(known[:, None], np.exp(classes.log_probabilities(odds)), np.nan)
    cells = [as_cell(label) if isinstance(label, str) else label for label in classes.labels]
    likeliest = [cells[best] if has_one else np.nan for best, has_one in zip(chances.argmax(axis=1), known)]
    by_class = {f"P({label})": column.tolist() for label, column in zip(classes.labels, chances.T)}
    return {f"{classes.target}_predicted": likeliest, **by_class}
