"""The constants that vary by group, for the attribute `group_constants_`, the summary and the report."""

from __future__ import annotations

import numpy as np

from ..columns.labels import Label
from ..io.results import Constant, FrontMember
from ..numeric.uncertainty import Errors
from .rounding import error_text, to_its_error


def group_constants(member: FrontMember) -> dict[Label, dict[str, Constant]]:
    """Map each group's label to its varying constants, with their errors. A model without groups gives no entries."""
    if not ((groups := member.formula.groups) and member.uncertainty):
        return {}
    is_unidentified = np.array([each.error == np.inf for each in member.constants.values()], bool)
    table = {}
    for label, values, factor in zip(groups.labels.known, groups.table, member.group_covariance_factors):
        errors = Errors(np.reshape(factor, (len(factor), len(values))), is_unidentified, member.uncertainty.freedom, 0)
        around = errors.around(values)
        table[label] = {name: Constant(*around[place]) for name, place in zip(groups.varying, groups.places)}
    return table


def group_line(member: FrontMember) -> list[str]:
    """Return the one line that says which constants vary by group, or no line for a model without groups."""
    if not (groups := member.formula.groups):
        return []
    column = member.formula.names[groups.labels.column]
    count = len(groups.labels.known)
    if not groups.varying:
        return [f"with the same constants for each {column} ({count:,} in all)"]
    return [f"with {', '.join(groups.varying)} for each {column} ({count:,} in all)"]


def group_rows(member: FrontMember) -> list[tuple[str, ...]]:
    """Make a table of headings and a row for each group, with each varying constant as value ± standard error."""
    if not ((groups := member.formula.groups) and groups.varying):
        return []
    digits = member.formula.digits
    rows = [
        (
            str(label),
            *(f"{to_its_error(each.value, each.error, digits)} ± {error_text(each.error)}" for each in own.values()),
        )
        for label, own in group_constants(member).items()
    ]
    return [(member.formula.names[groups.labels.column], *groups.varying), *rows]
