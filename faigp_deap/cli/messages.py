"""Makes text safe to print. Everything but the result goes to standard error."""

from __future__ import annotations

import sys


def say(message: str) -> None:
    """One line, without the control characters that a file's text could steer a terminal with."""
    print("faigp:", "".join(c if c.isprintable() else " " for c in message), file=sys.stderr)


def as_cell(text: str) -> str:
    """Text for a CSV file. A spreadsheet would run one that starts like a formula, unless an apostrophe leads it."""
    text = "".join(c if c.isprintable() else " " for c in text)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
