"""Reads and writes a time scale (the unit and origin by which dates become numbers) in a model file."""

from __future__ import annotations

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any

from ..columns.dates import UNITS, TimeScale
from .fields import DamagedError, field

# Matches the note "Time is counted in hours since 2024-01-31." of a model of differential equations. The origin after
# "since" may be absent, a duration as Python prints one, or a date.
_NOTE = re.compile(
    rf"Time is counted in (?P<unit>{'|'.join(UNITS)})(?: since (?:"
    r"(?:(?P<days>-?\d+) days?, )?(?P<hours>\d+):(?P<minutes>\d\d):(?P<seconds>\d\d(?:\.\d+)?)"
    r"|(?P<date>\d{4}-[-\d :.]+?)(?P<utc> UTC)?"
    r"))?\."
)


def scale_as_json(scale: TimeScale) -> dict[str, str | float]:
    """Write a time scale. Its origin becomes an ISO 8601 date, or a duration's number of seconds."""
    origin = scale.origin
    return {
        "unit": scale.unit,
        "origin": origin.isoformat() if isinstance(origin, datetime) else origin.total_seconds(),
    }


def scale_from_json(record: Any) -> TimeScale | None:
    """Read what `scale_as_json` wrote. None stands for a column of plain numbers."""
    if record is None:
        return None
    unit = field(record, "unit", str)
    stored = field(record, "origin", str, int, float)
    if unit not in UNITS:
        raise DamagedError(f"'unit' must be one of {', '.join(UNITS)}")
    try:
        if not isinstance(stored, str):
            return TimeScale(unit, timedelta(seconds=stored))
        origin = datetime.fromisoformat(stored)
        return TimeScale(unit, origin.astimezone(UTC) if origin.tzinfo else origin)
    except (ValueError, OverflowError):
        raise DamagedError("'origin' must be an ISO 8601 date or a number of seconds") from None


def scale_in_notes(notes: Iterable[str]) -> TimeScale | None:
    """Recover the time scale of differential equations from a note such as "Time is counted in days since ...".

    Files from earlier releases store the time scale only in that note. The result is None if there is no such note.
    """
    for match in filter(None, map(_NOTE.fullmatch, notes)):
        with suppress(ValueError, OverflowError):
            if match["date"]:
                date = datetime.fromisoformat(match["date"])
                return TimeScale(match["unit"], date.replace(tzinfo=UTC if match["utc"] else None))
            parts = {name: float(match[name] or 0) for name in ("days", "hours", "minutes", "seconds")}
            return TimeScale(match["unit"], timedelta(**parts))
    return None
