"""The constants that vary by group, for the attribute `group_constants_`, the summary and the report."""

from __future__ import annotations

import re

import numpy as np

from ..columns.labels import Label
from ..grammar.written.flat import entry_names
from ..io.results import Constant, FrontMember
from ..numeric.uncertainty import Errors, cut_off
from .rounding import error_text, to_its_error


def group_constants(member: FrontMember) -> dict[Label, dict[str, Constant]]:
    """Map each group's label to its varying constants, with their errors. A model without groups gives no entries."""
    if not ((groups := member.formula.groups) and member.uncertainty):
        return _separate_constants(member)
    is_unidentified = np.array([each.error == np.inf for each in member.constants.values()], bool)
    table = {}
    for label, values, factor in zip(groups.labels.known, groups.table, member.group_covariance_factors):
        errors = Errors(np.reshape(factor, (len(factor), len(values))), is_unidentified, member.uncertainty.freedom, 0)
        around = errors.around(values)
        around = list(map(cut_off, around, member.bounds)) if member.bounds else around
        table[label] = {name: Constant(*around[place]) for name, place in zip(groups.varying, groups.places)}
    return table


def _separate_constants(member: FrontMember) -> dict[Label, dict[str, Constant]]:
    """Map each group's label to the constants that were fitted separately for it (`by=`).

    If two columns of labels both have the label "A", its entry holds the constants of both.
    """
    table: dict[Label, dict[str, Constant]] = {}
    if member.formula.form:
        for name, labels in member.formula.form.labels.items():
            for label, entry in zip(labels.known, entry_names(name, labels)):
                table.setdefault(label, {})[name] = member.constants[entry]
    return table


def reading_order(label: Label) -> list[str | float]:
    """Give the key that sorts labels as a reader would, with "plate 2" before "plate 10"."""
    if not isinstance(label, str):
        return ["", float(label)]
    pieces = re.split(r"([0-9]+(?:\.[0-9]+)?)", label)
    return [float(piece) if place % 2 else piece for place, piece in enumerate(pieces)]


def group_line(member: FrontMember) -> list[str]:
    """For each column of labels, return a line that says which constants vary with it."""
    lines = []
    for groups in member.formula.groupings:
        varying = ", ".join(groups.varying) or "the same constants"
        column = member.formula.names[groups.labels.column]
        lines.append(f"with {varying} for each {column} ({len(groups.labels.known):,} in all)")
    return lines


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
        for label, own in sorted(group_constants(member).items(), key=lambda pair: reading_order(pair[0]))
    ]
    return [(member.formula.names[groups.labels.column], *groups.varying), *rows]
