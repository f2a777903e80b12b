"""A column's header may end in a unit, as `v (m/s)` does. Its user may then call it by its short name, `v`."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

from .parser import column_places, free_names, tokens_of
from .text import Writer

_OPENING = "(["
_CLOSING = ")]"
# A name of at most this many letters is treated as a symbol whose letter case matters, as in t and T, or Km and km.
_LONGEST_SYMBOL = 2


def split_header(header: str) -> tuple[str, str | None]:
    """Return the name and the unit in a header such as `v (m/s)`, `v [m/s]` or `c (J/(kg K))`."""
    depth = 0
    for at in reversed(range(len(header) if header.endswith(tuple(_CLOSING)) else 0)):
        depth += (header[at] in _CLOSING) - (header[at] in _OPENING)
        if at and not depth:
            return header[:at].strip(), re.sub(r"^in\s+", "", header[at + 1 : -1].strip())
    return header, None


def headers_by_short_name(headers: Sequence[str]) -> dict[str, str]:
    """Map each short name to its full header, such as "v" to "v (m/s)". A name that two columns share is left out."""
    names = [split_header(header)[0] for header in headers]
    counts = Counter(names)
    return {name: header for name, header in zip(names, headers) if name != header and counts[name] == 1}


def with_full_names(text: str, headers: Sequence[str], constants: Collection[str] = ()) -> str:
    """Replace the names in a formula by the full column headers that they mean, such as v by `v (m/s)`.

    A name may lack the header's unit, or differ from it in letter case. But if the formula already uses some header in
    full, names without a unit are left alone, since they may be meant as constants. The names in `constants` are known
    to be constants, so they never match a column in another letter case.

    Raises:
        ValueError: If a name differs from a column's only in letter case, and may as well be a constant.
    """
    names = free_names(text)
    spellings = {spelling: headers[place] for spelling, place in column_places(headers).items()}
    if spellings.keys().isdisjoint(names):
        spellings |= headers_by_short_name(headers)
    full = {name: spellings[name] for name in names if name in spellings and name not in column_places(headers)}
    full |= _in_another_case([name for name in names if name in spellings or name not in constants], spellings)
    tokens = tokens_of(text)
    for (kind, name, start), following in reversed(list(zip(tokens, tokens[1:]))):
        if name not in full:
            continue
        if kind == "quoted":
            text = text[: start - 1] + Writer().name(full[name]) + text[start + len(name) + name.count("`") + 1 :]
        elif kind == "name" and name != "pi" and following[:2] != ("symbol", "("):
            text = text[:start] + Writer().name(full[name]) + text[start + len(name) :]
    return text


def _in_another_case(names: Sequence[str], spellings: Mapping[str, str]) -> dict[str, str]:
    """Match a formula's `names` to the column headers from which they differ only in letter case, as "dose" to "Dose".

    `spellings` maps each accepted spelling of a column to its header. A column that the formula already reads by such a
    spelling is not matched again: with a column k, the K in K*k is a constant. A ValueError is raised if a match is
    ambiguous. It is also raised for a name of one or two letters, unless the formula would otherwise read no column.
    """
    read = {spellings[name] for name in names if name in spellings}
    unread = {spelling: header for spelling, header in spellings.items() if header not in read}
    candidates = {}
    for name in names:
        headers = sorted({header for spelling, header in unread.items() if folded(spelling) == folded(name)})
        # If the formula already names some column exactly, a short name that differs from a column only in letter case
        # is most likely a constant. For example, A in A*x is not taken for a column a.
        is_a_symbol = bool(read) and len(name) <= _LONGEST_SYMBOL
        if headers and name not in spellings and name != "pi" and not is_a_symbol:
            candidates[name] = headers
    # A formula must read some column. So if it reads none yet and only one name matches a column, that match is
    # accepted, however short the name is.
    is_needed = not read and len(candidates) == 1
    for name, headers in candidates.items():
        is_unique = len(headers) == 1 and list(candidates.values()).count(headers) == 1
        if not (is_unique and (is_needed or len(name) > _LONGEST_SYMBOL)):
            raise ValueError(
                f"{name!r} differs from the column {headers[0]!r} only in letter case;"
                f" write {Writer().name(headers[0])} for the column, or give the constant another name"
            )
    return {name: headers[0] for name, headers in candidates.items()}


def folded(name: str) -> str:
    """Spell a name without regard to letter case, spacing, or the way that Unicode composes its letters."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
