"""A column's header may end in a unit, as `v (m/s)` does. Its user may then call it by its short name, `v`."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

from .parser import column_places, free_names, tokens_of
from .text import Writer

_CLOSING, _OPENING = ")]", "(["


def split_header(header: str) -> tuple[str, str | None]:
    """Return the name and the unit in a header such as `v (m/s)`, `v [m/s]` or `c (J/(kg K))`."""
    depth = 0
    for at in reversed(range(len(header) if header.endswith(tuple(_CLOSING)) else 0)):
        depth += (header[at] in _CLOSING) - (header[at] in _OPENING)
        if at and not depth:
            return header[:at].strip(), re.sub(r"^in\s+", "", header[at + 1 : -1].strip())
    return header, None


def headers_by_short_name(headers: Sequence[str]) -> dict[str, str]:
    """The headers that end in a unit, each under its short name, unless another column has that name too."""
    names = [split_header(header)[0] for header in headers]
    counts = Counter(names)
    return {name: header for name, header in zip(names, headers) if name != header and counts[name] == 1}


def with_full_names(text: str, headers: Sequence[str]) -> str:
    """Write out the short names in a formula.

    One that has any column in full stays as it is, since its other names may be meant as constants.
    """
    if not set(free_names(text)).isdisjoint(column_places(headers)):
        return text
    full, tokens = headers_by_short_name(headers), tokens_of(text)
    for (kind, name, start), following in reversed(list(zip(tokens, tokens[1:]))):
        if name not in full:
            continue
        if kind == "quoted":
            text = text[: start - 1] + Writer().name(full[name]) + text[start + len(name) + name.count("`") + 1 :]
        elif kind == "name" and name != "pi" and following[:2] != ("symbol", "("):
            text = text[:start] + Writer().name(full[name]) + text[start + len(name) :]
    return text
