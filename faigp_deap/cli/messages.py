"""Makes text safe to print. Everything but the result goes to standard error."""

from __future__ import annotations

import sys

from ..report.markup import printable


def say(message: str) -> None:
    """Print one line to standard error. Control characters, which could steer the terminal, are removed."""
    print("faigp:", printable(message), file=sys.stderr)
