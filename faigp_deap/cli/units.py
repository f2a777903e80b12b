"""Gathers the units of a file's columns. --unit overrides the row of units, which overrides a unit in the header."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ..grammar.written.headers import split_header
from ..io.tables.names import matching_names
from ..io.tables.wording import listed
from .messages import say
from .options import split_list

if TYPE_CHECKING:
    from ..io.tables import Table

# People often write C or F for degrees, but as units they mean coulombs and farads. The command tells the user so.
_LONE_LETTERS = {"C": "coulombs", "F": "farads"}


def units_of(table: Table, flags: Sequence[str] | None, labels: Sequence[str]) -> dict[str, Any]:
    """Return the `X_units` and `y_units` of a fit. A column that has no unit anywhere is taken as dimensionless."""
    targets = [str(table.y.name)] if table.y.ndim == 1 else list(table.y.columns)
    names = [*table.X.columns, *targets]
    found = {name: unit for name in names if (unit := split_header(name)[1]) is not None}
    found |= {**table.units, **dict(_flagged(item, names) for item in split_list(flags) or ())}
    if not found:
        raise ValueError("--units finds none: write v (m/s) in the header, add a row of units, or give --unit v=m/s")
    numbers = [*table.X.select_dtypes("number").columns, *targets]
    if bare := [repr(name) for name in numbers if name not in found and name not in labels]:
        say(f"Took {', '.join(bare)} as dimensionless; --unit NAME=UNIT gives a unit.")
    for name, unit in found.items():
        if unit in _LONE_LETTERS:
            say(f"Took {name!r} to be in {_LONE_LETTERS[unit]}; a temperature is in °{unit} or deg{unit}.")
    units = [found.get(name, "1") for name in names]
    return {"X_units": units[: -len(targets)], "y_units": units[-len(targets) :]}


def _flagged(item: str, names: Sequence[str]) -> tuple[str, str]:
    name, _, unit = map(str.strip, item.rpartition("="))
    if not name:
        raise ValueError(f"--unit takes NAME=UNIT, such as v=m/s, not {item!r}")
    matches = matching_names(name, names)
    if len(matches) != 1:
        raise ValueError(f"--unit {name!r} must name one of the columns in use: {listed(names)}")
    return matches[0], unit
