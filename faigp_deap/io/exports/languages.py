"""The whole text of each export. A column's name enters code only as a checked identifier or an escaped string."""

from __future__ import annotations

import builtins
import inspect
import json
import keyword
import re
from collections.abc import Callable, Sequence
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np

from ...grammar.formula import Formula
from ...grammar.latex import LatexWriter
from ...grammar.timescale import UNITS, TimeScale
from .spreadsheet import SpreadsheetWriter
from .writers import CWriter, PythonWriter

_PYTHON_LOG0 = '''def log0(values):
    """The logarithm, with log(0) = 0."""
    return np.log(np.where(values == 0, 1.0, values))
'''
_PYTHON_COUNTED = '''def counted(values, origin, unit):
    """Dates or durations as a number of units since the origin. Numbers are taken to be that already."""
    values = np.asarray(values)
    if values.dtype.kind in "iuf":
        return values.astype(float)
    values = values if values.dtype.kind == origin.dtype.kind else values.astype(origin.dtype)
    return (values - origin) / np.timedelta64(1, unit)
'''
_FIRST_SPREADSHEET_DAY = date(1900, 3, 1)
_C_HELPERS = {
    "log0({0})": "static double log0(double value) { return value == 0 ? 0 : log(value); }\n",
    "minimum({0}, {1})": "static double minimum(double a, double b) { return a < b || isnan(a) ? a : b; }\n",
    "maximum({0}, {1})": "static double maximum(double a, double b) { return a > b || isnan(a) ? a : b; }\n",
}


def identifiers(names: Sequence[str], is_reserved: Callable[[str], bool]) -> list[str]:
    """Distinct Python identifiers. A name that can serve as it is, does."""

    def is_usable(name: str) -> bool:
        is_plain = name.isascii() and name.isidentifier() and not name.startswith("__")
        return is_plain and not keyword.iskeyword(name) and not is_reserved(name)

    taken, chosen = set(filter(is_usable, names)), []
    for index, name in enumerate(names):
        if not is_usable(name):
            name = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")
            name = name if name[:1].isalpha() else f"x{index}"
            while name in taken or not is_usable(name):
                name += "_"
            taken.add(name)
        chosen.append(name)
    return chosen


def to_latex(formula: Formula, target: str, any_script: bool = False) -> str:
    writer = LatexWriter(formula.names, formula.digits, pretty=True, any_script=any_script)
    name = writer.name
    legend = (rf", \quad {name(each)} \text{{ in {scale}}}" for each, scale in formula.timed(target))
    return f"{name(target)} = {writer.write(formula.expression)}{''.join(legend)}"


def _legend(formula: Formula, target: str, quote: Callable[[str], str] = ascii) -> list[str]:
    return [f"{quote(name)} is in {scale}." for name, scale in formula.timed(target)]


def _python_column(name: str, scale: TimeScale | None) -> str:
    if scale is None:
        return f"np.asarray({name}, dtype=float)"
    if isinstance(scale.origin, datetime):
        origin = f'np.datetime64("{scale.origin.replace(tzinfo=None).isoformat()}", "us")'
    else:
        origin = f'np.timedelta64({scale.origin // timedelta(microseconds=1)}, "us")'
    return f'counted({name}, {origin}, "{UNITS[scale.unit]}")'


def to_python(formula: Formula, target: str) -> str:
    names = identifiers(
        formula.names, {"np", "scipy", "log0", "float", *["counted"] * any(formula.scales)}.__contains__
    )
    writer = PythonWriter(names)
    body = writer.write(formula.expression)
    used = {names[index]: formula.scale(index) for index in sorted(formula.program.variables())}
    if not used:
        body = f"np.full(np.shape({names[0]}), {body})"
    lines = ["import numpy as np", *["import scipy.special"] * any("scipy" in each for each in writer.used), ""]
    lines += [f"TARGET = {target!a}", f"COLUMNS = {list(formula.names)!a}"]
    lines += [*(f"# {line}" for line in _legend(formula, target)), "", ""]
    lines += [_PYTHON_COUNTED, ""] * any(used.values())
    lines += [_PYTHON_LOG0, ""] * ("log0({0})" in writer.used)
    lines += [f"def predict({', '.join(names)}):", '    """TARGET from COLUMNS, each a number or an array."""']
    lines += [f"    {name} = {_python_column(name, scale)}" for name, scale in used.items()]
    return "\n".join([*lines, f"    return {body}"])


def to_c(formula: Formula, target: str) -> str:
    def commented(name: str) -> str:
        return json.dumps(name).replace("*", r"\u002a")

    writer = CWriter([f"x[{index}]" for index in range(len(formula.names))])
    body = writer.write(formula.expression)
    # The Bessel functions are POSIX, not ISO C.
    bessel = sorted(each[:2] for each in writer.used if re.match(r"[jy][01]\(", each))
    lines = ["#include <math.h>", *(f"double {name}(double);" for name in bessel), ""]
    lines += [helper for spelling, helper in _C_HELPERS.items() if spelling in writer.used]
    lines += [f"/* Returns {commented(target)}."]
    lines += [f" * x[{index}] is {commented(name)}." for index, name in enumerate(formula.names)]
    lines += [f" * {line}" for line in _legend(formula, target, commented)]
    lines += [" */", "double predict(const double x[])", "{", *["    (void)x;"] * (not formula.program.variables())]
    return "\n".join([*lines, f"    return {body};", "}"])


def cell_names(count: int) -> list[str]:
    """The first row of data under a header: A2, B2, ..."""
    from openpyxl.utils import get_column_letter

    return [f"{get_column_letter(index + 1)}2" for index in range(count)]


def _counted_cell(cell: str, scale: TimeScale | None) -> str:
    """A spreadsheet holds a date or a duration as a number of days."""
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


def to_spreadsheet(formula: Formula, target: str) -> str:
    cells = [_counted_cell(cell, formula.scale(index)) for index, cell in enumerate(cell_names(len(formula.names)))]
    return "=" + SpreadsheetWriter(cells).write(formula.expression)


def sympy_text(expression: Any, as_script: bool = False) -> str:
    """As SymPy prints it, with every digit. In a script, `lambdify` would keep only 15 of a bare literal's.

    A name that `sympify` would misread, such as E, lambda or a-b, is written as Symbol('E').
    """
    import sympy
    from sympy.printing.str import StrPrinter

    class Printer(StrPrinter):
        """Prints numbers and names so that they read back unchanged."""

        def _print_Symbol(self, symbol: Any) -> str:
            name = symbol.name
            is_taken = keyword.iskeyword(name) or name in sympy.__all__ or inspect.isbuiltin(vars(builtins).get(name))
            is_plain = name.isidentifier() and name.replace("_", "x").isalnum() and not is_taken
            return name if as_script or is_plain else f"Symbol({name!r})"

        def _print_Float(self, number: Any) -> str:
            value = float(number)
            is_long = as_script and float(f"{value:.15g}") != value
            return "-" * (value < 0) + (f"Float('{abs(value)!r}', 17)" if is_long else repr(abs(value)))

    return Printer().doprint(expression)


def to_sympy(formula: Formula, target: str) -> str:
    import sympy
    from sympy.core.function import AppliedUndef

    from ...grammar import symbolic

    unknown = sorted({call.func.__name__ for call in formula.sympy().atoms(AppliedUndef)})
    names = identifiers(formula.names, {*dir(sympy), *unknown, "formula"}.__contains__)
    text = sympy_text(symbolic.to_sympy(formula.expression, names), as_script=True)
    # Python would divide two bare integers as floats.
    text = re.sub(r"(?<![\w.)])(?<!\*\*)(?<!\de[-+])(?<!/)(\d+)/(\d+)(?![\w.])", r"Rational(\1, \2)", text)
    if not formula.program.variables():
        text = f"S({text})"
    words = {*re.findall(r"[A-Za-z_]\w*", text), "Symbol", *["Function"] * bool(unknown)}
    lines = [f"from sympy import {', '.join(sorted(words & set(dir(sympy)) - set(unknown)))}", ""]
    lines += [f"{name} = Symbol({original!a})" for name, original in zip(names, formula.names)]
    lines += [f"{name} = Function({name!a})" for name in unknown]
    lines += [f"# {line}" for line in _legend(formula, target)]
    return "\n".join([*lines, f"formula = {text}  # {target!a}"])
