"""A model as an R script. A function takes each column as a number or a vector, and needs no package."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...columns.labels import Grouping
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

# R finds a function even if a variable has its name, so only keywords and the script's own variables are reserved.
_RESERVED = """
    if else repeat while function for next break in TRUE FALSE NULL Inf NaN NA NA_integer_ NA_real_ NA_character_
    NA_complex_ group_row CLASSES
"""
_CLASSES = """CLASSES <- c({labels})

# Returns the probabilities, with a column for each of CLASSES.
predict_proba <- function({arguments}) {{
  scores <- cbind({values})
  top <- apply(scores, 1, max)
  odds <- ifelse(scores == top, 1, exp(scores - top))
  matrix(odds / rowSums(odds), nrow(odds), dimnames = list(NULL, CLASSES))
}}

# Returns the likeliest of CLASSES.
predict_model <- function({arguments}) {{
  CLASSES[max.col(predict_proba({arguments}), ties.method = "first")]
}}"""
_OUTPUTS = """# Returns a matrix with a column for each output.
predict_model <- function({arguments}) {{
  values <- cbind({values})
  colnames(values) <- c({targets})
  values
}}"""
_RATES = """# Returns the rates of the states, in the form that deSolve::ode takes: {states}.
# `inputs`, which is ode's `parms`, is a list with a function of t for each input: {inputs}.{time}
rates <- function(t, state, inputs = NULL) {{
  x <- list({columns})
  list(c({values}))
}}"""


class RWriter(CodeWriter):
    """Writes an expression in R, over vectors."""

    language = "R"
    functions = {
        **calls(*ELEMENTARY, *INVERSES, "abs", "sign", "floor", "gamma", "log0", "log2", "log1p", "expm1"),
        **calls("erf", "erfc", "j0", "j1", "i0", "i1"),
        **{f"{kind}{order}": f"bessel{kind.upper()}({{0}}, {order})" for kind in "yk" for order in (0, 1)},
        **comparisons(),
        "ceil": "ceiling({0})",
        "min": "pmin({0}, {1})",
        "max": "pmax({0}, {1})",
        "atan2": "atan2({0}, {1})",
        "and": "({0} & {1})",
        "or": "({0} | {1})",
        "not": "(!{0})",
        "where": "if_else({0}, {1}, {2})",
    }
    helpers = {
        "log0": "log0 <- function(u) log(ifelse(u == 0, 1, u))",
        "erf": "erf <- function(u) sign(u) * pchisq(2 * u^2, 1)",
        "erfc": "erfc <- function(u) 2 * pnorm(-sqrt(2) * u)",
        # R's Bessel functions refuse a negative argument.
        "j0": "j0 <- function(u) besselJ(abs(u), 0)",
        "j1": "j1 <- function(u) sign(u) * besselJ(abs(u), 1)",
        "i0": "i0 <- function(u) besselI(abs(u), 0)",
        "i1": "i1 <- function(u) sign(u) * besselI(abs(u), 1)",
        # R's own ifelse returns a single value if the condition is a single one, however long the branches are.
        "if_else": "if_else <- function(test, a, b) ifelse(rep_len(test, max(lengths(list(test, a, b)))), a, b)",
    }

    def printed_by_sympy(self, call: Any) -> str:
        import sympy

        return sympy.rcode(call, strict=True)


def to_r(model: ExportedModel) -> str:
    # A function called `predict` would hide the generic that R's own models use.
    writer = RWriter()
    arguments, bodies = named_bodies(functions_of(model, "predict_model"), writer, _RESERVED.split())
    parts = [*writer.used_helpers, *(_definition(body, arguments) for body in bodies)]
    if model.kind != "formula":
        parts.append(_whole_model(model, ", ".join(arguments)))
    return "\n\n".join(parts)


def _literal(value: str | float) -> str:
    """Write a label, a name or a number. Text is escaped down to printable ASCII."""
    if isinstance(value, bool):
        return str(value).upper()
    if not isinstance(value, str):
        return repr(value)
    characters = (each if " " <= each <= "~" and each not in '"\\' else f"\\U{{{ord(each):x}}}" for each in value)
    return '"' + "".join(characters) + '"'


def _definition(body: Body, arguments: Sequence[str]) -> str:
    function = body.function
    lines = [f"# {line}" for line in description(function, arguments)]
    lines.append(f"{function.name} <- function({', '.join(arguments)}) {{")
    # Integers would overflow in a product.
    lines += [f"  {arguments[index]} <- as.double({arguments[index]})" for index in function.read_columns]
    lines += [f"  {name} <- {value!r}" for name, value in function.shared(body.constants)]
    for groups, names, _ in function.lookups(body.constants):
        lines += _lookup(groups, names, arguments[groups.labels.column])
    value = f"rep({body.code}, length({arguments[0]}))" if function.is_constant else body.code
    return "\n".join([*lines, f"  {value}", "}"])


def _lookup(groups: Grouping, names: Sequence[str], column: str) -> list[str]:
    """Write R that sets the variables `names` to each row's group constants, by its label in `column`."""
    labels, constants = constants_by_label(groups)
    wanted = f"as.character({column})" if isinstance(labels[0], str) else column
    lines = ["  # A label that is not listed gets the last constants, which are the pooled ones."] * groups.has_pooled
    lines.append(f"  group_row <- match({wanted}, c({', '.join(map(_literal, labels))}), {len(labels) + 1})")
    complaint = f'warning("{UNSEEN_WARNING}")' if groups.has_pooled else f'stop("{UNSEEN_ERROR}")'
    lines.append(f"  if (any(group_row > {len(labels)})) {complaint}")
    for name, values in zip(names, constants):
        listed_values = ", ".join(map(repr, values if groups.has_pooled else values[:-1]))
        lines.append(f"  {name} <- c({listed_values})[group_row]")
    return lines


def _whole_model(model: ExportedModel, arguments: str) -> str:
    if model.kind == "dynamics":
        return _RATES.format(
            states=listed(model, state_columns(model)),
            inputs=listed(model, input_columns(model)),
            time="".join(f"\n# {line}" for line in time_legend(model)),
            columns=", ".join(system_columns(model, "state[[{}]]", "inputs[[{}]](t)")),
            values=", ".join(f"do.call({function.name}, x)" for function in functions_of(model)),
        )
    values = ", ".join(values_of(model, arguments))
    if model.kind == "classes":
        return _CLASSES.format(labels=", ".join(map(_literal, model.classes)), arguments=arguments, values=values)
    return _OUTPUTS.format(targets=", ".join(map(_literal, model.targets)), arguments=arguments, values=values)
