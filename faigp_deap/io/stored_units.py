"""The units in a model file. They are stored as text that is only displayed, so opening a model does not need pint."""

from __future__ import annotations

from typing import Any

from ..columns.units import ConstantUnits
from ..grammar.written.formula import Formula
from .fields import DamagedError, field, number, optional
from .results import FrontMember


def table_units_as_json(formula: Formula) -> dict[str, Any]:
    if not formula.units:
        return {}
    return {"column_units": dict(zip(formula.names, formula.units)), "target_unit": formula.target_unit}


def table_units_from_json(document: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    """Read the units of the columns and of the target from a model file, as keyword arguments for `Formula`."""
    if (stored := optional(document, "column_units", dict)) is None:
        return {}
    units = tuple(field(stored, name, str) for name in names)
    return {"units": units, "target_unit": field(document, "target_unit", str)}


def constant_units_as_json(member: FrontMember) -> dict[str, Any]:
    return {"units": member.units._asdict()} if member.units else {}


def constant_units_from_json(record: dict[str, Any]) -> ConstantUnits | None:
    if (stored := optional(record, "units", dict)) is None:
        return None
    units = field(stored, "constants", dict)
    conversions = field(stored, "conversions", dict)
    if not set(conversions) <= set(units) == set(field(record, "constants", dict)):
        raise DamagedError("'units' must name the constants")
    texts = {name: field(units, name, str) for name in units}
    factors = {n: number(conversions, n) for n in conversions}
    return ConstantUnits(field(stored, "template", str), texts, factors)
