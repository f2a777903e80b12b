"""Reads and writes a model file's categories. Their indicators are the last of the file's variables."""

from __future__ import annotations

from typing import Any

from ..columns.categories import Category
from ..grammar.written.formula import Formula
from .fields import DamagedError, field, optional
from .knowledge import stored_labels


def categories_as_json(formula: Formula) -> dict[str, Any]:
    records = [
        {"column": each.column, "labels": each.labels.known, "is_numeric": each.is_numeric}
        for each in formula.categories
    ]
    return {"categories": records} if records else {}


def categories_from_json(document: dict[str, Any], names: tuple[str, ...]) -> tuple[Category, ...]:
    records = optional(document, "categories", list) or []
    width = len(names) - sum(len(field(record, "labels", list)) for record in records)
    categories: list[Category] = []
    for record in records:
        first = categories[-1].indicators.stop if categories else width
        category = Category(stored_labels(record, width), first, field(record, "is_numeric", bool))
        if [names[place] for place in category.indicators] != category.indicator_names(names):
            raise DamagedError("'variables' must end with an indicator for each level of the 'categories'")
        if category.is_numeric and any(isinstance(level, str) for level in category.labels.known):
            raise DamagedError("the 'labels' of a numeric category must be numbers")
        categories.append(category)
    return tuple(categories)
