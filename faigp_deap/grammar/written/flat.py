"""Lists all the values that a fit has to estimate, when some constants have a separate value for each group of rows.

Suppose that `top` is shared by all rows, and that IC50 differs between the groups A and B. The "flat list" then has the
three entries `top`, `IC50[A]` and `IC50[B]`. In the formula, IC50 is replaced by `in_A*IC50[A] + in_B*IC50[B]`, where
the indicator `in_A` is 1 on the rows of group A and 0 elsewhere.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ...columns.labels import Labels
from .expression import INDICATOR, Call, Column, Expression, Number, Product, Sum, mapped


def entry_names(name: str, labels: Labels | None) -> list[str]:
    """Name the values of one constant: ["IC50[A]", "IC50[B]"] with the groups A and B, or ["IC50"] with none."""
    return [f"{name}[{label}]" for label in labels.known] if labels else [name]


def flat_names(names: Sequence[str], by: Mapping[str, Labels]) -> dict[str, str]:
    """Map the name of each value to be fitted to its constant, as in {"top": "top", "IC50[A]": "IC50", ...}.

    `by` has the group labels of each constant that takes a separate value in each group of rows.
    """
    return {entry: name for name in names for entry in entry_names(name, by.get(name))}


def flattened(
    expression: Expression,
    width: int,
    names: Sequence[str],
    by: Mapping[str, Labels],
    entries: Mapping[str, Expression],
) -> Expression:
    """Replace each named constant in an expression by its entry in `entries`.

    The constants `names` appear in the expression as extra columns after the table's `width` real ones. An entry is a
    number, or an extra column if the value is still to be fitted.

    A constant in `by` has a separate value for each group of rows. With the groups A and B, IC50 becomes
    `in_A*entries["IC50[A]"] + in_B*entries["IC50[B]"]`, where `in_A` is 1 on the rows of group A and 0 elsewhere.
    """

    def replacement(name: str) -> Expression:
        if (labels := by.get(name)) is None:
            return entries[name]
        own = enumerate(entry_names(name, labels))
        return Sum(tuple(Product(1.0, (_indicator(labels.column, code), entries[entry])) for code, entry in own))

    return with_columns_replaced(expression, dict(enumerate(map(replacement, names), width)))


def numbered_entries(width: int, names: Sequence[str], fixed: Mapping[str, float]) -> dict[str, Expression]:
    """Map each constant's name to the expression node that stands for it in a formula.

    The constants in `names` are still to be fitted, and are treated as extra columns after the table's `width` real
    ones. Those in `fixed` become plain numbers. With width=2, names=["a"] and fixed={"b": 5}, the result is {"a":
    Column(2), "b": Number(5)}.
    """
    columns: dict[str, Expression] = {name: Column(place) for place, name in enumerate(names, width)}
    return columns | {name: Number(value) for name, value in fixed.items()}


def with_columns_replaced(expression: Expression, replacements: Mapping[int, Expression]) -> Expression:
    """Put expressions in the place of some columns, and change nothing else."""
    if isinstance(expression, Column):
        return replacements.get(expression.index, expression)
    return mapped(expression, lambda part: with_columns_replaced(part, replacements))


def _indicator(column: int, code: int) -> Expression:
    return Call(INDICATOR, Sum((Column(column), Number(-code))))
