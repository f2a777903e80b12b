"""Reads the flags that say what is known of the constants, such as --start, and what to --derive from them."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from ..extension.parameters import Parameter
from .options import split_list

_Texts = Sequence[str] | None
_USAGE = {
    "--start": "NAME=NUMBER, such as a=1.5",
    "--bounds": "NAME=LOW:HIGH, such as a=0:1, or a=0: for no upper bound",
    "--fix": "NAME=NUMBER, such as bottom=0",
    "--by": "NAME=COLUMN, such as IC50=compound",
}


def parameters_of(start: _Texts, bounds: _Texts, fix: _Texts, by: _Texts) -> list[Parameter]:
    """Make one Parameter for each constant that any of the flags names."""
    settings: dict[str, dict[str, Any]] = defaultdict(dict)
    for name, text in _pairs("--start", start):
        settings[name]["start"] = _number("--start", name, text)
    for name, text in _pairs("--fix", fix):
        if "start" in settings[name] and not settings[name].get("fixed"):
            raise ValueError(f"{name} has both --start and --fix; a fixed constant needs no start")
        settings[name] |= {"start": _number("--fix", name, text), "fixed": True}
    for name, text in _pairs("--bounds", bounds):
        ends = text.split(":")
        if len(ends) != 2:
            raise _misuse("--bounds", f"{name}={text}")
        settings[name]["bounds"] = tuple(_number("--bounds", name, end) if end.strip() else None for end in ends)
    for name, column in _pairs("--by", by):
        settings[name]["by"] = column
    return [Parameter(name, **own) for name, own in settings.items()]


def quantities_of(derive: _Texts) -> dict[str, str]:
    """Map the name of each --derive quantity to its formula, such as "thalf" to "log(2)/ke".

    A quantity that was given without a name is named by its formula.
    """
    named: dict[str, str] = {}
    for item in derive or ():
        name, text = re.fullmatch(r"(?:([^=`\[]*)=)?(.*)", item, re.DOTALL).groups("")  # type: ignore[union-attr]
        name = name.strip() or text.strip()
        if not text.strip():
            raise ValueError(f"--derive takes NAME=FORMULA, such as thalf=log(2)/ke, not {item!r:.60}")
        if name in named:
            raise ValueError(f"--derive gives the name {name!r:.60} twice")
        named[name] = text
    return named


def _pairs(flag: str, values: _Texts) -> Iterator[tuple[str, str]]:
    """Split each item of a flag into a constant's name and the text after the equals sign."""
    for item in split_list(values) or ():
        # A column's name may hold an equals sign, and a number cannot.
        name, _, text = map(str.strip, item.partition("=") if flag == "--by" else item.rpartition("="))
        if not (name and text):
            raise _misuse(flag, item)
        yield name, text


def _number(flag: str, name: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise _misuse(flag, f"{name}={text}") from None


def _misuse(flag: str, item: str) -> ValueError:
    return ValueError(f"{flag} takes {_USAGE[flag]}, not {item!r:.60}")
