"""Recognises the dates, clock times and durations that a file spells out, and reads a column of them."""

import re
from collections.abc import Callable, Sequence
from datetime import date, timedelta

import numpy as np
import pandas as pd

from .cells import is_missing
from .wording import quoted

DATE_ORDERS = ("dmy", "mdy", "ymd")
_LAST_YEAR_OF_THIS_CENTURY = 68  # A year of two digits is read as POSIX reads it, from 1969 to 2068.
# Two-digit years wrap around: 68 is 2068 and 69 is 1969. Dates that come out more than this many years apart have
# probably been split by that wrap, and are refused.
_WIDEST_SPAN_OF_SHORT_YEARS = 80
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_END_OF_THE_DAY = re.compile(r"(?<=[T ])24(?=:00(?::00(?:[.,]0+)?)?(?![:.,\d]))", re.IGNORECASE)
_DIGITS_OF_MICROSECONDS = 6
_LONGEST_IN_NANOSECONDS = 9e9  # seconds; a longer duration overflows a count of nanoseconds

_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]{{0,6}}\.?"
_DAY = r"\d\d?(?:st|nd|rd|th|\.)?"
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6},? )?"
    r"(?:(?P<first>\d{4}|\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)(?P=mark) ?(?P<third>\d{4}|\d\d?)"
    rf"|(?P<day>{_DAY})[- /]?(?P<month>{_MONTH})[-, /]{{0,2}}(?P<year>\d{{4}}|\d\d)"
    rf"|(?:{_MONTH} {_DAY},?|{_MONTH})[- ]\d{{4}}"
    r"|\d{4}-(?:0[1-9]|1[0-2]))"
    r"(?P<clock>(?:T|,? +)\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?:\s?[ap]m)?"
    r"(?P<zone> ?(?:Z|UTC|GMT|[+-]\d\d(?::?\d\d)?))?)?",
    re.IGNORECASE | re.ASCII,
)
_CLOCK = re.compile(
    r"(?:(?P<days>-?\d{1,5}) days?,? \+?)?(?P<minus>-)?(?P<hours>\d{1,6}):(?P<minutes>[0-5]\d)"
    r"(?::(?P<seconds>[0-5]\d))?(?P<fraction>[.,]\d+)?(?:\s?(?P<half>[ap])m)?|(?P<whole_days>-?\d{1,5}) days?",
    re.IGNORECASE | re.ASCII,
)

# A function that makes the error for a bad cell, from the cell's row and a phrase that says what is wrong.
Refusal = Callable[[int, str], ValueError]


def is_time(cell: str) -> bool:
    return bool(_DATE.fullmatch(cell) or _CLOCK.fullmatch(cell))


def read_times(name: str, cells: Sequence[str], lines: Sequence[int], order: str | None, notes: list[str]) -> pd.Series:
    """Read a column's cells as datetimes or timedeltas, with NaT where a cell is missing.

    `order` is the order of day, month and year if the user gave one. Any assumption that is made is appended to
    `notes`.
    """
    filled = {row: cell for row, cell in enumerate(cells) if not is_missing(cell)}
    is_date = any(_DATE.fullmatch(cell) for cell in filled.values())

    def refusal(row: int, fault: str) -> ValueError:
        return ValueError(f"line {lines[row]}: {quoted(cells[row])} in column {quoted(name)} {fault}")

    matches = {}
    for row, cell in filled.items():
        if not (match := (_DATE if is_date else _CLOCK).fullmatch(cell)):
            raise refusal(row, f"is not a {'date' if is_date else 'time'}; correct or empty the cell")
        matches[row] = match
    if is_date:
        times = _dates(name, matches, order, notes, refusal)
    else:
        times = _durations(matches)
        notes += _clock_notes(name, list(matches.values()), times)
    return times.reindex(range(len(cells))).rename(name)


def _durations(matches: dict[int, re.Match[str]]) -> pd.Series:
    """Read the cells as durations, to the nanosecond if any is written more finely than a microsecond."""
    seconds = {row: _seconds(match) for row, match in matches.items()}
    decimals = max((len(match["fraction"] or ".") - 1 for match in matches.values()), default=0)
    if decimals > _DIGITS_OF_MICROSECONDS and max(map(abs, seconds.values())) < _LONGEST_IN_NANOSECONDS:
        return pd.Series({row: round(each * 1e9) for row, each in seconds.items()}).astype("timedelta64[ns]")
    return pd.Series({row: timedelta(seconds=each) for row, each in seconds.items()}, dtype="timedelta64[us]")


def _dates(
    name: str, matches: dict[int, re.Match[str]], order: str | None, notes: list[str], refusal: Refusal
) -> pd.Series:
    """Convert the matched cells to datetimes. Ambiguous dates such as 03/02/2024 are resolved here, not by pandas."""
    has_zone = bool(next(iter(matches.values()))["zone"])
    for row, match in matches.items():
        if bool(match["zone"]) != has_zone:
            raise refusal(row, f"has {'no' if has_zone else 'a'} time zone, unlike the first date; make them alike")
    days = _days(name, matches, order, notes, refusal)
    texts = {}
    ends_of_days = []
    for row, match in matches.items():
        text = f"{days[row]}{(match['clock'] or '').lstrip(',')}" if row in days else match[0]
        # ISO 8601 allows 24:00 for the midnight that ends a day, which pandas does not read.
        texts[row], is_end_of_day = _END_OF_THE_DAY.subn("00", text)
        ends_of_days.append(is_end_of_day)
    times = pd.to_datetime(pd.Series(texts), format="mixed", utc=has_zone, errors="coerce")
    if times.isna().any():
        raise refusal(int(times.isna().idxmax()), "is not a date; correct the cell")
    return times + np.array(ends_of_days, dtype="timedelta64[D]") if any(ends_of_days) else times


def _days(
    name: str, matches: dict[int, re.Match[str]], order: str | None, notes: list[str], refusal: Refusal
) -> dict[int, date]:
    """Give the calendar date, by row, of each cell written like 03/02/2024, 2024-02-03 or 3 Feb 2024.

    Other cells, such as "Feb 3, 2024", are left out for pandas to read. A two-digit year lies from 1969 to 2068.
    """
    unclear = {row: match for row, match in matches.items() if match["first"] and len(match["first"]) < 4}
    numeric_order = order or (_settled_order(name, unclear, notes, refusal) if unclear else "ymd")
    days = {}
    short_years = []  # the rows whose year has two digits
    for row, match in matches.items():
        if match["first"]:
            own_order = numeric_order if row in unclear else "ymd"
        elif match["month"]:
            own_order = "ymd" if order == "ymd" and len(match["year"]) == 2 else "dmy"
        else:
            continue
        if (day := _day(match, own_order)) is None:
            in_that_order = f" in the order {own_order}" if row in unclear else ""
            raise refusal(row, f"is not a date{in_that_order}; correct the cell")
        days[row] = day
        if len(_parts(match, own_order)["y"]) == 2:
            short_years.append(row)
    if not short_years:
        return days
    earliest = min(short_years, key=days.__getitem__)
    latest = max(short_years, key=days.__getitem__)
    if days[latest].year - days[earliest].year > _WIDEST_SPAN_OF_SHORT_YEARS:
        years = f"{days[latest].year}, and {quoted(matches[earliest][0])} in {days[earliest].year}"
        raise refusal(latest, f"would be in {years}; write the years with four digits")
    if matches[latest]["month"]:
        notes.append(
            f"In column {quoted(name)}, read {quoted(matches[latest][0])} as {days[latest]};"
            " a year of two digits lies between 1969 and 2068."
        )
    return days


def _parts(match: re.Match[str], order: str) -> dict[str, str]:
    """Give the digits of the day, the month and the year under the keys "d", "m" and "y"."""
    if match["first"]:
        return dict(zip(order, match.group("first", "second", "third")))
    month = _MONTHS.index(match["month"][:3].lower()) + 1
    return dict(zip(order, (re.sub(r"\D", "", match["day"]), str(month), match["year"])))


def _day(match: re.Match[str], order: str) -> date | None:
    """Give the date that a cell's three parts make in this order, or None if there is no such date."""
    parts = _parts(match, order)
    year = int(parts["y"])
    if len(parts["y"]) == 2:
        year += 2000 if year <= _LAST_YEAR_OF_THIS_CENTURY else 1900
    try:
        return date(year, int(parts["m"]), int(parts["d"])) if len(parts["y"]) > 1 else None
    except ValueError:
        return None


def _settled_order(name: str, matches: dict[int, re.Match[str]], notes: list[str], refusal: Refusal) -> str:
    """Decide whether the day or the month comes first, by which order makes more of the cells valid dates.

    If both orders fit equally well and give different dates, an error asks for --date-order. The exception is dates
    with points, such as 03.02.2024, which are read with the day first.
    """
    days = {order: {row: _day(match, order) for row, match in matches.items()} for order in ("dmy", "mdy")}
    valid = {order: sum(day is not None for day in days[order].values()) for order in days}
    order = max(valid, key=valid.__getitem__)
    both = (row for row in matches if days["dmy"][row] and days["mdy"][row] and days["dmy"][row] != days["mdy"][row])
    row = next(both, None) if valid["dmy"] == valid["mdy"] else None
    # A date written with points, such as 03.02.2024, has the day first by convention, so it is not refused.
    if row is not None and matches[row]["mark"] != ".":
        readings = f"{days['dmy'][row]} or {days['mdy'][row]}"
        raise refusal(row, f"may mean {readings}; give --date-order dmy or --date-order mdy")
    shown = next(iter(matches)) if row is None else row
    if row is not None or len(matches[shown]["third"]) < 4:
        notes.append(
            f"In column {quoted(name)}, read {quoted(matches[shown][0])} as {days[order][shown]};"
            " --date-order changes that."
        )
    return order


def _seconds(match: re.Match[str]) -> float:
    days = int(match["days"] or match["whole_days"] or 0)
    hours, minutes, seconds = (int(match[part] or 0) for part in ("hours", "minutes", "seconds"))
    if match["fraction"] and not match["seconds"]:  # Only seconds have decimals, so 1:30.5 is minutes and seconds.
        hours, minutes, seconds = 0, hours, minutes
    if match["half"]:
        hours = hours % 12 + 12 * (match["half"].lower() == "p")
    clock = 3600 * hours + 60 * minutes + seconds + float((match["fraction"] or "0").replace(",", "."))
    return 86400 * days + (-clock if match["minus"] else clock)


def _clock_notes(name: str, matches: list[re.Match[str]], times: pd.Series) -> list[str]:
    """Write notes on clock times that may be misread: 14:30 as hours and minutes, and times that pass midnight."""
    notes = []
    short = (each for each in matches if each["hours"] and not (each["seconds"] or each["fraction"] or each["half"]))
    if example := next(short, None):
        notes.append(f"In column {quoted(name)}, read {quoted(example[0])} as hours and minutes.")
    falls = times.diff()[times.diff() < pd.Timedelta(0)]
    if len(falls) and (falls < -pd.Timedelta(hours=12)).all() and times.max() < pd.Timedelta(days=1):
        notes.append(
            f"Column {quoted(name)} seems to pass midnight, where it starts again from 0; add the dates to it."
        )
    return notes
