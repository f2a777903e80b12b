"""Exports a model as a Python script that builds its formulas in SymPy, and prints SymPy expressions losslessly."""

from __future__ import annotations

import builtins
import inspect
import keyword
import re
from dataclasses import replace
from typing import Any

from ...extension.exporters import ExportedModel
from ...grammar.numbers import to_digits
from ...grammar.written.expression import Call, Expression, mapped
from ...grammar.written.library_functions import sympy_form
from .groups import sympy_lookup, sympy_values
from .layout import functions_of, identifiers, legend, state_columns, time_legend


def sympy_text(expression: Any, as_script: bool = False) -> str:
    """Write an expression as SymPy prints it, but with every digit.

    A name that `sympify` would misread, such as E, lambda or a-b, is written as Symbol('E') or Function('gamma').
    With `as_script`, the symbols are taken to be defined already, and a long number is written as a Float of 17
    digits, because `lambdify` would keep only 15 digits of a bare literal.
    """
    import sympy
    from sympy.core.function import AppliedUndef
    from sympy.printing.str import StrPrinter

    def is_plain(name: str) -> bool:
        is_taken = keyword.iskeyword(name) or name in sympy.__all__ or inspect.isbuiltin(vars(builtins).get(name))
        return name.isidentifier() and name.replace("_", "x").isalnum() and not is_taken

    class Printer(StrPrinter):
        """Prints numbers and names so that they read back unchanged."""

        def _print(self, part: Any, **settings: Any) -> str:
            if isinstance(part, AppliedUndef) and not is_plain(part.name):
                return f"Function({part.name!r})({self.stringify(part.args, ', ')})"
            return super()._print(part, **settings)

        def _print_Symbol(self, symbol: Any) -> str:
            return symbol.name if as_script or is_plain(symbol.name) else f"Symbol({symbol.name!r})"

        def _print_Float(self, number: Any) -> str:
            value = float(number)
            is_long = as_script and to_digits(value, 15) != value
            return "-" * (value < 0) + (f"Float('{abs(value)!r}', 17)" if is_long else repr(abs(value)))

    return Printer().doprint(expression)


def to_sympy(model: ExportedModel) -> str:
    """Write a script that defines the symbols and `formula`, or the list `formulas` if there are several."""
    import sympy

    functions = functions_of(model)
    is_single = len(functions) == 1 and model.kind != "dynamics"
    if is_single:
        functions = [functions[0]._replace(name="formula")]
    reserved = {*dir(sympy), *(function.name for function in functions), *([] if is_single else ["formulas"])}
    if model.kind == "dynamics":
        reserved.add("states")
    for function in functions:
        prefix = "" if is_single else f"{function.name}_"
        for lookup in function.lookups(function.constants):
            reserved |= {f"{prefix}groups{lookup.suffix}", f"{prefix}pooled"}
        if function.formula.shared:
            reserved |= {f"{prefix}constants", f"named_{function.name}"}
    # The symbols are the columns and the named constants.
    names = list(dict.fromkeys(name for function in functions for name in function.formula.named.names))
    variables = dict(zip(names, identifiers(names, reserved.__contains__)))

    lines = [f"{variable} = Symbol({name!a})" for name, variable in variables.items()]
    lines += dict.fromkeys(f"# {line}" for function in functions for line in legend(function))
    lines += [f"# {line}" for line in time_legend(model)]
    imported = {"Symbol"}
    for function in functions:
        constants = [variables[name] for name in function.constants]
        for lookup in function.lookups(constants):
            lines += sympy_lookup(*lookup, function.name)
            imported.add("Float")
        named = ""
        if shared := dict(function.shared(constants)):
            table = "constants" if is_single else f"{function.name}_constants"
            named = _code(function.expression, [variables[name] for name in function.formula.named.names])
            lines += [f"{table} = {sympy_values(shared, shared.values())}", f"named_{function.name} = {named}"]
            lines.append(f"# This is named_{function.name} with the values in {table} filled in.")
            imported.add("Float")
        shown = function.formula.shown
        code = _code(shown.expression, [variables[name] for name in shown.names])
        imported |= set(re.findall(r"[A-Za-z_]\w*", f"{named} {code}")) & set(dir(sympy))
        lines.append(f"{function.name} = {code}  # {function.target!a}")
    if not is_single:
        lines.append(f"formulas = [{', '.join(function.name for function in functions)}]")
    if model.kind == "dynamics":
        lines.append(f"states = [{', '.join(variables[model.columns[index]] for index in state_columns(model))}]")
    return "\n".join([f"from sympy import {', '.join(sorted(imported))}", "", *lines])


def _with_sympy_forms(expression: Expression) -> Expression:
    """Give every operator in the expression a SymPy form, since a script could not evaluate an undefined function."""
    expression = mapped(expression, _with_sympy_forms)
    if not (isinstance(expression, Call) and expression.operator):
        return expression
    if (form := sympy_form(expression.operator)) is None:
        raise ValueError(f"the operator {expression.name!r} has no SymPy form: give it one with `sympy=`")
    return replace(expression, operator=replace(expression.operator, sympy=form))


def _code(expression: Expression, variables: list[str]) -> str:
    """Write the Python code that builds an expression in SymPy, from variables that hold its symbols."""
    from ...grammar.written import symbolic

    form = symbolic.to_sympy(_with_sympy_forms(expression), variables)
    code = sympy_text(form, as_script=True)
    # Python would divide two bare integers as floats.
    code = re.sub(r"(?<![\w.)])(?<!\*\*)(?<!\de[-+])(?<!/)(\d+)/(\d+)(?![\w.])", r"Rational(\1, \2)", code)
    return code if form.free_symbols else f"S({code})"
