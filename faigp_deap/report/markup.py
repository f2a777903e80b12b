"""HTML in which every string is escaped, unless it was built here as markup."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from html import escape
from typing import TypeAlias

Content: TypeAlias = "str | None | Iterable[Content]"
_VOID = {"input", "meta"}


class Markup(str):
    """A string that is HTML already. Joining it to another gives a plain string, which is text again."""


def joined(*contents: Content) -> Markup:
    """The contents one after another. None is left out, and lists are flattened."""
    return Markup("".join(map(_escaped, contents)))


def _escaped(content: Content) -> str:
    if isinstance(content, Markup):
        return content
    return escape(content, quote=False) if isinstance(content, str) else joined(*(content or ()))


def tag(element: str, /, *contents: Content, **attributes: object) -> Markup:
    """An element. `class_` and `aria_label` stand for `class` and `aria-label`, and None or False omits one."""
    written = "".join(
        f" {name.rstrip('_').replace('_', '-')}" + ("" if value is True else f'="{escape(str(value))}"')
        for name, value in attributes.items()
        if value is not None and value is not False
    )
    return Markup(f"<{element}{written}>" + ("" if element in _VOID else f"{joined(*contents)}</{element}>"))


def _with_whole_numbers(text: str) -> list[str]:
    """Browsers would break a line at the minus sign of an exponent."""
    pieces = re.split(r"(-?[\d.]{1,24}e-\d+)", text)
    return [tag("span", piece, class_="number") if place % 2 else piece for place, piece in enumerate(pieces)]


def table(rows: Sequence[Sequence[str]]) -> Markup:
    """A table whose first row holds its headings. It scrolls sideways if it is too wide for the screen."""
    head = tag("thead", tag("tr", (tag("th", heading, scope="col") for heading in rows[0])))
    body = tag("tbody", (tag("tr", (tag("td", _with_whole_numbers(cell)) for cell in row)) for row in rows[1:]))
    return tag("div", tag("table", head, body), class_="wide")


def printable(text: str) -> str:
    """Replace each control character by a space, so that text from a file cannot send commands to the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)
