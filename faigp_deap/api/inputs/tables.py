"""Takes in the tables that callers hold: arrays, dictionaries, and the frames of pandas, polars and pyarrow."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Collection, Mapping, Sequence, Sized
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...columns.categories import Category
from ...columns.dates import TimeScale
from ...columns.labels import Labels
from ...columns.units import TableUnits
from ...extension.parameters import Parameter
from ...grammar.operators import Array
from ...grammar.written.consistency import with_units
from ...grammar.written.flat import flat_names
from ...io.labels import coded, group_column, labels_in, lookalike_notes, refuse_missing_labels
from ...io.results import Equation, FrontMember
from ...io.times import as_times, counted, scale_for
from ..combinations import check_combination
from .categories import categories_in, with_indicators, without_text
from .rows import NamedRows, checked_weights

_ESTIMATOR = "faiGP"  # as scikit-learn's messages call it


@dataclass(frozen=True)
class Inputs(NamedRows):
    """A table that is ready to fit: finite numbers, with their names, time scales, units and group labels."""

    has_names: bool
    target: str
    scales: tuple[TimeScale | None, ...]  # one for each column, or none at all if no column holds times
    target_scale: TimeScale | None
    units: TableUnits | None = None
    labels: Labels | None = None  # the groups' labels; their column in X holds each row's code
    # This maps each constant that has a separate value in each group of rows to the labels of those groups.
    by: Mapping[str, Labels] = field(default_factory=dict)
    categories: tuple[Category, ...] = ()  # Their indicators are the last columns of X.

    @property
    def group(self) -> int | None:
        return self.labels.column if self.labels else None

    @property
    def all_labels(self) -> list[Labels]:
        """The labels of every column that holds any, in the order of the columns."""
        levels = (each.labels for each in self.categories if not each.is_numeric)
        return sorted({*self.by.values(), *filter(None, [self.labels]), *levels}, key=lambda labels: labels.column)

    @property
    def table_names(self) -> tuple[str, ...]:
        """The names of the table's own columns, which are all but the indicators."""
        return self.names[: self.categories[0].first] if self.categories else self.names

    def with_scales(self, result: Equation) -> Equation:
        """Copy the table's units, time scales and categories into a result, and warn of labels that look alike."""
        facts: dict[str, Any] = {
            "scales": self.scales,
            "target_scale": self.target_scale,
            "categories": self.categories,
        }

        def scaled(members: Sequence[FrontMember]) -> tuple[FrontMember, ...]:
            return tuple(replace(member, formula=replace(member.formula, **facts)) for member in members)

        result = _with_units(result, self.units) if self.units else result
        for labels in self.all_labels:
            notes = lookalike_notes(self.names[labels.column], labels.known)
            result = replace(result, remarks=(*result.remarks, *notes))
        return replace(result, front=scaled(result.front), rivals=scaled(result.rivals))


def _with_units(result: Equation, units: TableUnits) -> Equation:
    """Attach the columns' units to each formula of a result, and work out the units of its constants."""
    texts = tuple(map(str, units.columns))

    def member(old: FrontMember) -> FrontMember:
        form = old.formula.form
        names = form.names if form else tuple(old.constants)
        found = with_units(old.template, old.formula.names, names, old.formula.operators.values(), units)
        # Each group's value of a constant has that constant's unit.
        entries = flat_names(names, form.labels if form else {})
        found = found._replace(
            constants={entry: found.constants[name] for entry, name in entries.items()},
            conversions={
                entry: found.conversions[name] for entry, name in entries.items() if name in found.conversions
            },
        )
        return replace(old, formula=replace(old.formula, units=texts, target_unit=str(units.target)), units=found)

    return replace(result, front=tuple(map(member, result.front)), rivals=tuple(map(member, result.rivals)))


def training_inputs(
    X: Any, y: Any, sample_weight: ArrayLike | None = None, group: object = None, parameters: Sequence[Parameter] = ()
) -> Inputs:
    """Check the arguments of a fit, and convert them to numbers. A ValueError names whatever is wrong with them."""
    if y is None:
        raise ValueError(f"{_ESTIMATOR} requires y to be passed, but the target y is None")
    refuse_masked(X=X, y=y, sample_weight=sample_weight)
    by_columns = {each.name: each.by for each in parameters if each.by is not None}
    check_combination({"separate values": "by=" if by_columns else None, "groups": None if group is None else "group="})
    frame = as_frame(X, always=group is not None or bool(by_columns))
    groups = None
    by = {}
    labels = None if frame is None else _labels(frame)
    _refuse_repeated(labels or ())
    scales: tuple[TimeScale | None, ...] = ()
    categories: tuple[Category, ...] = ()
    if frame is not None:
        columns = _columns(frame, labels or _numbered(frame.shape[1]))
        headers = [str(column.name) for column in columns]
        if group is not None:
            place = group_column(group, headers)
            groups = labels_in(columns[place], place)
        for name, column in by_columns.items():
            place = group_column(column, headers, f"the by= of {name}")
            by[name] = labels_in(columns[place], place)
        for each in {*by.values(), *filter(None, [groups])}:
            columns[each.column] = coded(columns[each.column], each)[0]
        scales = tuple(map(_scale, columns))
        categories = categories_in(columns)
        if groups is None and (frame.dtypes == np.float64).all():
            X = np.asfortranarray(frame.to_numpy(np.float64))  # This shares the frame's memory where it can.
        else:
            X = _as_numbers(without_text(columns, categories), scales)
    target = target_name(y)
    response = _as_response(y)
    target_scale = _scale(response.rename(target)) if isinstance(response, pd.Series) else None
    table, values = _checked(X, counted(response, target_scale) if target_scale else y)
    names = labels or _numbered(table.shape[1])
    if categories:
        names += tuple(name for each in categories for name in each.indicator_names(names))
        _refuse_repeated(names)
        table = with_indicators(table, len(names), columns, categories)
    weights = checked_weights(sample_weight, len(values))
    scales = scales + (None,) * (len(names) - len(scales)) if any(scales) else ()
    return Inputs(
        table, values, weights, names, bool(labels), target, scales, target_scale, None, groups, by, categories
    )


def _refuse_repeated(names: Sequence[str]) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"two columns have the same name, {repeated[0]!r}")


def rows_to_predict(X: Any, result: Equation, also: Collection[int] = ()) -> Array:
    """Convert a table to an array with the model's columns, in the model's order, and then any indicators.

    A table whose columns are matched by name may lack those that the formula does not read, and zeros take their place.
    `also` lists the positions of further columns that must be present.
    """
    refuse_masked(X=X)
    formula = result.chosen.formula
    needed = {*formula.columns, *also}
    categories = formula.categories_among(needed)
    frame = as_frame(X, always=bool(formula.groupings or categories))
    names = formula.table_names
    columns = []
    labels = None if frame is None else _labels(frame)
    if frame is not None and labels and (result.has_names or _is_dictionary(X) or _nested(labels, names)):
        used = [names[index] for index in formula.sources_of(needed)]
        for name in used:
            if (count := labels.count(name)) != 1:
                raise ValueError(f"the formula needs one column {name!r}, and the table has {count or 'none'}")
        frame = frame.iloc[:, [labels.index(name) for name in used]].set_axis(used, axis=1)
        frame = frame.reindex(columns=list(names), fill_value=0.0)
    elif labels:
        warnings.warn(f"X has feature names, but {_ESTIMATOR} was fitted without feature names", stacklevel=3)
    elif result.has_names:
        message = f"X does not have valid feature names, but {_ESTIMATOR} was fitted with feature names"
        warnings.warn(message, stacklevel=3)
    if frame is not None:
        _check_width(frame.shape[1], len(names))
        columns = _columns(frame, names)
        for grouping in formula.groupings:
            place = grouping.labels.column
            refuse_missing_labels(columns[place])
            columns[place], warning = coded(columns[place], grouping.labels, grouping.has_pooled)
            if warning:
                warnings.warn(warning, stacklevel=5)
        X = _as_numbers(without_text(columns, formula.categories), formula.scales or [None] * len(names))
    if not _is_clean(X, dimensions=2):
        from sklearn.utils.validation import check_array

        X = check_array(X, dtype=np.float64, input_name="X", estimator=_ESTIMATOR)
    _check_width(X.shape[1], len(names))
    return with_indicators(X, len(formula.names), columns, categories)


def rows_to_compare(X: Any, y: Any, result: Equation, also: Collection[int] = ()) -> tuple[Array, Array]:
    """Convert a table as `rows_to_predict` does, and its target to numbers on the scale of the predictions."""
    refuse_masked(y=y)
    if isinstance(response := _as_response(y), pd.Series):
        y = counted(response.rename(result.target), result.chosen.formula.target_scale)
    return _checked(rows_to_predict(X, result, also), y)


def as_table(X: Any) -> Any:
    """Turn a single column into a table of one column, and leave anything else as it is."""
    if _is_dictionary(X) or _is_foreign_table(X) or np.ndim(X) != 1:
        return X
    refuse_masked(X=X)
    name = getattr(X, "name", None)
    return _as_series(X).to_frame(name if isinstance(name, str) and name else 0)


def named_numbers(X: Any, scale: TimeScale | None = None) -> tuple[Array, tuple[str, ...] | None]:
    """Convert a table to an array with NaN for missing values, and give its columns' names, or None if it has none.

    Dates or durations are counted on `scale`, and are refused without one.
    """
    refuse_masked(table=X)
    frame = as_frame(X)
    if frame is None and np.ndim(X) != 2:
        raise ValueError(f"expected a table of rows and columns, not an array of {np.ndim(X)} dimensions")
    frame = pd.DataFrame(np.asarray(X)) if frame is None else frame
    columns = _columns(frame, _labels(frame) or _numbered(frame.shape[1]))
    return _as_numbers(columns, [scale] * len(columns)) if columns else np.empty(frame.shape), _labels(frame)


def refuse_masked(**arguments: object) -> None:
    for name, values in arguments.items():
        if np.ma.is_masked(values):
            raise ValueError(f"{name} has masked values: leave out their rows, or fill them in")


def _is_clean(values: Any, dimensions: int) -> bool:
    """Tell whether an array already holds finite floats, so that scikit-learn's checks can be skipped.

    Importing those checks takes longer than an easy fit.
    """
    is_floats = type(values) is np.ndarray and values.dtype == np.float64 and values.ndim == dimensions
    return is_floats and values.size > 0 and bool(np.isfinite(values).all())


def _checked(X: Any, y: Any) -> tuple[Array, Array]:
    y = y.to_numpy() if isinstance(y, pd.Series) and y.dtype == np.float64 else y
    if _is_clean(X, dimensions=2) and _is_clean(y, dimensions=1) and len(X) == len(y):
        return X, y.copy()
    from sklearn.utils.validation import check_array, check_X_y

    table, values = check_X_y(X, y, dtype=np.float64, y_numeric=True, estimator=_ESTIMATOR)
    # scikit-learn looks for NaN before it converts None to NaN, so the target is checked a second time.
    return table, check_array(values.astype(np.float64), ensure_2d=False, input_name="y")


def _check_width(given: int, fitted: int) -> None:
    if given != fitted:
        raise ValueError(f"X has {given} features, but {_ESTIMATOR} is expecting {fitted} features as input.")


def _is_dictionary(X: Any) -> bool:
    """Tell whether X is a dictionary of columns. SciPy's sparse DOK matrix is a mapping too, but is not one."""
    return isinstance(X, Mapping) and not hasattr(X, "toarray")


def _is_foreign_table(X: Any) -> bool:
    """Tell whether this is a table of polars, pyarrow or the like."""
    # The attributes are looked up on the class, because reading them on a polars LazyFrame would raise a warning.
    return not isinstance(X, pd.DataFrame | pd.Series) and hasattr(type(X), "columns") and hasattr(type(X), "schema")


def as_frame(X: Any, always: bool = False) -> pd.DataFrame | None:
    """Convert a table to a pandas frame, or give None for a plain numeric array, which needs no conversion.

    With `always`, a numeric array is converted too, as a column of group labels requires.
    """
    if isinstance(X, pd.DataFrame):
        return X
    if _is_dictionary(X):
        return _frame_of_columns(X)
    if _is_foreign_table(X):
        if hasattr(X, "collect") or not (hasattr(X, "column_names") or hasattr(X, "get_columns")):
            raise ValueError(f"a {type(X).__name__} is a query, not a table of values: collect its rows first")
        # pyarrow's `columns` are the arrays, and polars' are their names.
        names, arrays = (X.column_names, X.columns) if hasattr(X, "column_names") else (X.columns, X.get_columns())
        return pd.DataFrame(dict(enumerate(map(_as_series, arrays)))).set_axis(names, axis=1)
    array = np.asarray(X) if isinstance(X, list | tuple | np.ndarray) else None
    if always and (array is None or array.ndim != 2):
        raise ValueError(
            "with groups or categories, X must be a frame, a dictionary of columns or an array of two dimensions"
        )
    if array is None or array.ndim != 2 or not (always or array.dtype.kind in "mMOU"):
        return None
    return pd.DataFrame(array if isinstance(X, np.ndarray) else list(X))


def _frame_of_columns(columns: Mapping[Any, Any]) -> pd.DataFrame:
    """Set a dictionary's columns side by side by position, as the target is. pandas would align them by index."""
    by_position = {
        name: _as_series(each).array if isinstance(each, pd.Series) or _zone(each) else each
        for name, each in columns.items()
    }
    lengths = {
        name: len(each)
        for name, each in by_position.items()
        if pd.api.types.is_list_like(each) and isinstance(each, Sized)
    }
    if len(set(lengths.values())) > 1:
        shortest = min(lengths, key=lengths.__getitem__)
        longest = max(lengths, key=lengths.__getitem__)
        raise ValueError(
            f"the columns must be of the same length, but {shortest!r} has {lengths[shortest]} values"
            f" and {longest!r} has {lengths[longest]}"
        )
    return pd.DataFrame(by_position, copy=False)


def _zone(values: Any) -> object:
    """Give the time zone of a polars or pyarrow column, or None. NumPy gives its times in UTC, without the zone."""
    if isinstance(values, pd.Series):
        return None
    polars_type = getattr(values, "dtype", None)
    arrow_type = getattr(values, "type", None)
    return getattr(polars_type, "time_zone", None) or getattr(arrow_type, "tz", None)


def _as_series(values: Any) -> pd.Series:
    if isinstance(values, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        return pd.Series(values)
    series = pd.Series(np.asarray(values))
    return series.dt.tz_localize("UTC") if _zone(values) else series


def _as_response(y: Any) -> pd.Series | None:
    """Give the target as a series, or None if it is not one column. scikit-learn's checks then report its shape."""
    if isinstance(y, pd.DataFrame) or _is_foreign_table(y):
        frame = as_frame(y)
        return frame.iloc[:, 0] if frame is not None and frame.shape[1] == 1 else None
    array = np.asarray(y)
    return _as_series(y) if array.ndim == 1 else pd.Series(array[:, 0]) if array.shape[1:] == (1,) else None


def _as_name(label: object) -> str:
    """Turn a label into a plain string. `str` would give "Class.member" for a member of a string enumeration."""
    return str.__str__(label) if isinstance(label, str) else str(label)


def _labels(frame: pd.DataFrame) -> tuple[str, ...] | None:
    """Give the names of a frame's columns, or None if no column is named by a string."""
    return tuple(map(_as_name, frame.columns)) if any(isinstance(label, str) for label in frame.columns) else None


def target_name(y: object) -> str:
    name = getattr(y, "name", None)
    return _as_name(name) if isinstance(name, str) and name else "y"


def _numbered(count: int) -> tuple[str, ...]:
    return tuple(f"x{index}" for index in range(count))


def _nested(labels: Sequence[str], names: Sequence[str]) -> bool:
    """Tell whether either list of names contains the other.

    A model that was fitted on an array calls its columns x0, x1, ... A frame with those same names is matched by name.
    """
    return set(labels) <= set(names) or set(names) <= set(labels)


def _columns(frame: pd.DataFrame, names: Sequence[str]) -> list[pd.Series]:
    return [frame.iloc[:, index].rename(name) for index, name in enumerate(names)]


def _scale(column: pd.Series) -> TimeScale | None:
    times = as_times(column)
    if times is None or times.empty:
        return None
    _refuse_missing_times(times)
    return scale_for(times)


def _refuse_missing_times(times: pd.Series) -> None:
    if (missing := times.isna().to_numpy()).any():
        raise ValueError(f"column {times.name!r} has a missing date or duration (NaT) at position {missing.argmax()}")


def _as_numbers(columns: Sequence[pd.Series], scales: Sequence[TimeScale | None]) -> Array:
    table = np.empty((len(columns[0]), len(columns)), order="F")
    for index, (column, scale) in enumerate(zip(columns, scales)):
        numbers = counted(column, scale)
        if scale:
            _refuse_missing_times(numbers)
        if numbers.dtype.kind == "c":
            raise ValueError(f"Complex data not supported: column {column.name!r} holds complex numbers")
        try:
            table[:, index] = numbers.to_numpy(np.float64, na_value=np.nan)
        except ValueError as error:
            raise ValueError(f"column {column.name!r} holds neither numbers nor dates: {error}") from None
    return table
