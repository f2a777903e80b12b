"""A model as a Fortran 2008 module in free form. A function takes the columns as one array."""

from __future__ import annotations

import textwrap
from collections.abc import Collection, Sequence
from typing import Any

from ...columns.labels import Grouping
from ...extension.exporters import ExportedModel
from ...grammar.written.expression import Expression, Number
from .groups import constants_by_label
from .layout import (
    Function,
    arguments_of,
    description,
    functions_of,
    input_columns,
    listed,
    local_identifiers,
    state_columns,
    system_columns,
    time_legend,
    values_of,
    words_in_use,
)
from .writers import ELEMENTARY, INVERSES, CodeWriter, calls, comparisons, is_whole

_LINE_LENGTH = 100  # Lines are wrapped at this many characters. Free-form Fortran allows at most 132.
_KIND = "real(real64)"


def _helper(name: str, arguments: str, value: str) -> str:
    """Write a function of real arguments that returns one expression."""
    head = f"elemental {_KIND} function {name}({arguments})"
    return "\n".join([head, f"  {_KIND}, intent(in) :: {arguments}", f"  {name} = {value}", "end function"])


# The names that the module itself uses, besides those of functions.
_RESERVED = ("x", "own", "real64", "faigp_model", "ieee_value", "ieee_quiet_nan")


class FortranWriter(CodeWriter):
    """Writes an expression in Fortran 2008."""

    language = "Fortran"
    to_the_power = "**"
    nan = "ieee_value(0.0d0, ieee_quiet_nan)"
    infinity = "ieee_value(0.0d0, ieee_positive_inf)"
    functions = {
        **calls(*ELEMENTARY, *INVERSES, "abs", "log0", "erf", "erfc", "gamma"),
        **{f"{kind}{order}": f"bessel_{kind}{order}({{0}})" for kind in "jy" for order in (0, 1)},
        **comparisons(unequal="/="),
        "sign": "signum({0})",
        "floor": "round_down({0})",
        "ceil": "(-round_down(-({0})))",
        "min": "minimum({0}, {1})",
        "max": "maximum({0}, {1})",
        "hypot": "hypot({0}, {1})",
        "atan2": "atan2({0}, {1})",
        "and": "({0} .and. {1})",
        "or": "({0} .or. {1})",
        "not": "(.not. {0})",
        "where": "merge({1}, {2}, {0})",
    }
    helpers = {
        "log0": _helper("log0", "u", "log(merge(1.0d0, u, u == 0))"),
        "signum": _helper("signum", "u", "merge(sign(1.0d0, u), u, abs(u) > 0)"),
        # Fortran's own floor returns an integer, which could overflow.
        "round_down": _helper("round_down", "u", "aint(u) - merge(1, 0, aint(u) > u)"),
        # Fortran's own min and max may hide a NaN.
        "minimum": _helper("minimum", "a, b", "merge(a, b, a < b .or. ieee_is_nan(a))"),
        "maximum": _helper("maximum", "a, b", "merge(a, b, a > b .or. ieee_is_nan(a))"),
    }

    def number(self, value: float) -> str:
        # Without the exponent letter d, a literal would have single precision.
        text = repr(float(value))
        return text.replace("e", "d") if "e" in text else f"{text}d0"

    def power(self, base: Expression, exponent: Expression) -> str:
        code = super().power(base, exponent)
        # The standard lets a negative number be raised only to an exponent of integer type.
        if isinstance(exponent, Number) and is_whole(exponent):
            return code.removesuffix(self.number(exponent.value)) + str(int(exponent.value))
        return code

    def printed_by_sympy(self, call: Any) -> str:
        import sympy

        code = sympy.fcode(call, strict=True, standard=2008, source_format="free")
        if "\n" in code:  # SymPy has put the declaration of a constant, such as pi, before the expression.
            raise NotImplementedError
        return code


def to_fortran(model: ExportedModel) -> str:
    writer = FortranWriter()
    functions = functions_of(model)
    taken = {word.lower() for word in (*_RESERVED, *words_in_use(functions, writer))}
    procedures = [_definition(function, writer, taken) for function in functions]
    if model.kind != "formula":
        procedures.append("\n".join(_whole_model(model)))
    contained = textwrap.indent("\n\n".join([*procedures, *writer.used_helpers]), "  ")
    main = {"classes": "predict_proba", "dynamics": "rates"}.get(model.kind, "predict")
    lines = [
        "module faigp_model",
        "  use, intrinsic :: iso_fortran_env, only: real64",
        *(["  use, intrinsic :: ieee_arithmetic"] if "ieee_" in contained else []),
        "  implicit none",
        "  private",
        f"  public :: {', '.join(dict.fromkeys([main, *(function.name for function in functions)]))}",
        "contains",
        *contained.split("\n"),
        "end module faigp_model",
    ]
    return "\n".join(map(_wrapped, lines))


def _wrapped(line: str) -> str:
    """Wrap a long line of Fortran. Each break in code gets an & on both sides, so it may even split a word."""
    if len(line) <= _LINE_LENGTH:
        return line
    first, *rest = textwrap.wrap(line, _LINE_LENGTH, break_on_hyphens=False, drop_whitespace=False)
    return ("\n  ! " if line.lstrip().startswith("!") else "&\n      &").join([first, *rest])


def _definition(function: Function, writer: FortranWriter, taken: Collection[str]) -> str:
    """Write the Fortran function for one formula. Its constants must avoid the lower-case names in `taken`."""
    columns = [f"x({index + 1})" for index in range(len(function.formula.table_names))]
    constants = local_identifiers(function.constants, lambda name: name.lower() in taken, str.lower)
    lookups = function.lookups(constants)
    lines = [f"! {line}" for line in description(function, columns)]
    lines += [f"pure {_KIND} function {function.name}(x)", f"  {_KIND}, intent(in) :: x({len(columns)})"]
    assigned = [*(name for each in lookups for name in each.names), *dict(function.shared(constants))]
    lines += [f"  {_KIND} :: {name}" for name in assigned]
    lines += [f"  {_KIND} :: own({max(len(each.names) for each in lookups)})"] if lookups else []
    lines += [f"  {name} = {writer.write(Number(value))}" for name, value in function.shared(constants)]
    for groups, names, _ in lookups:
        lines += _lookup(groups, names, columns[groups.labels.column], writer)
    writer.names = [*columns, *constants]
    return "\n".join([*lines, f"  {function.name} = {writer.write(function.expression)}", "end function"])


def _lookup(groups: Grouping, names: Sequence[str], column: str, writer: FortranWriter) -> list[str]:
    """Write Fortran that sets the variables `names` to the constants of the group whose label is in `column`.

    The input array holds only numbers, so a text or boolean label is passed as its position among the labels.
    """
    labels, constants = constants_by_label(groups)
    *rows, last = (", ".join(writer.write(Number(value)) for value in row) for row in zip(*constants))
    own = f"own(1:{len(names)})"
    kind = "pooled constants" if groups.has_pooled else "missing values"
    lines = [f"  ! These {kind} stay unless {column} is one of the groups below.", f"  {own} = [{last}]"]
    for position, (label, row) in enumerate(zip(labels, rows)):
        if isinstance(label, str | bool):
            lines.append(f"  ! {position} stands for {label!a}.")
        key = position if isinstance(label, str | bool) else label
        lines.append(f"  if ({column} == {writer.number(key)}) {own} = [{row}]")
    return lines + [f"  {name} = own({place})" for place, name in enumerate(names, 1)]


def _whole_model(model: ExportedModel) -> list[str]:
    """Write the subroutine that gives all the outputs, all the classes' probabilities, or all the rates."""
    values = values_of(model, "x", zero="0.0d0")
    width = len(arguments_of(model))
    count = len(values)

    def filling(array: str) -> list[str]:
        return [f"  {array}({index}) = {value}" for index, value in enumerate(values, 1)]

    if model.kind == "classes":
        return [
            f"! Fills p with the probabilities of {', '.join(map(ascii, model.classes))}.",
            "pure subroutine predict_proba(x, p)",
            f"  {_KIND}, intent(in) :: x({width})",
            f"  {_KIND}, intent(out) :: p({count})",
            *filling("p"),
            "  p = merge(1.0d0, exp(p - maxval(p)), p == maxval(p))",
            "  p = p/sum(p)",
            "end subroutine",
        ]
    if model.kind == "dynamics":
        return [
            f"! Fills rate with the rates of the states: {listed(model, state_columns(model))}.",
            f"! input holds the inputs at the time t: {listed(model, input_columns(model))}.",
            *(f"! {line}" for line in time_legend(model)),
            "pure subroutine rates(t, state, input, rate)",
            f"  {_KIND}, intent(in) :: t, state({count}), input({len(input_columns(model))})",
            f"  {_KIND}, intent(out) :: rate({count})",
            f"  {_KIND} :: x({width})",
            f"  x = [{', '.join(system_columns(model, 'state({})', 'input({})'))}]",
            *filling("rate"),
            "end subroutine",
        ]
    return [
        "! Fills y with the outputs in order.",
        "pure subroutine predict(x, y)",
        f"  {_KIND}, intent(in) :: x({width})",
        f"  {_KIND}, intent(out) :: y({count})",
        *filling("y"),
        "end subroutine",
    ]
