"""Everything but the result goes to standard error."""

from __future__ import annotations

import sys


def say(message: str) -> None:
    """One line, without the control characters that a file's text could steer a terminal with."""
    print("faigp:", "".join(c if c.isprintable() else " " for c in message), file=sys.stderr)
