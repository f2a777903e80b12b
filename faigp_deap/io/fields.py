"""Typed access to the fields of a stored JSON document, with an error that names the field."""

from __future__ import annotations

import math
from typing import Any


class DamagedError(ValueError):
    """The file claims to be a model, but a part of it is missing or impossible."""


def finite_or_none(value: float) -> float | None:
    """Give None for NaN and infinity, which JSON lacks."""
    return value if math.isfinite(value) else None


def field(record: Any, key: str, *kinds: type) -> Any:
    """Return `record[key]`, after checking that the record is a dictionary and the value has one of these types."""
    if not isinstance(record, dict) or key not in record or type(record[key]) not in kinds:
        raise DamagedError(f"{key[:40]!r} is missing or of the wrong type")
    return record[key]


def optional(record: Any, key: str, *kinds: type) -> Any:
    """Like `field`, but return None if the value is null or the key is absent, as it may be in an older file."""
    return field(record, key, *kinds, type(None)) if isinstance(record, dict) and key in record else None


def number(record: Any, key: str, otherwise: float = math.nan) -> float:
    """Return a numeric field as a float. Null stands for a number that is not finite, and gives `otherwise`."""
    value = field(record, key, int, float, type(None))
    if value is not None and not abs(value) < 1.79e308:
        raise DamagedError(f"{key!r} is out of range")
    return otherwise if value is None else float(value)


def count(record: Any, key: str, least: int, most: int = 2**63) -> int:
    """Return a field that has to be a whole number from `least` to `most`."""
    if not least <= (value := field(record, key, int)) <= most:
        raise DamagedError(f"{key!r} must be from {least} to {most}")
    return value
