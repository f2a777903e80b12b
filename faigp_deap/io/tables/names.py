"""Match a name that a user or a model gives to the headers of a file."""

from collections.abc import Sequence

from ...grammar.written.headers import folded, split_header


def matching_names(name: str, headers: Sequence[str]) -> list[str]:
    """List the headers that a name matches best.

    An exact match comes first. Failing that, letter case is ignored. Failing that too, either the name or the header
    may lack the unit that the other has, so "v" matches "v (m/s)".
    """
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
