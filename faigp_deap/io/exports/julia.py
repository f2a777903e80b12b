"""A model as a Julia script. A function takes a number for each column, and is broadcast with a dot."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...extension.exporters import ExportedModel
from .groups import UNSEEN_ERROR, UNSEEN_WARNING, constants_by_label
from .layout import (
    Body,
    description,
    functions_of,
    input_columns,
    listed,
    named_bodies,
    state_columns,
    system_columns,
    time_legend,
    values_of,
)
from .writers import ELEMENTARY, INVERSES, CodeWriter, calls, comparisons

# Julia's keywords, and then the functions and variables of the code around the formulas.
_RESERVED = """
    baremodule begin break catch const continue do else elseif end export false finally for function global if
    import in isa let local macro module quote return struct true try using where while ccall Float64 argmax get
    softmax string haskey predict_proba CLASSES
"""
# These special functions are called in the C math library that ships with Julia, so that the user needs no package.
# Each name maps to the name in C.
_IN_LIBM = {"erf": "erf", "erfc": "erfc", "gamma": "tgamma", "j0": "j0", "j1": "j1", "y0": "y0", "y1": "y1"}
# SymPy's Julia printer is used only for these functions, which are in Julia's Base. Others would need a package.
_IN_BASE = ("sec", "csc", "cot", "asec", "acsc", "acot", "sech", "csch", "coth", "asech", "acsch", "acoth")
_CLASSES = """const CLASSES = [{labels}]

function softmax(scores)
    top = maximum(scores)
    odds = [score == top ? 1.0 : exp(score - top) for score in scores]
    return odds/sum(odds)
end

# Returns the probability of each of CLASSES.
predict_proba({arguments}) = softmax([{values}])

# Returns the likeliest of CLASSES.
predict({arguments}) = CLASSES[argmax(predict_proba({arguments}))]"""
_OUTPUTS = """# Returns a vector of the outputs.
predict({arguments}) = [{values}]"""
_RATES = """# Returns the rates of the states, in the form that an ODEProblem takes: {states}.
# `inputs`, which is the problem's `p`, has a function of t for each input: {inputs}.{time}
function rates(state, inputs, t)
    x = ({columns},)
    return [{values}]
end"""


class JuliaWriter(CodeWriter):
    """Writes an expression in Julia, over single numbers."""

    language = "Julia"
    functions = {
        **calls(*ELEMENTARY, *INVERSES, "abs", "sign", "floor", "ceil", "log0", "log2", "log1p", "expm1", "cbrt"),
        **calls(*_IN_LIBM),
        **comparisons(),
        "min": "min({0}, {1})",
        "max": "max({0}, {1})",
        "hypot": "hypot({0}, {1})",
        "atan2": "atan({0}, {1})",
        "and": "({0} && {1})",
        "or": "({0} || {1})",
        "not": "(!{0})",
        "where": "({0} ? {1} : {2})",
    }
    helpers = {
        "log0": "log0(u) = u == 0 ? 0.0 : log(u)",
        **{name: f"{name}(u) = ccall((:{c}, Base.Math.libm), Float64, (Float64,), u)" for name, c in _IN_LIBM.items()},
    }

    def printed_by_sympy(self, call: Any) -> str:
        import sympy

        if type(call).__name__ not in _IN_BASE:
            raise NotImplementedError
        return sympy.julia_code(call, strict=True)


def to_julia(model: ExportedModel) -> str:
    writer = JuliaWriter()
    functions = functions_of(model)
    tables = [_table_name(each.name) + lookup.suffix for each in functions for lookup in each.lookups(each.constants)]
    arguments, bodies = named_bodies(functions, writer, [*_RESERVED.split(), *tables, "Base"])
    parts = [*writer.used_helpers, *(_definition(body, arguments) for body in bodies)]
    if model.kind != "formula":
        parts.append(_whole_model(model, ", ".join(arguments)))
    return "\n\n".join(parts)


def _literal(value: str | float) -> str:
    """Write a label or a number. Text is escaped down to printable ASCII, and a dollar sign cannot interpolate."""
    if not isinstance(value, str):
        return repr(value).lower()
    characters = (each if " " <= each <= "~" and each not in '"\\$' else f"\\U{ord(each):08x}" for each in value)
    return '"' + "".join(characters) + '"'


def _table_name(function: str) -> str:
    return f"{function.upper()}_GROUPS"


def _definition(body: Body, arguments: Sequence[str]) -> str:
    function = body.function
    lines = [f"# {line}" for line in description(function, arguments)]
    lines.append(f"function {function.name}({', '.join(arguments)})")
    # Integers would overflow in a product.
    lines += [f"    {arguments[index]} = Float64({arguments[index]})" for index in function.read_columns]
    lines += [f"    {name} = {value!r}" for name, value in function.shared(body.constants)]
    for groups, names, suffix in function.lookups(body.constants):
        labels, constants = constants_by_label(groups)
        *rows, pooled = zip(*constants)
        table = _table_name(function.name) + suffix
        entries = [f"    {_literal(label)} => {row}," for label, row in zip(labels, rows)]
        lines = [f"const {table} = Dict(", *entries, ")", "", *lines]
        column = arguments[groups.labels.column]
        key = f"string({column})" if isinstance(labels[0], str) else column
        if groups.has_pooled:
            lines.append("    # A label that is not listed gets the pooled constants.")
            lines.append(f'    haskey({table}, {key}) || @warn "{UNSEEN_WARNING}" maxlog=1')
            lines.append(f"    ({', '.join(names)},) = get({table}, {key}, {pooled})")
        else:
            lines.append(f'    haskey({table}, {key}) || Base.error("{UNSEEN_ERROR}")')
            lines.append(f"    ({', '.join(names)},) = {table}[{key}]")
    return "\n".join([*lines, f"    return {body.code}", "end"])


def _whole_model(model: ExportedModel, arguments: str) -> str:
    if model.kind == "dynamics":
        return _RATES.format(
            states=listed(model, state_columns(model)),
            inputs=listed(model, input_columns(model)),
            time="".join(f"\n# {line}" for line in time_legend(model)),
            columns=", ".join(system_columns(model, "state[{}]", "inputs[{}](t)")),
            values=", ".join(values_of(model, "x...")),
        )
    values = ", ".join(values_of(model, arguments))
    if model.kind == "classes":
        return _CLASSES.format(labels=", ".join(map(_literal, model.classes)), arguments=arguments, values=values)
    return _OUTPUTS.format(arguments=arguments, values=values)
