"""The whole text of each export. A column's name enters code only as a checked identifier or an escaped string."""

from __future__ import annotations

import builtins
import inspect
import json
import keyword
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np

from ...columns.dates import UNITS, TimeScale
from ...grammar.written.formula import Formula
from ...grammar.written.latex import LatexWriter
from .groups import PYTHON_LOOKUP, c_lookup, python_lookup, spreadsheet_lookups, sympy_lookup
from .spreadsheet import SpreadsheetWriter
from .writers import CWriter, PythonWriter

# For the name of each function that is to be written, its formula and what that gives.
Functions = Mapping[str, tuple[Formula, str]]

_PYTHON_LOG0 = '''def log0(values):
    """The logarithm, with log(0) = 0."""
    return np.log(np.where(values == 0, 1.0, values))
'''
PYTHON_COUNTED = '''def counted(values, origin, unit):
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
    writer = LatexWriter(formula.shown.names, formula.digits, pretty=True, any_script=any_script)
    name = writer.name
    legend = [rf", \quad {name(each)} \text{{ in {scale}}}" for each, scale in formula.timed(target)]
    legend += [
        rf", \quad {name(each)} {name(' in ' + unit.replace('*', '·'))}" for each, unit in formula.measured(target)
    ]
    if (groups := formula.groups) and groups.varying:
        varying, column = ", ".join(map(name, groups.varying)), name(formula.names[groups.labels.column])
        legend += [rf", \quad {varying} \text{{ for each }} {column}"]
    return f"{name(target)} = {writer.write(formula.shown.expression)}{''.join(legend)}"


def _legend(formula: Formula, target: str, quote: Callable[[str], str] = ascii) -> list[str]:
    times = [f"{quote(name)} is in {scale}." for name, scale in formula.timed(target)]
    # A space stands for each product, whose sign would be escaped in a comment of C.
    return times + [f"{quote(name)} is in {quote(unit.replace('*', ' '))}." for name, unit in formula.measured(target)]


def _varying(formula: Formula) -> tuple[str, ...]:
    return formula.groups.varying if formula.groups else ()


def python_column(name: str, scale: TimeScale | None) -> str:
    if scale is None:
        return f"np.asarray({name}, dtype=float)"
    if isinstance(scale.origin, datetime):
        origin = f'np.datetime64("{scale.origin.replace(tzinfo=None).isoformat()}", "us")'
    else:
        origin = f'np.timedelta64({scale.origin // timedelta(microseconds=1)}, "us")'
    return f'counted({name}, {origin}, "{UNITS[scale.unit]}")'


def to_python(formula: Formula, target: str) -> str:
    return python_functions({"predict": (formula, target)}, [f"TARGET = {target!a}"], "TARGET")[0]


def python_functions(
    functions: Functions, head: Sequence[str], gives: str, reserved: Collection[str] = ()
) -> tuple[str, list[str]]:
    """A module with a function for each formula below the lines of `head`, and the names of their arguments."""
    first, _ = next(iter(functions.values()))
    taken = {
        "np",
        "scipy",
        "log0",
        "float",
        *["counted"] * any(first.scales),
        *["by_group"] * bool(first.groups),
        *reserved,
    }
    names = identifiers(first.names, taken.__contains__)
    writer, bodies, has_times = PythonWriter(names), [], False
    for function, (formula, _) in functions.items():
        own = identifiers(_varying(formula), {*taken, *names}.__contains__)
        writer.names = [*names, *own]
        body = writer.write(formula.shown.expression)
        used = {names[index]: formula.scale(index) for index in sorted(formula.program.variables())}
        lines = [f"def {function}({', '.join(names)}):", f'    """{gives} from COLUMNS, each a number or an array."""']
        lines += [f"    {name} = {python_column(name, scale)}" for name, scale in used.items()]
        lines += (
            python_lookup(formula.groups, names[formula.groups.labels.column], own) if formula.groups and own else []
        )
        bodies.append(
            "\n".join([*lines, f"    return {body if used or own else f'np.full(np.shape({names[0]}), {body})'}"])
        )
        has_times |= any(used.values())
    lines = ["import numpy as np", *["import scipy.special"] * any("scipy" in each for each in writer.used), ""]
    lines += [*head, f"COLUMNS = {list(first.names)!a}"]
    lines += [*dict.fromkeys(f"# {line}" for each in functions.values() for line in _legend(*each)), "", ""]
    lines += [PYTHON_COUNTED, ""] * has_times
    lines += [PYTHON_LOOKUP, ""] * any(_varying(formula) for formula, _ in functions.values())
    lines += [_PYTHON_LOG0, ""] * ("log0({0})" in writer.used)
    return "\n".join([*lines, "\n\n\n".join(bodies)]), names


def c_comment(name: str) -> str:
    return json.dumps(name).replace("*", r"\u002a")


def to_c(formula: Formula, target: str) -> str:
    return c_functions({"predict": (formula, target)})


def c_functions(functions: Functions) -> str:
    names = next(iter(functions.values()))[0].names
    columns = [f"x[{index}]" for index in range(len(names))]
    writer, definitions = CWriter(columns), []
    for function, (formula, target) in functions.items():
        writer.names = [*columns, *(f"own[{place + 1}]" for place in range(len(_varying(formula))))]
        lines = [f"/* Returns {c_comment(target)}."]
        lines += [f" * x[{index}] is {c_comment(name)}." for index, name in enumerate(names)]
        lines += [f" * {line}" for line in _legend(formula, target, c_comment)]
        lines += [" */", f"double {function}(const double x[])", "{"]
        lines += c_lookup(formula.groups, c_comment) if formula.groups and _varying(formula) else []
        lines += ["    (void)x;"] * (not (formula.program.variables() or _varying(formula)))
        definitions.append("\n".join([*lines, f"    return {writer.write(formula.shown.expression)};", "}"]))
    # The Bessel functions are POSIX, not ISO C.
    bessel = sorted(each[:2] for each in writer.used if re.match(r"[jy][01]\(", each))
    lines = ["#include <math.h>", *(f"double {name}(double);" for name in bessel), ""]
    lines += [helper for spelling, helper in _C_HELPERS.items() if spelling in writer.used]
    return "\n".join([*lines, "\n\n".join(definitions)])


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
    if formula.groups:
        cells += spreadsheet_lookups(formula.groups, cells[formula.groups.labels.column], SpreadsheetWriter(()).number)
    return "=" + SpreadsheetWriter(cells).write(formula.shown.expression)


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


def to_sympy(formula: Formula, target: str, variable: str = "formula", reserved: Collection[str] = ()) -> str:
    import sympy
    from sympy.core.function import AppliedUndef

    from ...grammar.written import symbolic

    groups, legend, width = formula.groups if _varying(formula) else None, _legend(formula, target), len(formula.names)
    formula = formula.shown
    reserved = [*reserved, *["groups", "pooled"] * bool(groups)]
    unknown = sorted({call.func.__name__ for call in formula.sympy().atoms(AppliedUndef)})
    names = identifiers(formula.names, {*dir(sympy), *unknown, variable, *reserved}.__contains__)
    text = sympy_text(symbolic.to_sympy(formula.expression, names), as_script=True)
    # Python would divide two bare integers as floats.
    text = re.sub(r"(?<![\w.)])(?<!\*\*)(?<!\de[-+])(?<!/)(\d+)/(\d+)(?![\w.])", r"Rational(\1, \2)", text)
    if not (formula.program.variables() or groups):
        text = f"S({text})"
    words = {*re.findall(r"[A-Za-z_]\w*", text), "Symbol", *["Function"] * bool(unknown), *["Float"] * bool(groups)}
    lines = [f"from sympy import {', '.join(sorted(words & set(dir(sympy)) - set(unknown)))}", ""]
    lines += [f"{name} = Symbol({original!a})" for name, original in zip(names, formula.names)]
    lines += [f"{name} = Function({name!a})" for name in unknown]
    lines += [f"# {line}" for line in legend]
    lines += sympy_lookup(groups, names[width:], variable) if groups else []
    return "\n".join([*lines, f"{variable} = {text}  # {target!a}"])
