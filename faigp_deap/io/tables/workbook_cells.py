"""Turns one cell of a workbook into the text that the table reader works on.

A workbook stores a date or a duration as a number of days, and only the cell's format tells what it is. openpyxl's own
conversion rounds to milliseconds and takes 24:00 for a date in 1900, so the conversion is done here.
"""

import re
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any, Literal

from ...grammar.numbers import to_digits
from .cells import StoredNumber

_SECONDS_IN_A_DAY = 86_400
# A cell in a clock format such as h:mm is read as a duration if its value is below this many days. Otherwise it is read
# as a date, of which the spreadsheet shows only the time.
_LONGEST_CLOCK_DAYS = 366
# A date's seconds are rounded to this many decimals. A spreadsheet stores a date as a number of days with 15
# significant digits, which resolves about 10 microseconds.
_DECIMALS_OF_A_DATES_SECONDS = 5
# A duration's seconds are rounded to this many significant digits, one fewer than a spreadsheet stores.
_DIGITS_OF_A_DURATION = 14
# Excel numbers its days as if 29 February 1900 had existed, as day 60. Earlier days need one day added.
_FALSE_LEAP_DAY = 60
_EPOCH_OF_THE_1900_SYSTEM = datetime(1899, 12, 30)
_ESCAPED_CONTROL_CHARACTER = re.compile(r"_x(00[01][0-9A-Fa-f])_")
_LITERAL_PARTS_OF_A_FORMAT = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_].')


def cell_text(cell: Any) -> str:
    """Give an openpyxl cell's value as one line of text. A number comes back as a `StoredNumber`."""
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        text = _ESCAPED_CONTROL_CHARACTER.sub(lambda escape: chr(int(escape[1], 16)), str(value))
        return " ".join(text.strip().splitlines())
    kind = _kind_of_format(cell.number_format) if cell.has_style else "number"
    if kind == "number":
        return StoredNumber(repr(value))
    try:
        if kind == "duration" or 0 <= value < 1 or (kind == "clock" and value < _LONGEST_CLOCK_DAYS):
            return _duration_text(value)
        return _date_text(value, cell.parent.parent.epoch)
    except (OverflowError, ValueError):
        return "#VALUE!"  # A spreadsheet cannot show such a date either.


@lru_cache(maxsize=256)
def _kind_of_format(number_format: str) -> Literal["number", "duration", "clock", "date"]:
    """Tell what a format shows: [h]:mm is a duration, h:mm a clock's time, and one with a day or a year a date."""
    from openpyxl.styles.numbers import is_date_format, is_timedelta_format

    if not is_date_format(number_format):
        return "number"
    if is_timedelta_format(number_format):
        return "duration"
    letters = set(_LITERAL_PARTS_OF_A_FORMAT.sub("", number_format.lower()))
    return "clock" if letters & set("hs") and not letters & set("dy") else "date"


def _duration_text(days: float) -> str:
    nanoseconds = round(to_digits(abs(days) * _SECONDS_IN_A_DAY, _DIGITS_OF_A_DURATION) * 1e9)
    seconds, fraction = divmod(nanoseconds, 10**9)
    minutes, seconds = divmod(seconds, 60)
    clock = f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}.{fraction:09}".rstrip("0").rstrip(".")
    return "-" + clock if days < 0 else clock


def _date_text(days: float, epoch: datetime) -> str:
    whole_days, fraction = divmod(days, 1)
    if 0 < days < _FALSE_LEAP_DAY and epoch == _EPOCH_OF_THE_1900_SYSTEM:
        whole_days += 1
    return str(epoch + timedelta(whole_days, round(fraction * _SECONDS_IN_A_DAY, _DECIMALS_OF_A_DATES_SECONDS)))
