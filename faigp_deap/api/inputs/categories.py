"""Decides which columns of a table are categories, and adds their indicators to it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...columns.categories import MOST_LEVELS, Category
from ...grammar.operators import Array
from ...io.labels import labels_in, level_codes, refuse_missing_labels
from ...io.tables.wording import quoted
from ...io.times import as_times

# Among fewer levels than this, a column of numbers can already single out each one, so it needs no indicators.
_FEWEST_NUMERIC_LEVELS = 3


def categories_in(columns: Sequence[pd.Series]) -> tuple[Category, ...]:
    """Find the columns that hold text or are declared as categorical, and give their indicators their positions."""
    categories = []
    first = len(columns)
    for place, column in enumerate(columns):
        is_declared = isinstance(column.dtype, pd.CategoricalDtype)
        if not _may_hold_labels(column):
            continue
        codes, distinct = pd.factorize(column)
        is_number = np.array([_is_number(each) for each in distinct], bool)
        has_room = first - len(columns) + len(distinct) <= MOST_LEVELS
        if is_number.all():
            if not (is_declared and has_room and _FEWEST_NUMERIC_LEVELS <= len(distinct) < len(column)):
                continue
            column = column.astype(np.float64)
        elif not is_declared and is_number[codes[codes >= 0]].mean() > 1 / 2:
            continue  # This is a column of numbers with a mistyped cell, which its conversion will report.
        elif not has_room or len(distinct) == len(column) > 1:
            raise ValueError(_too_many(column, len(distinct)))
        categories.append(Category(labels_in(column, place), first, bool(is_number.all())))
        first = categories[-1].indicators.stop
    return tuple(categories)


def _may_hold_labels(column: pd.Series) -> bool:
    """Tell whether a column holds text or other objects, but no dates, lists or dictionaries."""
    return column.dtype.kind in "OU" and as_times(column) is None and all(map(pd.api.types.is_hashable, column))


def _is_number(value: object) -> bool:
    """Tell whether a cell converts to a number, as the text "1.5" does."""
    try:
        complex(value)  # type: ignore[call-overload]
    except (TypeError, ValueError):
        return False
    return True


def _too_many(column: pd.Series, levels: int) -> str:
    name = quoted(str(column.name))
    if levels == len(column):
        return f"column {name} holds neither numbers nor dates, and is no category, as no two rows have the same text"
    return (
        f"column {name} has {levels:,} levels, and a table's categories may have {MOST_LEVELS} in all: "
        "merge levels, leave the column out, or name it with group= or --group"
    )


def with_indicators(table: Array, width: int, columns: Sequence[pd.Series], categories: Sequence[Category]) -> Array:
    """Widen a table to `width` columns, and fill in the indicators of these categories from their `columns`."""
    if width == table.shape[1]:
        return table
    wide = np.zeros((len(table), width), order="F")
    wide[:, : table.shape[1]] = table
    for category in categories:
        column = columns[category.column]
        refuse_missing_labels(column)
        category.put(wide, level_codes(column, category))
    return wide


def without_text(columns: Sequence[pd.Series], categories: Sequence[Category]) -> list[pd.Series]:
    """Put zeros in the place of the categories' labels, so that every column converts to numbers."""
    places = {each.column for each in categories if not each.is_numeric}
    return [
        pd.Series(np.zeros(len(column)), name=column.name) if place in places else column
        for place, column in enumerate(columns)
    ]
