"""Match a name that a user or a model gives to the headers of a file."""

from collections.abc import Sequence

from ...grammar.written.headers import folded, split_header


def matching_names(name: str, headers: Sequence[str]) -> list[str]:
    """The headers that match best: exactly, or else in any letter case, or else without a unit on one side."""
    if name in headers:
        return [name]
    short, unit = split_header(name)
    parts = ((header, *split_header(header)) for header in headers)
    alike = [(header, own) for header, own, own_unit in parts if None in (unit, own_unit) or unit == own_unit]
    return (
        [header for header in headers if folded(header) == folded(name)]
        or [header for header, own in alike if own == short]
        or [header for header, own in alike if folded(own) == folded(short)]
    )
