"""The one spelling of a group's label, and the rule by which a value finds its label.

The Python export copies these functions, so that it finds a group exactly as `predict` does. They may therefore use
only the imports below, and no constants of this module.
"""

import re
import unicodedata
from datetime import date, datetime, time, timedelta
from numbers import Integral, Real

import numpy as np


def as_label(value: object) -> str | int | float:
    """Spell a value as a label, in the same way whichever library it came from.

    A number stays a number, and is an int if it is whole. A date becomes "2024-01-31" or "2024-01-31 14:30:00", and a
    duration or a time of day becomes "14:30:00" or "2 days". Anything else becomes its text.
    """
    if isinstance(value, time):
        value = datetime.combine(date.min, value, tzinfo=None) - datetime.min
    if isinstance(value, timedelta | np.timedelta64):
        second = timedelta(seconds=1) if isinstance(value, timedelta) else np.timedelta64(1, "s")
        total = float(value / second)  # type: ignore[operator]
        if total and total % 86400 == 0:
            return f"{total // 86400:.0f} days"
        minutes, seconds = divmod(abs(total), 60)
        clock = f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:012.9f}".rstrip("0").rstrip(".")
        return "-" + clock if total < 0 else clock
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]").item()
    if isinstance(value, date):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, Real) and not isinstance(value, bool):
        return int(value) if isinstance(value, Integral) or float(value).is_integer() else float(value)  # type: ignore[call-overload]
    # `str` would give "Class.member" for a member of a string enumeration.
    return unicodedata.normalize("NFC", str.__str__(value) if isinstance(value, str) else str(value))


def label_meaning(label: str | int | float) -> object:
    """Give the number, datetime or timedelta that a label spells. Other text comes back as text."""
    if not isinstance(label, str):
        return label
    if re.fullmatch(r"[-+]?\d{1,100}", label):
        return int(label)
    if re.fullmatch(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?", label):
        return float(label)
    if label.lower() in ("true", "false"):
        return label.capitalize()
    clock = r"(?:(-?\d{1,6}) days?,? ?\+?)?(?:(-?)(\d{1,9}):(\d\d)(?::(\d\d(?:\.\d+)?))?)?"
    if label and (parts := re.fullmatch(clock, label)):
        days, hours, minutes, seconds = (float(part or 0) for part in parts.group(1, 3, 4, 5))
        sign = -1 if parts[2] else 1
        return timedelta(days) + sign * timedelta(hours=hours, minutes=minutes, seconds=seconds)
    if re.match(r"\d{4}-\d\d-\d\d($|[T ]\d\d:)", label):
        try:
            return datetime.fromisoformat(label)
        except ValueError:
            return label
    return unicodedata.normalize("NFC", label)


def label_places(values: list[object], known: list[str | int | float]) -> list[int]:
    """Give the place of each value among the known labels, or -1 if it is none of them.

    A value matches the label that is spelled as it is. Failing that, it matches the only label with the same meaning,
    so the number 7 finds "07". Two texts that spell one number, such as "1.1" and "1.10", remain different labels.
    """
    by_spelling = {str(label): place for place, label in enumerate(known)}
    by_meaning: dict[object, list[int]] = {}
    for place, label in enumerate(known):
        by_meaning.setdefault(label_meaning(label), []).append(place)

    def place_of(value: object) -> int:
        for spelling in (value, str(as_label(value))):
            if isinstance(spelling, str) and spelling in by_spelling:
                return by_spelling[spelling]
        meaning = label_meaning(as_label(value))
        places = by_meaning.get(meaning, [])
        if len(places) != 1:
            return -1
        are_both_text = isinstance(value, str) and isinstance(known[places[0]], str)
        return -1 if are_both_text and isinstance(meaning, Real) else places[0]

    return [place_of(value) for value in values]
