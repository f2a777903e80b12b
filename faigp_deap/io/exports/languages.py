"""The whole text of each export. A column's name enters code only as a checked identifier or an escaped string."""

from __future__ import annotations

import json
import keyword
import re
from collections.abc import Callable, Sequence
from typing import Any

from ...grammar.formula import Formula
from ...grammar.latex import LatexWriter
from .writers import CWriter, PythonWriter, SpreadsheetWriter

_PYTHON_LOG0 = '''def log0(values):
    """The logarithm, with log(0) = 0."""
    return np.log(np.where(values == 0, 1.0, values))
'''
_C_LOG0 = "static double log0(double value) { return value == 0 ? 0 : log(value); }\n"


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


def to_latex(formula: Formula, target: str) -> str:
    return f"{LatexWriter().name(target)} = {formula.latex()}"


def to_python(formula: Formula, target: str) -> str:
    names = identifiers(formula.names, {"np", "scipy", "log0", "float"}.__contains__)
    writer = PythonWriter(names)
    body = writer.write(formula.expression)
    used = [names[index] for index in sorted(formula.program.variables())]
    if not used:
        body = f"np.full(np.shape({names[0]}), {body})"
    lines = ["import numpy as np", *["import scipy.special"] * any("scipy" in each for each in writer.used), ""]
    lines += [f"TARGET = {target!a}", f"COLUMNS = {list(formula.names)!a}", "", ""]
    lines += [_PYTHON_LOG0, ""] * ("log0({0})" in writer.used)
    lines += [f"def predict({', '.join(names)}):", '    """TARGET from COLUMNS, each a number or an array."""']
    lines += [f"    {name} = np.asarray({name}, dtype=float)" for name in used]
    return "\n".join([*lines, f"    return {body}"])


def to_c(formula: Formula, target: str) -> str:
    def commented(name: str) -> str:
        return json.dumps(name).replace("*", r"\u002a")

    writer = CWriter([f"x[{index}]" for index in range(len(formula.names))])
    body = writer.write(formula.expression)
    # The Bessel functions are POSIX, not ISO C.
    bessel = sorted(each[:2] for each in writer.used if re.match(r"[jy][01]\(", each))
    lines = ["#include <math.h>", *(f"double {name}(double);" for name in bessel), ""]
    lines += [_C_LOG0] * ("log0({0})" in writer.used)
    lines += [f"/* Returns {commented(target)}."]
    lines += [f" * x[{index}] is {commented(name)}." for index, name in enumerate(formula.names)]
    lines += [" */", "double predict(const double x[])", "{", *["    (void)x;"] * (not formula.program.variables())]
    return "\n".join([*lines, f"    return {body};", "}"])


def cell_names(count: int) -> list[str]:
    """The first row of data under a header: A2, B2, ..."""
    from openpyxl.utils import get_column_letter

    return [f"{get_column_letter(index + 1)}2" for index in range(count)]


def to_spreadsheet(formula: Formula, target: str) -> str:
    return "=" + SpreadsheetWriter(cell_names(len(formula.names))).write(formula.expression)


def sympy_text(expression: Any, as_script: bool = False) -> str:
    """As SymPy prints it, with every digit. In a script, `lambdify` would keep only 15 of a bare literal's."""
    from sympy.printing.str import StrPrinter

    class Printer(StrPrinter):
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
    return "\n".join([*lines, f"formula = {text}  # {target!a}"])
