"""Lays out a formula's constants as one flat list, in which a constant has a separate entry for each of its groups.

If IC50 goes by a column with the labels A and B, the list has `IC50[A]` and `IC50[B]`. The formula then reads
`in_A*IC50[A] + in_B*IC50[B]` in the place of IC50, where each indicator `in_` is 1 on its group's rows and 0 elsewhere.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ...columns.labels import Labels
from .expression import INDICATOR, Call, Column, Expression, Number, Product, Sum, mapped


def entry_names(name: str, labels: Labels | None) -> list[str]:
    """Name the entries that one constant has in the flat list: one for each of its labels, or else just itself."""
    return [f"{name}[{label}]" for label in labels.known] if labels else [name]


def flat_names(names: Sequence[str], by: Mapping[str, Labels]) -> dict[str, str]:
    """Map each entry of the flat list, in order, to the name that its constant has in the formula."""
    return {entry: name for name in names for entry in entry_names(name, by.get(name))}


def flattened(
    expression: Expression,
    width: int,
    names: Sequence[str],
    by: Mapping[str, Labels],
    entries: Mapping[str, Expression],
) -> Expression:
    """Rewrite an expression over `width` columns and the constants `names`, in terms of the flat list.

    `by` has the labels of each constant that goes by a column. `entries` has what each entry of the flat list becomes,
    which is a number or a further column.
    """

    def replacement(name: str) -> Expression:
        if (labels := by.get(name)) is None:
            return entries[name]
        own = enumerate(entry_names(name, labels))
        return Sum(tuple(Product(1.0, (_indicator(labels.column, code), entries[entry])) for code, entry in own))

    return with_columns_replaced(expression, dict(enumerate(map(replacement, names), width)))


def numbered_entries(width: int, names: Sequence[str], fixed: Mapping[str, float]) -> dict[str, Expression]:
    """Make the `entries` for `flattened`: a further column for each of `names`, but a number for each `fixed` one."""
    columns: dict[str, Expression] = {name: Column(place) for place, name in enumerate(names, width)}
    return columns | {name: Number(value) for name, value in fixed.items()}


def with_columns_replaced(expression: Expression, replacements: Mapping[int, Expression]) -> Expression:
    """Put expressions in the place of some columns, and change nothing else."""
    if isinstance(expression, Column):
        return replacements.get(expression.index, expression)
    return mapped(expression, lambda part: with_columns_replaced(part, replacements))


def _indicator(column: int, code: int) -> Expression:
    return Call(INDICATOR, Sum((Column(column), Number(-code))))
