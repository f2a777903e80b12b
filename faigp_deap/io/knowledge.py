"""Reads and writes two parts of a model file: the constants of each group of rows, and a template's functions.

A template is a formula such as a*x + f(y), whose unknown function f the search has found.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..columns.labels import Grouping, Labels
from ..grammar.operators import Operator
from ..grammar.serial import from_json, to_json
from ..grammar.written.formula import Formula
from .evidence import factor_as_json, factor_from_json
from .fields import DamagedError, count, field, finite_or_none, number, optional
from .results import FrontMember, TemplatePart


def labels_as_json(formula: Formula) -> dict[str, Any] | None:
    groups = formula.groups
    return groups and {"column": groups.labels.column, "labels": groups.labels.known}  # type: ignore[return-value]


def labels_from_json(document: dict[str, Any], width: int) -> Labels | None:
    """Read which of a table's `width` columns divides its rows into groups, and the labels of those groups.

    Each group has its own values of some constants. A model without such groups gives None.
    """
    if (record := optional(document, "groups", dict)) is None:
        return None
    return stored_labels(record, width)


def stored_labels(record: Any, width: int) -> Labels:
    """Read a record with the keys "column" and "labels"."""
    known = [field({"labels": label}, "labels", str, int, float) for label in field(record, "labels", list)]
    if not 0 < len(known) == len(set(map(str, known))):
        raise DamagedError("'labels' must be distinct")
    return Labels(count(record, "column", 0, width - 1), tuple(known))


def knowledge_as_json(member: FrontMember) -> dict[str, Any]:
    """Convert a formula's group-specific constants, and the functions found for its template, to JSON.

    The key "groups" holds the constants of each group of rows. The key "parts" holds the formula found for each unknown
    function of a template, such as f in a*x + f(y). A key is left out if it would be empty.
    """
    stored: dict[str, Any] = {}
    if groups := member.formula.groups:
        factors = list(map(factor_as_json, member.group_covariance_factors))
        stored["groups"] = {"varying": groups.varying, "values": groups.values, "axes": factors}
    if member.parts:
        stored["parts"] = [
            {
                "name": name,
                "arguments": formula.names,
                "ranges": [list(map(finite_or_none, ends)) for ends in formula.box],
                "template": template,
                "program": to_json(formula.program),
            }
            for name, formula, template in member.parts
        ]
    return stored


def with_knowledge(
    member: FrontMember, record: dict[str, Any], labels: Labels | None, operators: Mapping[str, Operator]
) -> FrontMember:
    """Read the keys "groups" and "parts" of a formula's JSON `record`, and return `member` with them filled in.

    "groups" holds the constants of each group of rows, and is read only if `labels` is given. "parts" holds the formula
    found for each unknown function of a template, such as f in a*x + f(y).
    """
    parts = tuple(_part(each, member.formula.digits, operators) for each in optional(record, "parts", list) or ())
    member = replace(member, parts=parts)
    return member if labels is None else _with_groups(member, field(record, "groups", dict), labels)


def _with_groups(member: FrontMember, record: dict[str, Any], labels: Labels) -> FrontMember:
    names = tuple(member.constants)
    (varying, rows, factors) = (field(record, key, list) for key in ("varying", "values", "axes"))
    if varying != [name for name in names if name in varying]:
        raise DamagedError("'varying' must name constants, in their order")
    if not len(labels.known) == len(rows) == len(factors) - 1 or any(_length(row) != len(varying) for row in rows):
        raise DamagedError("'groups' must have the varying constants and their axes for each label")
    values = tuple(
        tuple(number({"values": field({"values": each}, "values", int, float)}, "values") for each in row)
        for row in rows
    )
    pooled = tuple(each.value for each in member.constants.values())
    formula = replace(member.formula, groups=Grouping(labels, member.template, names, pooled, tuple(varying), values))
    try:
        formula.shown  # noqa: B018
    except ValueError as error:
        raise DamagedError(f"its template cannot be read: {error}") from None
    return replace(
        member, formula=formula, group_covariance_factors=tuple(factor_from_json(each, len(names)) for each in factors)
    )


def _length(stored: Any) -> int | None:
    return len(stored) if isinstance(stored, list) else None


def _part(record: Any, digits: int, operators: Mapping[str, Operator]) -> TemplatePart:
    names = field(record, "arguments", list)
    ranges = field(record, "ranges", list)
    if not all(isinstance(name, str) for name in names) or list(map(_length, ranges)) != [2] * len(names):
        raise DamagedError("'arguments' must be names, each with a range")
    box = [(number({"low": low}, "low", -math.inf), number({"high": high}, "high", math.inf)) for low, high in ranges]
    try:
        program = from_json(field(record, "program", list), len(names), operators)
    except ValueError as error:
        raise DamagedError(error) from None
    formula = Formula(program, tuple(names), tuple(box), digits=digits)
    return TemplatePart(field(record, "name", str), formula, field(record, "template", str))
