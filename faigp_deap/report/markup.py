"""HTML in which every string is escaped, unless it was built here as markup."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from html import escape
from typing import TypeAlias

Content: TypeAlias = "str | None | Iterable[Content]"
_VOID = {"input", "meta"}  # These elements have no contents and no closing tag.
_MOST_ROWS = 60  # On a screen, a longer table scrolls within a box.


class Markup(str):
    """A string that is HTML already, and is not escaped again.

    Adding it to another string with + gives a plain string, which would be escaped. Use `joined` for that.
    """


def joined(*contents: Content) -> Markup:
    """Concatenate the contents as HTML. Plain strings are escaped, None is left out, and lists are flattened."""
    return Markup("".join(map(_escaped, contents)))


def _escaped(content: Content) -> str:
    if isinstance(content, Markup):
        return content
    return escape(content, quote=False) if isinstance(content, str) else joined(*(content or ()))


def tag(element: str, /, *contents: Content, **attributes: object) -> Markup:
    """Write an HTML element.

    The keywords `class_` and `aria_label` give the attributes `class` and `aria-label`. An attribute whose value is
    None or False is left out.
    """
    written = "".join(
        f" {name.rstrip('_').replace('_', '-')}" + ("" if value is True else f'="{escape(str(value))}"')
        for name, value in attributes.items()
        if value is not None and value is not False
    )
    return Markup(f"<{element}{written}>" + ("" if element in _VOID else f"{joined(*contents)}</{element}>"))


def _with_unbreakable_numbers(text: str) -> list[str]:
    """Wrap each number like 1e-5 in a span that cannot break, since browsers would break a line at its minus sign."""
    pieces = re.split(r"(-?[\d.]{1,24}e-\d+)", text)
    return [tag("span", piece, class_="number") if place % 2 else piece for place, piece in enumerate(pieces)]


def table(rows: Sequence[Sequence[str]]) -> Markup:
    """A table whose first row holds its headings. It scrolls sideways if it is too wide for the screen."""
    head = tag("thead", tag("tr", (tag("th", heading, scope="col") for heading in rows[0])))
    body = tag("tbody", (tag("tr", (tag("td", _with_unbreakable_numbers(cell)) for cell in row)) for row in rows[1:]))
    if len(rows) - 1 <= _MOST_ROWS:
        return tag("div", tag("table", head, body), class_="wide")
    # Some systems hide their scroll bars, and a reader would then take the visible rows for the whole table. So the
    # number of rows is stated.
    notice = tag("p", f"Scroll this table to see all its {len(rows) - 1:,} rows.", class_="quiet on-screen")
    return joined(notice, tag("div", tag("table", head, body), class_="wide long"))


def printable(text: str) -> str:
    """Replace each control character by a space, so that text from a file cannot send commands to the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def as_cell(text: str) -> str:
    """Return text for a CSV cell. An apostrophe leads any that a spreadsheet would otherwise run as a formula."""
    text = printable(text)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
