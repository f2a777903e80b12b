"""Checks the arguments of `suggest`, and gives its rows as a table."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np
import pandas as pd

from ...columns.labels import UNSEEN, Labels
from ...grammar.written.formula import Formula
from ...io.results import Result
from ...io.tables.names import matching_names
from ...io.tables.wording import listed
from ...io.times import counted
from ...report.bands import has_band
from ...report.suggestions import Allowed, labels_by_column, suggestions
from ..presets import require_count

# The user may ask for at most this many rows at once. They are picked one by one, so the time grows with them.
MOST_SUGGESTIONS = 1000


def suggested_rows(result: Result, count: int, ranges: Mapping[str, Any] | None) -> pd.DataFrame:
    """Give the rows to measure next. The frame's `attrs["aims"]` says what each is for."""
    if result.classes or result.dynamics:
        raise ValueError("rows are suggested only for a model of a numeric target")
    if not all(map(has_band, result.equations)):
        raise ValueError("this model was saved by an earlier faiGP, which kept no covariance: fit it again")
    require_count("the number of rows to suggest", count)
    if count > MOST_SUGGESTIONS:
        raise ValueError(f"at most {MOST_SUGGESTIONS:,} rows can be suggested at once, not {count:,}")
    if not isinstance(ranges, Mapping | None):
        raise ValueError(f'ranges must go by the columns\' names, such as {{"dose": (0, 100)}}, not {ranges!r:.60}')
    formula = result.formulas[0]
    labelled = labels_by_column(result.equations)
    allowed = {}
    for name, given in (ranges or {}).items():
        column = column_called(name, formula)
        is_several = isinstance(given, Iterable) and not isinstance(given, str)
        values = sorted(given, key=str) if isinstance(given, Set) else list(given) if is_several else [given]
        if not values:
            raise ValueError(f"the range of {name!r} is empty")
        if column in labelled:
            allowed[column] = _among_labels(values, labelled[column], name)
        else:
            allowed[column] = _among_numbers(values, len(values) == 2 and not isinstance(given, Set), formula, column)
    found = suggestions(result.equations, count, allowed)
    frame = pd.DataFrame(found.columns)
    for name, scale in formula.timed(""):
        if name and getattr(scale.origin, "tzinfo", None):
            frame[name] = frame[name].dt.tz_localize("UTC")
    frame.attrs["aims"] = found.aims
    return frame


def column_called(name: object, formula: Formula) -> int:
    names = list(formula.table_names)
    matches = matching_names(name, names) if isinstance(name, str) else []
    if len(matches) != 1:
        raise ValueError(f"a range is given for {name!r:.60}, which is not one of the columns {listed(names)}")
    return names.index(matches[0])


def _among_labels(values: list[Any], labels: Labels, name: str) -> Allowed:
    codes = tuple(map(labels.code, values))
    if UNSEEN in codes:
        known = listed([str(label) for label in labels.known])
        raise ValueError(f"the model has not seen {values[codes.index(UNSEEN)]!r:.60} in {name!r}, which has {known}")
    return Allowed(codes)


def _among_numbers(values: list[Any], is_a_range: bool, formula: Formula, column: int) -> Allowed:
    name = formula.names[column]
    counts = counted(pd.Series(values, name=name), formula.scale(column))
    numbers = pd.to_numeric(counts, errors="coerce").to_numpy(np.float64)
    if not np.isfinite(np.ptp(numbers)) or (is_a_range and numbers[0] > numbers[1]):
        raise ValueError(f"the range of {name!r} must be finite numbers from low to high, not {values!r:.60}")
    return Allowed(tuple(numbers.tolist()), is_a_range)
