"""Checks the units that a fit is given, and attaches them to its inputs."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from ...columns.dates import TimeScale
from ...columns.units import TableUnits, Unit
from ...io.units import read_unit
from .tables import Inputs

# The units of a table's columns: a list in the columns' order, or a dictionary by their names.
ColumnUnits = Sequence[str] | Mapping[str, str]


def in_units(
    outputs: Sequence[Inputs],
    X_units: ColumnUnits | None,
    y_units: str | Sequence[str] | None,
) -> list[Inputs]:
    """Read the units that the user gave, and attach them to the inputs of each output.

    A column of labels or of dates needs no unit.
    """
    if X_units is None and y_units is None:
        return list(outputs)
    if X_units is None or y_units is None:
        raise ValueError('X_units and y_units go together: give both, with "1" for a pure number')
    names = outputs[0].table_names
    scales = outputs[0].scales[: len(names)] or (None,) * len(names)
    labelled = [labels.column for labels in outputs[0].all_labels]
    if hasattr(X_units, "keys"):
        X_units = _by_name(dict(X_units), names, [bool(each) or at in labelled for at, each in enumerate(scales)])  # type: ignore[arg-type]
    given = _listed(X_units)
    targets = _listed(y_units)
    has_all = len(given) == len(names)
    for place in labelled:
        given[place : place + has_all] = ["1"]
    if len(given) != len(names):
        raise ValueError(f"X_units needs as many units as X has columns, {len(names)}, but has {len(_listed(X_units))}")
    if len(targets) != len(outputs):
        raise ValueError(f"y_units needs as many units as y has columns, {len(outputs)}, but has {len(targets)}")
    indicators = [read_unit("1")] * (len(outputs[0].names) - len(names))
    columns = (*map(_unit, given, names, scales), *indicators)
    return [
        replace(each, units=TableUnits(columns, _unit(target, each.target, each.target_scale)))
        for each, target in zip(outputs, targets)
    ]


def _by_name(units: Mapping[str, str], names: Sequence[str], are_optional: Sequence[bool]) -> list[str]:
    """List the units in the columns' order. A column that `are_optional` marks may be missing, and then gets "1"."""
    if missing := [name for name, is_optional in zip(names, are_optional) if not (is_optional or name in units)]:
        raise ValueError(f'X_units has no unit for the column {missing[0]!r}; a pure number has "1"')
    return [units.get(name, "1") for name in names]


def _listed(units: object) -> list[object]:
    return list(units) if isinstance(units, Iterable) and not isinstance(units, str) else [units]


def _unit(given: object, name: str, scale: TimeScale | None) -> Unit:
    """Read one column's unit. A column of times gets the unit that it is counted in, such as days."""
    if not isinstance(given, str):
        raise ValueError(f'the unit of {name!r} must be text such as "m/s", not {given!r:.40}')
    try:
        unit = read_unit(given)
    except ValueError as error:
        raise ValueError(f"the unit {given!r:.60} of {name!r} {error}") from None
    if scale and unit.dimension not in ((), read_unit(scale.unit).dimension):
        raise ValueError(f"{name!r} holds dates or durations, so its unit cannot be {given!r}")
    return read_unit(scale.unit) if scale else unit
