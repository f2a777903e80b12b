"""A model as one function file for MATLAB or Octave. A function takes each column as a number or an array."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from ...columns.labels import Grouping
from ...extension.exporters import ExportedModel
from ...grammar.written.expression import Expression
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
from .writers import ELEMENTARY, INVERSES, CodeWriter, calls, comparisons, is_whole

# The keywords of MATLAB and Octave, and then the functions and variables of the code around the formulas.
_RESERVED = """
    break case catch classdef continue do else elseif end end_try_catch end_unwind_protect endarguments endclassdef
    endenumeration endevents endfor endfunction endif endmethods endparfor endproperties endspmd endswitch endwhile
    for function global if otherwise parfor persistent return spmd switch try until unwind_protect
    unwind_protect_cleanup while varargin varargout nargin nargout ans cellstr double exp ismember max reshape size
    sum zeros as_columns value group_row group_values scores top odds best probabilities likeliest classes
    all any char isnan false true warning
"""
# Outside their real domain, MATLAB gives these functions complex values where `predict` has NaN.
_PARTIAL = ("sqrt", "log", "log10", "log2", "log1p", "asin", "acos", "acosh", "atanh")
_AS_COLUMNS = """function values = as_columns(varargin)
  % Sets the arguments side by side as columns, and repeats any that is a single number.
  values = zeros(max(cellfun(@numel, varargin)), nargin);
  for k = 1:nargin
    values(:, k) = varargin{k}(:);
  end
end"""
_CLASSES = """function [probabilities, likeliest] = predict_proba({arguments})
  % Returns the probabilities, with a column for each of the classes below, and the likeliest class of each row.
  classes = {labels};
  scores = as_columns({values});
  if any(isnan(scores(:)))
    warning('a formula has no value in some rows, so their likeliest class means nothing');
  end
  [top, best] = max(scores, [], 2);
  odds = exp(scores - top);
  odds(scores == top) = 1;
  probabilities = odds./sum(odds, 2);
  likeliest = reshape(classes(best), [], 1);
end"""
_OUTPUTS = """function value = predict({arguments})
  % Returns a matrix with a column for each output.
  value = as_columns({values});
end"""
_RATES = """function value = rates(t, state, inputs)
  % Returns the rates of the states, in the form that ode45 takes: {states}.
  % `inputs` is a cell array with a function of t for each input: {inputs}.{time}
  x = {{{columns}}};
  value = [{values}];
end"""


class MatlabWriter(CodeWriter):
    """Writes an expression in the language that MATLAB and Octave share, element by element over arrays."""

    language = "MATLAB"
    times = ".*"
    divided_by = "./"
    to_the_power = ".^"
    functions = {
        **calls(*ELEMENTARY, *INVERSES, "abs", "sign", "floor", "ceil", "expm1", "erf", "erfc", "gamma"),
        **{name: f"real_or_nan({name}({{0}}))" for name in _PARTIAL},
        **{f"{kind}{order}": f"real(bessel{kind}({order}, {{0}}))" for kind in "ji" for order in (0, 1)},
        **{f"{kind}{order}": f"real_or_nan(bessel{kind}({order}, {{0}}))" for kind in "yk" for order in (0, 1)},
        **comparisons(unequal="~="),
        "log0": "real_or_nan(log0({0}))",
        "min": "minimum({0}, {1})",
        "max": "maximum({0}, {1})",
        "hypot": "hypot({0}, {1})",
        "atan2": "atan2({0}, {1})",
        "and": "({0} & {1})",
        "or": "({0} | {1})",
        "not": "(~{0})",
        "where": "if_else({0}, {1}, {2})",
    }
    helpers = {
        "real_or_nan": "function u = real_or_nan(u)\n  u(imag(u) ~= 0) = NaN;\n  u = real(u);\nend",
        "log0": "function u = log0(u)\n  u = log(u + (u == 0));\nend",
        # MATLAB's own min and max would hide a NaN.
        "minimum": "function u = minimum(a, b)\n  u = min(a, b);\n  u(isnan(a) | isnan(b)) = NaN;\nend",
        "maximum": "function u = maximum(a, b)\n  u = max(a, b);\n  u(isnan(a) | isnan(b)) = NaN;\nend",
        "if_else": (
            "function u = if_else(test, a, b)\n"
            "  blank = zeros(size(test + a + b));\n"
            "  test = test | blank;\n"
            "  a = a + blank;\n"
            "  u = b + blank;\n"
            "  u(test) = a(test);\n"
            "end"
        ),
    }

    def power(self, base: Expression, exponent: Expression) -> str:
        code = super().power(base, exponent)
        if is_whole(exponent):
            return code
        self.used.add("real_or_nan")
        return f"real_or_nan({code})"

    def printed_by_sympy(self, call: Any) -> str:
        import sympy

        return sympy.octave_code(call, strict=True)


def to_matlab(model: ExportedModel) -> str:
    """Write the file. Its first function is the one that callers see, and the file must be named after it."""
    writer = MatlabWriter()
    arguments, bodies = named_bodies(functions_of(model), writer, _RESERVED.split())
    parts = [*(_definition(body, arguments) for body in bodies), *writer.used_helpers]
    if model.kind != "formula":
        parts.insert(0, _whole_model(model, ", ".join(arguments)))
    if model.kind in ("outputs", "classes"):
        parts.append(_AS_COLUMNS)
    name = {"classes": "predict_proba", "dynamics": "rates"}.get(model.kind, "predict")
    return f"% Save this as {name}.m.\n" + "\n\n".join(parts)


def _text(text: str) -> str:
    """Write text as a character array. Quotes cannot hold a control character, so each becomes a call of `char`."""
    first, *rest = re.split(r"([\x00-\x1f\x7f])", text.replace("'", "''"))
    pieces = [f"'{first}'", *(f"char({ord(code)}), '{plain}'" for code, plain in zip(rest[::2], rest[1::2]))]
    return f"[{', '.join(pieces)}]" if rest else pieces[0]


def _labels(labels: Sequence[str | float]) -> str:
    """Write labels as a cell array if any is text, and otherwise as a vector."""
    if any(isinstance(label, str) for label in labels):
        return "{" + ", ".join(_text(str(label)) for label in labels) + "}"
    return "[" + ", ".join(repr(label).lower() for label in labels) + "]"


def _definition(body: Body, arguments: Sequence[str]) -> str:
    function = body.function
    lines = [f"function value = {function.name}({', '.join(arguments)})"]
    lines += [f"  % {line}" for line in description(function, arguments)]
    # Each input is converted to a column of doubles. MATLAB rounds after every operation on an integer type, and would
    # broadcast a row vector and a column vector into a matrix.
    lines += [f"  {arguments[index]} = double({arguments[index]}(:));" for index in function.read_columns]
    lines += [f"  {name} = {value!r};" for name, value in function.shared(body.constants)]
    for groups, names, _ in function.lookups(body.constants):
        lines += _lookup(groups, names, arguments[groups.labels.column])
    value = f"{body.code} + zeros(size({arguments[0]}(:)))" if function.is_constant else body.code
    return "\n".join([*lines, f"  value = {value};", "end"])


def _lookup(groups: Grouping, names: Sequence[str], column: str) -> list[str]:
    """Write MATLAB that sets the variables `names` to each row's group constants, by its label in `column`."""
    labels, constants = constants_by_label(groups)
    wanted = f"cellstr({column})" if isinstance(labels[0], str) else column
    lines = ["  % A label that is not listed gets the last constants, which are the pooled ones."] * groups.has_pooled
    lines.append(f"  [~, group_row] = ismember({wanted}, {_labels(labels)});")
    if groups.has_pooled:
        lines.append(f"  if ~all(group_row(:)), warning('{UNSEEN_WARNING}'); end")
        lines.append(f"  group_row(group_row == 0) = {len(labels) + 1};")
    else:
        lines.append(f"  if ~all(group_row(:)), error('{UNSEEN_ERROR}'); end")
    for name, values in zip(names, constants):
        lines.append(f"  group_values = [{'; '.join(map(repr, values if groups.has_pooled else values[:-1]))}];")
        lines.append(f"  {name} = group_values(group_row(:));")
    return lines


def _whole_model(model: ExportedModel, arguments: str) -> str:
    if model.kind == "dynamics":
        return _RATES.format(
            states=listed(model, state_columns(model)),
            inputs=listed(model, input_columns(model)),
            time="".join(f"\n  % {line}" for line in time_legend(model)),
            columns=", ".join(system_columns(model, "state({})", "inputs{{{}}}(t)")),
            values="; ".join(values_of(model, "x{:}")),
        )
    values = ", ".join(values_of(model, arguments))
    if model.kind == "classes":
        return _CLASSES.format(labels=_labels(model.classes), arguments=arguments, values=values)
    return _OUTPUTS.format(arguments=arguments, values=values)
