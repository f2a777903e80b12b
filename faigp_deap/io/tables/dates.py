"""Recognises the dates, clock times and durations that a file spells out, and reads a column of them."""

import re
from collections.abc import Callable, Sequence
from datetime import date, timedelta

import pandas as pd

from .cells import is_missing
from .wording import quoted

DATE_ORDERS = ("dmy", "mdy", "ymd")
_LAST_YEAR_OF_THIS_CENTURY = 68  # A year of two digits is read as POSIX reads it.

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
_DAY = r"\d\d?(?:st|nd|rd|th|\.)?"
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6},? )?"
    r"(?:(?P<first>\d{4}|\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)(?P=mark) ?(?P<third>\d{4}|\d\d?)"
    rf"|{_DAY}[- /]?{_MONTH}[-, /]{{0,2}}(?:\d{{4}}|\d\d)|(?:{_MONTH} {_DAY},?|{_MONTH})[- ]\d{{4}}"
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

# Makes the error for a row of the column, given what is wrong with its cell.
Refusal = Callable[[int, str], ValueError]


def is_time(cell: str) -> bool:
    return bool(_DATE.fullmatch(cell) or _CLOCK.fullmatch(cell))


def read_times(name: str, cells: Sequence[str], lines: Sequence[int], order: str | None, notes: list[str]) -> pd.Series:
    """The column as datetimes or timedeltas, with NaT where a cell is missing. What is assumed joins `notes`."""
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
        times = pd.Series({row: timedelta(seconds=_seconds(match)) for row, match in matches.items()})
        notes += _clock_notes(name, list(matches.values()), times)
    return times.reindex(range(len(cells))).rename(name)


def _dates(
    name: str, matches: dict[int, re.Match[str]], order: str | None, notes: list[str], refusal: Refusal
) -> pd.Series:
    has_zone = bool(next(iter(matches.values()))["zone"])
    for row, match in matches.items():
        if bool(match["zone"]) != has_zone:
            raise refusal(row, f"has {'no' if has_zone else 'a'} time zone, unlike the first date; make them alike")
    unclear = {row: match for row, match in matches.items() if match["first"] and len(match["first"]) < 4}
    order = order or (_settled_order(name, unclear, notes, refusal) if unclear else "ymd")
    texts = {}
    for row, match in matches.items():
        day = _day(match, order if row in unclear else "ymd") if match["first"] else match[0]
        if day is None:
            raise refusal(row, "is not a date" + f" in the order {order}" * (row in unclear) + "; correct the cell")
        texts[row] = f"{day}{(match['clock'] or '').lstrip(',')}" if match["first"] else match[0]
    times = pd.to_datetime(pd.Series(texts), format="mixed", utc=has_zone, errors="coerce")
    if times.isna().any():
        raise refusal(int(times.isna().idxmax()), "is not a date; correct the cell")
    return times


def _day(match: re.Match[str], order: str) -> date | None:
    """The date that the three numbers make in this order, if they make one."""
    parts = dict(zip(order, match.group("first", "second", "third")))
    year = int(parts["y"])
    if len(parts["y"]) == 2:
        year += 2000 if year <= _LAST_YEAR_OF_THIS_CENTURY else 1900
    try:
        return date(year, int(parts["m"]), int(parts["d"])) if len(parts["y"]) > 1 else None
    except ValueError:
        return None


def _settled_order(name: str, matches: dict[int, re.Match[str]], notes: list[str], refusal: Refusal) -> str:
    """The order of day and month under which more of the cells are dates."""
    days = {order: {row: _day(match, order) for row, match in matches.items()} for order in ("dmy", "mdy")}
    valid = {order: sum(day is not None for day in days[order].values()) for order in days}
    order = max(valid, key=valid.__getitem__)
    both = (row for row in matches if days["dmy"][row] and days["mdy"][row] and days["dmy"][row] != days["mdy"][row])
    row = next(both, None) if valid["dmy"] == valid["mdy"] else None
    # Those who write dates with points put the day first.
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
