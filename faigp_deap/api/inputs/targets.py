"""Checks a target that has several columns or holds class labels, and pairs rows with a fitted model's equations."""

from __future__ import annotations

import warnings
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ...grammar.operators import Array
from ...io.classes import Label
from ...io.labels import lookalike_notes
from ...io.results import Result
from ...report.sample import MOST_INPUTS, Points
from .tables import as_frame, refuse_masked, rows_to_compare, rows_to_predict, target_name


def columns_of(y: Any) -> list[Any]:
    """Split a target of several columns into a named series for each. Any other target is returned as the only item."""
    refuse_masked(y=y)
    frame = as_frame(y)
    if frame is None and not isinstance(y, pd.Series) and (array := np.asarray(y)).ndim == 2:
        frame = pd.DataFrame(array)
    if frame is None or frame.shape[1] < 2:
        return [y]
    names = [name if isinstance(name, str) and name else f"y{place}" for place, name in enumerate(frame.columns)]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"two targets have the same name, {repeated[0]!r}")
    return [frame.iloc[:, place].rename(name) for place, name in enumerate(names)]


def encoded(y: Any, name: str | None = None) -> tuple[list[Label], pd.Series]:
    """Give a target's distinct class labels in sorted order, and a series with the position of each row's label."""
    try:
        distinct, codes = np.unique(np.asarray(y), return_inverse=True)
    except TypeError:
        raise ValueError("the labels must be all text or all numbers, with none missing") from None
    labels = [each.item() if isinstance(each, np.generic) else each for each in distinct.tolist()]
    if distinct.dtype.kind in "mM" or not all(isinstance(each, str | int | float) for each in labels):
        raise ValueError(f"a label must be text or a number, not {distinct[0]!r}")
    name = name or target_name(y)
    for note in lookalike_notes(name, labels):
        warnings.warn(note, stacklevel=3)
    return labels, pd.Series(codes.astype(np.float64), name=name)


def rows_for_each(X: Any, y: Any, model: Result, also: Collection[int] = ()) -> list[tuple[Array, Array]]:
    """Give the table and the observed target to compare with each of a model's equations.

    An equation for the log-odds of one class gets only the rows of that class and of the reference class, with a target
    of 1 and 0. `also` lists columns to read even if the chosen formula does not use them.
    """
    results = model.equations
    if classes := model.classes:
        codes = _places(np.ravel(y).tolist(), [classes.labels[place] for place in classes.order])
        pairs = [(rows_to_compare(X, codes, result, also)[0], code) for code, result in enumerate(results, 1)]
        return [(table[rows := np.isin(codes, (0, code))], codes[rows] / code) for table, code in pairs]
    columns = columns_of(y)
    if len(columns) != len(results):
        raise ValueError(f"the model has {len(results)} outputs, and y has {len(columns)}")
    named = {target_name(column): column for column in columns}
    if set(named) == {result.target for result in results}:
        columns = [named[result.target] for result in results]
    return [rows_to_compare(X, column, result, also) for column, result in zip(columns, results)]


def points_for_each(X: Any, y: Any, model: Result, sigma: Array | None = None) -> list[Points]:
    """Give the rows to plot for each of a model's equations.

    The plots also show alternative formulas and unused inputs, whose columns are included where `X` has them.
    """
    results = model.equations
    missing = list[int]()
    wanted = set(range(min(len(results[0].chosen.formula.table_names), MOST_INPUTS)))
    wanted.update(*(each.formula.columns for result in results for each in (*result.front, *result.rivals)))
    with suppress(ValueError):
        return [Points(*rows, sigma) for rows in rows_for_each(X, y, model, wanted)]
    for column in sorted(wanted):
        try:
            rows_to_predict(X, results[0], [column])
        except ValueError:
            missing.append(column)
    return [Points(*rows, sigma, missing) for rows in rows_for_each(X, y, model, wanted.difference(missing))]


def _places(values: list[Any], labels: Sequence[Label]) -> Array:
    places = {label: place for place, label in enumerate(labels)}
    if unknown := [value for value in values if value not in places]:
        raise ValueError(f"y holds {unknown[0]!r}, which is not among the model's classes")
    return np.array([places[value] for value in values], dtype=np.float64)
