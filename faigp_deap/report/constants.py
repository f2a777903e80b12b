"""The table of constants and derived quantities: rounded for a reader, and with every digit as CSV."""

from __future__ import annotations

import csv
import io
import math

import numpy as np

from ..io.fields import finite_or_none
from ..io.results import Constant, FrontMember, Result
from ..numeric.uncertainty import Errors
from .groups import group_constants
from .markup import as_cell
from .rounding import error_text, to_its_error

_CSV_HEADINGS = ("target", "name", "kind", "value", "error", "low", "high", "unit", "definition")


def constant_cells(name: str, constant: Constant, digits: int) -> tuple[str, ...]:
    """Write a constant's row of the table, rounded by its error but to no more than `digits` significant digits."""
    value, error, low, high = constant
    if not math.isfinite(error):
        return name, f"{value:.{digits}g}", "undetermined", ""
    ends = (_end_text(end, value, error, digits) for end in (low, high))
    return name, to_its_error(value, error, digits), error_text(error), " to ".join(ends)


def _end_text(end: float, value: float, error: float, digits: int) -> str:
    """Write one end of a confidence interval, rounded by the standard error as the estimate `value` is.

    An end that has the estimate's sign but is far smaller than the error would round to about 0. It keeps two
    significant digits.
    """
    if math.isinf(end):
        return "∞" if end > 0 else "-∞"
    if end == 0:
        return "0"
    is_lopsided = end * value > 0 and abs(end) < error / 10
    return to_its_error(end, abs(end) if is_lopsided else error, digits)


def covariance_as_json(member: FrontMember) -> list[list[float | None]] | None:
    """Write the covariance matrix, with rows and columns in the order of the constants."""
    if member.uncertainty is None:
        return None
    stored, freedom, _ = member.uncertainty
    factor = np.reshape(stored, (len(stored), len(member.constants)))
    is_unidentified = np.array([each.error == math.inf for each in member.constants.values()], bool)
    return [list(map(finite_or_none, row)) for row in Errors(factor, is_unidentified, freedom, 0).covariance.tolist()]


def constants_as_csv(result: Result, delimiter: str = ",") -> str:
    """Write every constant, each group's own constants and the derived quantities as CSV, with all their digits."""
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    writer.writerow(_CSV_HEADINGS)
    for equation in result.fits:
        member = equation.chosen
        units = member.units.constants if member.units else {}
        kinds = dict.fromkeys(member.constants, "constant") | dict.fromkeys(member.fixed, "fixed")
        rows = [(name, kinds[name], each, units.get(name, ""), "") for name, each in member.constants.items()]
        if member.formula.groups:
            for label, own in group_constants(member).items():
                rows += [(f"{name}[{label}]", "constant", each, units.get(name, ""), "") for name, each in own.items()]
        rows += [(each.name, "derived", each.estimate, "", each.text) for each in member.derived]
        for name, kind, numbers, unit, definition in rows:
            writer.writerow(
                [as_cell(equation.target), as_cell(name), kind, *numbers, as_cell(unit), as_cell(definition)]
            )
    return text.getvalue()
