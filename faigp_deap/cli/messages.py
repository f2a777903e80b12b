"""Makes text safe to print. Everything but the result goes to standard error."""

from __future__ import annotations

import sys


def say(message: str) -> None:
    """Print one line to standard error. Control characters, which could steer the terminal, are removed."""
    print("faigp:", _printable(message), file=sys.stderr)


def as_cell(text: str) -> str:
    """Return text for a CSV cell. An apostrophe leads any that a spreadsheet would otherwise run as a formula."""
    text = _printable(text)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)
