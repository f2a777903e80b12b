"""Formats names and counts for notes and errors, which must stay on one short line whatever the file holds."""

from collections.abc import Sequence

# A message quotes at most this many characters of a cell or a name.
_MOST_CHARACTERS = 60
# A message lists at most this many columns or labels.
_MOST_NAMES = 12
# A message lists at most this many line numbers.
MOST_LINES = 5
_ROUNDING = 1e-12  # A smaller relative error comes from the arithmetic of floats.
_HUGE_SHARE = 1e4  # From here on, a percentage is written with an exponent.


def quoted(text: str) -> str:
    return repr(text if len(text) <= _MOST_CHARACTERS else text[: _MOST_CHARACTERS - 3] + "...")


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(map(quoted, names[:_MOST_NAMES])) + more


def on_lines(lines: Sequence[int], count: int) -> str:
    """Write "lines 3, 8 and 40 more", given the first line numbers and the `count` of all the lines that are meant."""
    more = f" and {count - MOST_LINES:,} more" if count > MOST_LINES else ""
    return f"line{'s' * (count > 1)} {', '.join(map(str, lines[:MOST_LINES]))}{more}"


def percent(share: float) -> str:
    """Write a share as a percentage of about three digits. Rounding errors count as 0."""
    if share < _ROUNDING:
        return "0%"
    return f"{100 * share:,.0f}%" if 1 <= share < _HUGE_SHARE else f"{100 * share:.3g}%"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
