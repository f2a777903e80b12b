"""A model as spreadsheet formulas, with a line for each of its formulas.

A spreadsheet has no infinity. Where `predict` lets an exponential overflow and still reaches a limit, as in
1/(1 + exp(1000)) = 0, the cell would show an error, so the formula states that limit.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from datetime import date, datetime

import numpy as np

from ...columns.dates import UNITS, TimeScale
from ...extension.exporters import ExportedModel
from ...grammar.written.expression import Call, Expression, Number, Power, Product, Sum, split_fraction
from ...grammar.written.formula import Formula
from .groups import spreadsheet_lookups
from .layout import indicator_lookups
from .writers import ELEMENTARY, INVERSES, CodeWriter, comparisons

# An exported cell treats an error as an overflow of exp(u) only if u is above this. Up to here even exp(u)^16 is
# finite, so the error has some other cause and must stay visible.
_HARMLESS_EXPONENT = 44
# The limits of a function as its argument goes to minus infinity and to plus infinity, or None for an infinite one.
_LIMITS = {"exp": (0, None), "tanh": (-1, 1), "atan": (-math.pi / 2, math.pi / 2)}
# Excel takes 1900 for a leap year and LibreOffice does not, so they number the days before this one differently.
_FIRST_SPREADSHEET_DAY = date(1900, 3, 1)


class SpreadsheetWriter(CodeWriter):
    """Writes an expression over cell references, with English function names."""

    language = "spreadsheet"
    longest = 8_191  # Excel's limit for a formula is 8,192 characters, with the equals sign.
    nan = "NA()"
    infinity = "NA()"
    functions = {
        **{name: f"{name.upper()}({{0}})" for name in (*ELEMENTARY, *INVERSES, "abs", "sign", "erf", "erfc", "gamma")},
        **{f"{kind}{order}": f"BESSEL{kind.upper()}({{0}},{order})" for kind in "jyik" for order in (0, 1)},
        **comparisons(unequal="<>", equal="="),
        "log": "LN({0})",
        "log2": "LOG({0},2)",
        "log0": "IF({0}=0,0,LN({0}))",
        "floor": "INT({0})",
        "ceil": "(-INT(-({0})))",
        "min": "MIN({0},{1})",
        "max": "MAX({0},{1})",
        "hypot": "SQRT(SUMSQ({0},{1}))",
        "atan2": "ATAN2({1},{0})",
        "and": "AND({0},{1})",
        "or": "OR({0},{1})",
        "not": "NOT({0})",
        "where": "IF({0},{1},{2})",
    }

    def number(self, value: float) -> str:
        return repr(float(value)).removesuffix(".0").upper()

    def power(self, base: Expression, exponent: Expression) -> str:
        # The sign ^ is avoided, because a spreadsheet reads -A2^2 as (-A2)^2.
        return f"POWER({self.write(base)},{self.write(exponent)})"

    def fraction(self, coefficient: float, factors: tuple[Expression, ...]) -> str:
        above, below = split_fraction(factors)
        exponents = [exponent for factor in below for exponent in _exponents(factor)]
        if not exponents:
            return super().fraction(coefficient, factors)
        # If the denominator overflows, the fraction tends to 0. That is written as 0 times the numerator, so that an
        # error in the numerator itself still shows.
        limit = f"0*{super().fraction(1.0, tuple(above))}" if above else "0"
        return "-" * (coefficient < 0) + self._or_limit(super().fraction(abs(coefficient), factors), exponents, limit)

    def call(self, call: Call) -> str:
        """Write a function call that falls back on its limit if an exponential in its argument overflows.

        For example, tanh(exp(1000)) gives 1 and not a spreadsheet error.
        """
        text = super().call(call)
        argument = call.argument
        for term in argument.terms if isinstance(argument, Sum) else (argument,):
            coefficient, factors = (term.coefficient, term.factors) if isinstance(term, Product) else (1.0, (term,))
            limit = _LIMITS.get(call.name, (None, None))[coefficient > 0]
            match factors:
                case (Call("exp", exponent, None),) if limit is not None:
                    text = self._or_limit(text, [exponent], str(limit))
        return text

    def _or_limit(self, text: str, exponents: list[Expression], limit: str) -> str:
        """Wrap the spreadsheet formula `text` so that it gives `limit`, and not an error, if an exponential overflows.

        `exponents` are the arguments of the exponentials in it. If none of them is large, an error shows as #N/A.
        """
        written = ",".join(map(self.write, exponents))
        largest = f"MAX({written})" if len(exponents) > 1 else written
        return f"IFERROR({text},IF({largest}>{_HARMLESS_EXPONENT},{limit},NA()))"


def _exponents(expression: Expression) -> list[Expression]:
    """Find the arguments of those exponentials whose overflow would make the whole expression infinite."""
    match expression:
        case Call("exp", argument, None):
            return [argument]
        case Call("sinh" | "cosh", argument, None):
            return [Call("abs", argument)]
        case Call("sqrt" | "abs" | "log" | "log0", inner, operator) if operator is None or operator.is_built_in:
            return _exponents(inner)
        case Power(base, Number(exponent)) if exponent > 0:
            return _exponents(base)
        case Sum(parts) | Product(_, parts):
            return [exponent for part in parts for exponent in _exponents(part)]
    return []


def to_spreadsheet(model: ExportedModel, cells: Mapping[str, str] | None = None) -> str:
    """Write the formulas. `cells` maps the columns' names to the cells to read, and defaults to A2, B2 and so on."""
    return "\n".join(_cell_formula(formula, _cells_to_read(model, cells)) for formula in model.formulas)


def cell_legend(model: ExportedModel, cells: Mapping[str, str] | None = None) -> list[str]:
    """Say what each cell that the formulas read must hold, and what each formula gives if that is not plain."""
    names = _cells_to_read(model, cells)
    read = sorted({index for formula in model.formulas for index in formula.sources_of(formula.columns)})
    legend = [f"{names[index]} is {model.columns[index]!r}" for index in read]
    if model.kind != "formula":
        legend += [f"line {line} gives {target!r}" for line, target in enumerate(model.targets, 1)]
    return legend


def cell_name(position: int, row: int) -> str:
    """Name the cell in this row, counted from 1, of the column at this position, counted from 0."""
    from openpyxl.utils import get_column_letter

    return f"{get_column_letter(position + 1)}{row}"


def _cells_to_read(model: ExportedModel, cells: Mapping[str, str] | None) -> list[str]:
    return [(cells or {}).get(name) or cell_name(index, 2) for index, name in enumerate(model.columns)]


def _counted_cell(cell: str, scale: TimeScale | None) -> str:
    """Write the spreadsheet code that converts a cell's date or duration to the number that the formula expects.

    A spreadsheet holds it in days, and the formula may need hours since some origin, say. With no `scale`, the column
    holds plain numbers and `cell` is returned unchanged.
    """
    if scale is None:
        return cell
    since = scale.origin
    if isinstance(since, datetime):
        if since.date() < _FIRST_SPREADSHEET_DAY:
            raise ValueError(f"the formula counts {scale}, and spreadsheets disagree on days before March 1900")
        cell += f" - DATE({since.year},{since.month},{since.day})"
        since -= since.replace(hour=0, minute=0, second=0, microsecond=0)
    if since:
        cell += f" - {SpreadsheetWriter(()).number(since.total_seconds())}/86400"
    per_day = np.timedelta64(1, "D") // np.timedelta64(1, UNITS[scale.unit])  # type: ignore[call-overload]
    return f"({cell})" if per_day == 1 else f"(({cell})*{per_day})"


def _cell_formula(formula: Formula, names: Sequence[str]) -> str:
    cells = [_counted_cell(cell, formula.scale(index)) for index, cell in enumerate(names)]
    for levels in indicator_lookups(formula):
        lookups = spreadsheet_lookups(levels, cells[levels.labels.column], SpreadsheetWriter(()).number)
        for name, lookup in zip(levels.varying, lookups):
            cells[formula.names.index(name)] = lookup
    for groups in formula.groupings:
        cells += spreadsheet_lookups(groups, cells[groups.labels.column], SpreadsheetWriter(()).number)
    return "=" + SpreadsheetWriter(cells).write(formula.shown.expression)
