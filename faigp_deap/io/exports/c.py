"""A model as C99 source. A function takes the columns as one array."""

from __future__ import annotations

import json
import re
from collections.abc import Collection
from typing import Any

from ...extension.exporters import ExportedModel
from ...grammar.written.expression import Expression, Number
from .groups import c_lookup
from .layout import (
    Function,
    functions_of,
    input_columns,
    legend,
    listed,
    local_identifiers,
    state_columns,
    system_columns,
    time_legend,
    values_of,
    words_in_use,
)
from .writers import ELEMENTARY, INVERSES, CodeWriter, calls, comparisons

# The names that a fitted constant must not have in the exported C code: the export's own variables, C's keywords, and
# the macros of math.h and of the compiler. Appending an underscore always makes a name safe.
_RESERVED = re.compile(
    r"x|(groups|row)(_\d+)?|asm|auto|bool|case|char|const|constexpr|default|do|double|enum|extern|false|float|goto"
    r"|inline|int|long|nullptr|register|restrict|short|signed|sizeof|static|struct|switch|true|typedef|typeof|union"
    r"|unsigned|void|volatile|linux|unix|NAN|INFINITY|MAXFLOAT|math_errhandling|(M|FP|HUGE|MATH)_\w*[^_]"
)
# C code for a softmax over p. The largest entry is set to 1 directly, since exp(inf - inf) would be NaN if it were
# infinite.
_SOFTMAX = """    for (int k = 0; k < {count}; k++) top = p[k] > top ? p[k] : top;
    for (int k = 0; k < {count}; k++) total += p[k] = p[k] == top ? 1 : exp(p[k] - top);
    for (int k = 0; k < {count}; k++) p[k] /= total;"""


class CWriter(CodeWriter):
    """Writes an expression in C99."""

    language = "C"
    nan = "NAN"
    infinity = "INFINITY"
    functions = {
        **calls(*ELEMENTARY, *INVERSES, "log0", "log2", "log1p", "expm1", "cbrt", "floor", "ceil", "erf", "erfc"),
        **calls("j0", "j1", "y0", "y1"),
        **comparisons(),
        "abs": "fabs({0})",
        "sign": "(double)((({0}) > 0) - (({0}) < 0))",
        "gamma": "tgamma({0})",
        "min": "minimum({0}, {1})",
        "max": "maximum({0}, {1})",
        "hypot": "hypot({0}, {1})",
        "atan2": "atan2({0}, {1})",
        "and": "({0} && {1})",
        "or": "({0} || {1})",
        "not": "(!{0})",
        "where": "({0} ? {1} : {2})",
    }
    helpers = {
        "square": "static double square(double value) { return value*value; }\n",
        "log0": "static double log0(double value) { return value == 0 ? 0 : log(value); }\n",
        # C's own fmin and fmax would hide a NaN.
        "minimum": "static double minimum(double a, double b) { return a < b || isnan(a) ? a : b; }\n",
        "maximum": "static double maximum(double a, double b) { return a > b || isnan(a) ? a : b; }\n",
    }

    def power(self, base: Expression, exponent: Expression) -> str:
        # NumPy squares by one multiplication. It takes higher powers with pow, and a product would round differently.
        if exponent == Number(2):
            return self.spelled("square({0})", base)
        return self.spelled("pow({0}, {1})", base, exponent)

    def printed_by_sympy(self, call: Any) -> str:
        import sympy

        # M_PI and its like are not part of C99.
        return sympy.ccode(call, strict=True, math_macros={})


def to_c(model: ExportedModel) -> str:
    writer = CWriter()
    functions = functions_of(model)
    taken = words_in_use(functions, writer)
    definitions = [_definition(function, writer, taken) for function in functions]
    if model.kind != "formula":
        definitions.append("\n".join(_whole_model(model)))
    # The Bessel functions belong to POSIX, so a strict C99 header does not declare them.
    bessel = sorted(word for word in writer.used_words if re.fullmatch(r"[jy][01]", word))
    head = ["#include <math.h>", *(f"double {name}(double);" for name in bessel), ""]
    return "\n".join([*head, *writer.used_helpers, "\n\n".join(definitions)])


def _quoted(name: str) -> str:
    """Quote a name for a comment, with its asterisks escaped so that it cannot end the comment."""
    return json.dumps(name).replace("*", r"\u002a")


def _definition(function: Function, writer: CWriter, taken: Collection[str]) -> str:
    names = function.formula.table_names
    columns = [f"x[{index}]" for index in range(len(names))]
    constants = local_identifiers(function.constants, lambda name: name in taken or bool(_RESERVED.fullmatch(name)))
    writer.names = [*columns, *constants]
    lines = [f"/* Returns {_quoted(function.target)}."]
    lines += [f" * {column} is {_quoted(name)}." for column, name in zip(columns, names)]
    lines += [f" * {line}" for line in legend(function, _quoted)]
    lines += [" */", f"double {function.name}(const double x[])", "{"]
    lines += [f"    const double {name} = {value!r};" for name, value in function.shared(constants)]
    for lookup in function.lookups(constants):
        lines += c_lookup(*lookup, _quoted)
    if function.is_constant:
        lines.append("    (void)x;")
    return "\n".join([*lines, f"    return {writer.write(function.expression)};", "}"])


def _whole_model(model: ExportedModel) -> list[str]:
    """Write the function that gives all the outputs, all the classes' probabilities, or all the rates."""

    def filling(array: str) -> list[str]:
        return [f"    {array}[{index}] = {value};" for index, value in enumerate(values_of(model, "x"))]

    if model.kind == "classes":
        return [
            f"/* Fills p with the probabilities of {', '.join(_quoted(str(label)) for label in model.classes)}. */",
            "void predict_proba(const double x[], double p[])",
            "{",
            "    double top = 0, total = 0;",
            *filling("p"),
            _SOFTMAX.format(count=len(model.classes)),
            "}",
        ]
    if model.kind == "dynamics":
        return [
            f"/* Fills rate with the rates of the states: {listed(model, state_columns(model), _quoted)}.",
            f" * input holds the inputs at the time t: {listed(model, input_columns(model), _quoted)}.",
            *(f" * {line}" for line in time_legend(model)),
            " */",
            "void rates(double t, const double state[], const double input[], double rate[])",
            "{",
            f"    const double x[] = {{{', '.join(system_columns(model, 'state[{}]', 'input[{}]', first=0))}}};",
            *(["    (void)t;"] if model.time_column is None else []),
            *([] if input_columns(model) else ["    (void)input;"]),
            *filling("rate"),
            "}",
        ]
    return [
        "/* Fills y with the outputs in order. */",
        "void predict(const double x[], double y[])",
        "{",
        *filling("y"),
        "}",
    ]
