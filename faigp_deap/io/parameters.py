"""Reads and writes the user's settings for a formula's constants in a model file.

The settings are the constants' names, their bounds, which of them are held fixed, and which of them have a separate
value for each group of rows.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..columns.labels import Labels
from ..grammar.intervals import Interval
from ..grammar.operators import BUILT_IN, CORE, Operator
from ..grammar.written.flat import flat_names
from ..grammar.written.named_form import NamedForm
from ..grammar.written.parser import parse
from .fields import DamagedError, field, finite_or_none, number, optional
from .knowledge import stored_labels
from .results import FrontMember


def parameters_as_json(member: FrontMember) -> dict[str, Any]:
    """Return one formula's JSON keys "fixed" (constants held fixed), "bounds" and "form" (the user's own names).

    Each key is left out if the formula has no such thing.
    """
    stored: dict[str, Any] = {}
    if member.fixed:
        stored["fixed"] = member.fixed
    if member.bounds:
        stored["bounds"] = [list(map(finite_or_none, ends)) for ends in member.bounds]
    if form := member.formula.form:
        stored["form"] = {
            "names": form.names,
            "operators": [operator.name for operator in form.operators],
            "is_verbatim": form.is_verbatim,
            "by": [{"column": by.labels.column, "labels": by.labels.known, "varying": by.varying} for by in form.by],
        }
    return stored


def with_parameters(member: FrontMember, record: dict[str, Any], operators: Mapping[str, Operator]) -> FrontMember:
    """Return the formula `member` with its fixed constants, its bounds and the user's names, read from `record`.

    This undoes `parameters_as_json`.
    """
    fixed = _names(record, "fixed") if "fixed" in record else ()
    if not set(fixed) <= set(member.constants):
        raise DamagedError("'fixed' must name constants")
    bounds = tuple(map(_bounds, optional(record, "bounds", list) or ()))
    if len(bounds) not in (0, len(member.constants)):
        raise DamagedError("'bounds' must have a pair for each constant")
    stored = optional(record, "form", dict)
    form = None if stored is None else _form(member, stored, operators)
    return replace(member, formula=replace(member.formula, form=form), fixed=fixed, bounds=bounds)


def _names(record: Any, key: str) -> tuple[str, ...]:
    return tuple(field({key: name}, key, str) for name in field(record, key, list))


def _bounds(pair: Any) -> Interval:
    if not (isinstance(pair, list) and len(pair) == 2):
        raise DamagedError("'bounds' must be pairs")
    return number({"bounds": pair[0]}, "bounds", -math.inf), number({"bounds": pair[1]}, "bounds", math.inf)


def _form(member: FrontMember, record: dict[str, Any], operators: Mapping[str, Operator]) -> NamedForm:
    columns = member.formula.names
    names = _names(record, "names")
    by: dict[str, Labels] = {}
    for each in field(record, "by", list):
        by |= dict.fromkeys(_names(each, "varying"), stored_labels(each, len(columns)))
    are_distinct = len({*columns, *names}) == len(columns) + len(names)
    if not (are_distinct and list(flat_names(names, by)) == list(member.constants)):
        raise DamagedError("'form' must name the constants, in their order")
    on_offer = BUILT_IN | dict(operators)
    called = [on_offer[name] for name in _names(record, "operators") if name in on_offer]
    try:
        parse(member.template, (*columns, *names), (*CORE.values(), *called))
    except ValueError as error:
        raise DamagedError(f"its template cannot be read: {error}") from None
    values = {name: constant.value for name, constant in member.constants.items()}
    return NamedForm.of(member.template, names, by, values, called, field(record, "is_verbatim", bool))
