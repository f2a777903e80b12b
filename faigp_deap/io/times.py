"""Counts a column of dates, times or durations as numbers, and turns such numbers back into times."""

from __future__ import annotations

import re
from datetime import UTC, date, datetime, time, timedelta
from typing import Any

import numpy as np
import pandas as pd

from ..columns.dates import UNITS, TimeScale
from ..grammar.operators import Array

# A column is counted in the longest unit that fits into its span at least this many times. A span of 36 hours is thus
# counted in hours, and not as 1.5 days.
_FEWEST_UNITS = 2
# Durations are normally measured from zero. If the smallest is more than this many times their range (max - min), they
# are measured from the smallest instead. That suits clock times that run only from 14:30 to 14:31, say.
_REMOTE_ZERO = 10


def as_times(column: pd.Series) -> pd.Series | None:
    """Convert a column to a datetime or timedelta type, or give None if it does not hold times.

    A time of day becomes the duration since midnight. Text is converted only if it is an ISO 8601 date.
    """
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.to_timestamp()
    if column.dtype.kind in "mM" and not isinstance(column.dtype, pd.ArrowDtype):
        return column
    if column.dtype.kind in "biufc":
        return None
    cells = column.astype(object)
    present = cells.dropna()
    if present.empty or _as_time(present.iloc[0]) is None:
        return None
    times = [None if missing else _as_time(cell) for cell, missing in zip(cells, cells.isna())]
    if len({_kind(each) for each, missing in zip(times, cells.isna()) if not missing}) > 1:
        first = _kind(_as_time(present.iloc[0]))
        odd = next(cell for cell in present if _kind(_as_time(cell)) != first)
        raise ValueError(f"column {column.name!r} holds {first}, but also {odd!r:.60}")
    first_time = next(each for each in times if each is not None)
    if isinstance(first_time, timedelta):
        return pd.Series(pd.to_timedelta(times), name=column.name)
    # pandas 2 would choose nanoseconds, which reach back only to 1677.
    return pd.Series(times, dtype="datetime64[us, UTC]" if first_time.tzinfo else "datetime64[us]", name=column.name)


def _as_time(cell: object) -> datetime | timedelta | None:
    match cell:
        case datetime() | timedelta():
            return cell
        case np.datetime64():
            return pd.Timestamp(cell)
        case np.timedelta64():
            return pd.Timedelta(cell)
        case date():
            return datetime.combine(cell, time())
        case time():
            return datetime.combine(date.min, cell, tzinfo=None) - datetime.min
        case str() if cell[4:5] == "-":  # An ISO date without hyphens could as well be a number.
            # ISO 8601 allows 24:00 for the midnight that ends a day, which Python reads only from 3.14 on.
            text, days = re.subn(r"(?<=[T ])24(?=:00(:00(\.0+)?)?($|[Z+-]))", "00", cell)
            try:
                return datetime.fromisoformat(text) + timedelta(days)
            except (ValueError, OverflowError):
                return None
    return None


def _kind(moment: datetime | timedelta | None) -> str:
    """Name the kind of a value for a message. Values of different kinds cannot share a column."""
    if not isinstance(moment, datetime):
        return "numbers" if moment is None else "durations"
    return "dates with a time zone" if moment.tzinfo else "dates with no time zone"


def scale_for(times: pd.Series) -> TimeScale:
    """Choose the origin and the unit by which a column of dates or durations is turned into numbers.

    Dates are counted from the earliest one. Durations are counted from zero, unless they all lie far from it. The unit
    is the day for dates with no time of day, and otherwise the longest unit that fits twice into the range.
    """
    values = _plain(times.dropna())
    earliest = values.min()
    span = values.max() - values.min()
    origin = earliest.astype(f"{values.dtype.kind}8[us]").item()
    if not isinstance(origin, datetime | timedelta):
        raise ValueError(f"column {times.name!r} reaches {earliest}, outside the years 1 to 9999")
    if isinstance(origin, datetime):
        origin = origin.replace(tzinfo=UTC if times.dt.tz else None)
        if (values == values.astype("M8[D]")).all():
            return TimeScale("days", origin)
    elif not (span and earliest / span > _REMOTE_ZERO):
        origin = timedelta()
        span = np.abs(values).max()
    fitting = (unit for unit, code in UNITS.items() if span >= np.timedelta64(_FEWEST_UNITS, code))  # type: ignore[call-overload]
    return TimeScale(next(fitting, "seconds"), origin)


def counted(column: pd.Series, scale: TimeScale | None) -> pd.Series:
    """Convert a column of times to numbers on the scale that a model was fitted with.

    A column that holds numbers is taken to be on that scale already, and is returned as it is.
    """
    times = as_times(column)
    if times is None:
        return column
    given = _kind(timedelta() if times.dtype.kind == "m" else datetime.min.replace(tzinfo=times.dt.tz))
    if given != (fitted := _kind(scale.origin if scale else None)):
        raise ValueError(f"column {column.name!r} holds {given}, but the model was fitted on {fitted}")
    assert scale is not None
    values = _plain(times)
    origin = numpy_origin(scale)
    unit = _step(scale)
    # The whole microseconds and the remaining nanoseconds are converted separately, because a difference of more than
    # three centuries overflows NumPy's count of nanoseconds.
    whole = values.astype(origin.dtype)
    return pd.Series((whole - origin) / unit + (values - whole) / unit, index=column.index, name=column.name)


def moments(counts: Array, scale: TimeScale) -> np.ndarray:
    """Convert numbers of `scale.unit` since `scale.origin` back to dates or durations, to the microsecond."""
    return numpy_origin(scale) + np.round(counts * (_step(scale) / np.timedelta64(1, "us"))).astype("m8[us]")


def numpy_origin(scale: TimeScale) -> Any:
    origin = scale.origin
    return np.datetime64(origin.replace(tzinfo=None)) if isinstance(origin, datetime) else np.timedelta64(origin)


def _step(scale: TimeScale) -> np.timedelta64:
    return np.timedelta64(1, UNITS[scale.unit])  # type: ignore[call-overload]


def _plain(times: pd.Series) -> np.ndarray:
    """Give times as a NumPy array, which has no time zone. Dates with a zone are converted to UTC."""
    return (times.dt.tz_convert(None) if isinstance(times.dtype, pd.DatetimeTZDtype) else times).to_numpy()
