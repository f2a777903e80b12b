"""The groups' constants as a table."""

from __future__ import annotations

import numpy as np

from ..columns.labels import Label
from ..grammar.numbers import rounded_text
from ..io.results import Constant, FrontMember
from ..numeric.uncertainty import Errors


def group_constants(member: FrontMember) -> dict[Label, dict[str, Constant]]:
    """For each label, the constants that vary. It is empty for a model without groups."""
    if not ((groups := member.formula.groups) and member.uncertainty):
        return {}
    is_unidentified = np.array([each.error == np.inf for each in member.constants.values()], bool)
    table = {}
    for label, values, axes in zip(groups.labels.known, groups.table, member.group_covariance_factors):
        errors = Errors(np.reshape(axes, (len(axes), len(values))), is_unidentified, member.uncertainty.freedom, 0)
        around = errors.around(values)
        table[label] = {name: Constant(*around[place]) for name, place in zip(groups.varying, groups.places)}
    return table


def group_line(member: FrontMember) -> list[str]:
    """The line that goes under a grouped formula."""
    if not (groups := member.formula.groups):
        return []
    column, count = member.formula.names[groups.labels.column], len(groups.labels.known)
    if not groups.varying:
        return [f"with the same constants for each {column} ({count:,} in all)"]
    return [f"with {', '.join(groups.varying)} for each {column} ({count:,} in all)"]


def group_rows(member: FrontMember) -> list[tuple[str, ...]]:
    """The headings and a row for each group, with a value and its standard error for each varying constant."""
    if not ((groups := member.formula.groups) and groups.varying):
        return []
    digits = member.formula.digits
    rows = [
        (str(label), *(f"{each.value:.{digits}g} ± {rounded_text(each.error, 2)}" for each in own.values()))
        for label, own in group_constants(member).items()
    ]
    return [(member.formula.names[groups.labels.column], *groups.varying), *rows]
