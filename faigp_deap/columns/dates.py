"""How dates or durations become the numbers that a formula works on."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime, time, timedelta

# The units in which dates and durations can be counted, longest first, each with NumPy's code for it. Months and years
# are left out, since their lengths vary.
UNITS = {
    "days": "D",
    "hours": "h",
    "minutes": "m",
    "seconds": "s",
    "milliseconds": "ms",
    "microseconds": "us",
    "nanoseconds": "ns",
}


@dataclass(frozen=True)
class TimeScale:
    """How a column of times becomes numbers: each is the count of `unit` since `origin`.

    The origin is a datetime for dates, and a timedelta for durations. It is in UTC if the dates had a time zone, and
    has no zone otherwise.
    """

    unit: str
    origin: datetime | timedelta

    @property
    def is_date(self) -> bool:
        return isinstance(self.origin, datetime)

    def __str__(self) -> str:
        if isinstance(self.origin, timedelta):
            return f"{self.unit} since {self.origin}" if self.origin else self.unit
        if self.origin.tzinfo:
            return f"{self.unit} since {self.origin.replace(tzinfo=None)} UTC"
        return f"{self.unit} since {self.origin.date() if self.origin.time() == time() else self.origin}"
