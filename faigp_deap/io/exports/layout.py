"""What the exports to all programming languages have in common: which functions they define, and with which names.

A single formula becomes one function. Any other model gets a function for each formula, and then one that calls them
all. A column's name enters the code only as a checked identifier or as an escaped string.
"""

from __future__ import annotations

import keyword
import re
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from ...columns.labels import Grouping
from ...extension.exporters import ExportedModel
from ...grammar.written.expression import Column, Expression, walk
from ...grammar.written.formula import Formula
from .writers import CodeWriter

_LONGEST_IDENTIFIER = 50  # In characters. MATLAB reads only the first 63, and a clash adds underscores to a name.


class Function(NamedTuple):
    """A function that an export defines: its name there, its formula, and the name of what it returns."""

    name: str
    formula: Formula
    target: str

    @property
    def expression(self) -> Expression:
        """The tree to write. The constants that vary by group are further columns, after those of the table."""
        return self.formula.shown.expression

    @property
    def groups(self) -> Grouping | None:
        """The formula's groups, if any of its constants vary between them."""
        groups = self.formula.groups
        return groups if groups and groups.varying else None

    @property
    def varying(self) -> tuple[str, ...]:
        """The names of the constants that vary by group."""
        return self.groups.varying if self.groups else ()

    @property
    def read_columns(self) -> list[int]:
        """The columns of the table that the expression reads."""
        read = {part.index for part in walk(self.expression) if isinstance(part, Column)}
        return sorted(index for index in read if index < len(self.formula.names))

    @property
    def is_constant(self) -> bool:
        return not (self.read_columns or self.groups)


def functions_of(model: ExportedModel, single: str = "predict") -> list[Function]:
    """Name a function for each formula. `single` is the name that the formula of a model of one output gets."""
    if model.kind == "formula":
        names = [single]
    elif model.kind == "classes":
        names = [f"log_odds_{index}" for index in range(len(model.classes)) if index != model.reference]
    else:
        stem = "rate" if model.kind == "dynamics" else "output"
        names = [f"{stem}_{index}" for index in range(len(model.formulas))]
    return list(map(Function, names, model.formulas, model.targets))


def values_of(model: ExportedModel, arguments: str, zero: str = "0.0") -> list[str]:
    """Write a call of each function. For classes, the reference's log-odds of `zero` are put in their place."""
    values = [f"{function.name}({arguments})" for function in functions_of(model)]
    if model.kind == "classes":
        values.insert(model.reference, zero)
    return values


def state_columns(model: ExportedModel) -> range:
    """The indices of the columns of a system that are its states."""
    return range(len(model.formulas))


def input_columns(model: ExportedModel) -> list[int]:
    """The indices of the columns of a system that its caller has to supply: all but the states and the time."""
    return [index for index in range(len(model.formulas), len(model.columns)) if index != model.time_column]


def system_columns(model: ExportedModel, state: str, given: str, first: int = 1) -> list[str]:
    """Write the value of each column of a system, inside a function whose time is `t`.

    `state` and `given` are formats for a state and for an input, which take its position counted from `first`.
    """
    code = {index: state.format(index + first) for index in state_columns(model)}
    code |= {index: given.format(place) for place, index in enumerate(input_columns(model), first)}
    return [code.get(index, "t") for index in range(len(model.columns))]


def listed(model: ExportedModel, columns: Sequence[int], quote: Callable[[str], str] = ascii) -> str:
    """List the names of some columns for a comment."""
    return ", ".join(quote(model.columns[index]) for index in columns) or "none"


def time_legend(model: ExportedModel) -> list[str]:
    """For a system that was fitted to dates or durations, return the one sentence that says how its time counts."""
    return [f"The time t is in {model.time_scale}."] if model.time_scale else []


def legend(function: Function, quote: Callable[[str], str] = ascii) -> list[str]:
    """Return the sentences that state the units, and how dates and durations are counted, for a comment."""
    formula = function.formula
    target = function.target
    times = [f"{quote(name)} is in {scale}." for name, scale in formula.timed(target)]
    # A space stands for each multiplication sign, since a comment in C would have to escape the asterisk.
    return times + [f"{quote(name)} is in {quote(unit.replace('*', ' '))}." for name, unit in formula.measured(target)]


def description(function: Function, arguments: Sequence[str]) -> list[str]:
    """Return the sentences of a function's comment: what it returns, which column each argument is, and the units."""
    renamed = [f"{code} is {name!a}." for code, name in zip(arguments, function.formula.names) if code != name]
    return [f"Returns {function.target!a}.", *renamed, *legend(function)]


def identifiers(names: Sequence[str], is_reserved: Callable[[str], bool]) -> list[str]:
    """Turn names into distinct identifiers of ASCII letters, digits and underscores. A usable name is left as it is."""

    def is_usable(name: str) -> bool:
        is_plain = name.isascii() and name.isidentifier() and not name.startswith("__")
        return is_plain and not keyword.iskeyword(name) and not is_reserved(name)

    taken = set(filter(is_usable, names))
    chosen = []
    for index, name in enumerate(names):
        if not is_usable(name):
            name = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")
            name = name if name[:1].isalpha() else f"x{index}"
            while name in taken or not is_usable(name):
                name += "_"
            taken.add(name)
        chosen.append(name)
    return chosen


class Body(NamedTuple):
    """A function, the identifiers of its constants that vary by group, and its expression as code."""

    function: Function
    varying: list[str]
    code: str


def named_bodies(
    functions: Sequence[Function], writer: CodeWriter, reserved: Collection[str]
) -> tuple[list[str], list[Body]]:
    """Write the functions for a language in which each column is an argument with a name of its own.

    Returns:
        The identifiers of the columns, and the body of each function. No identifier is among the `reserved` words, and
        none hides a function that the code calls.
    """
    for function in functions:  # This first pass only finds out which functions the code calls.
        writer.names = ["x"] * len(function.formula.shown.names)
        writer.write(function.expression)
    taken = {*reserved, *writer.used_words, *(function.name for function in functions)}
    arguments = _portable_identifiers(functions[0].formula.names, taken)
    bodies = []
    for function in functions:
        varying = _portable_identifiers(function.varying, {*taken, *arguments})
        writer.names = [*arguments, *varying]
        bodies.append(Body(function, varying, writer.write(function.expression)))
    return arguments, bodies


def _portable_identifiers(names: Sequence[str], taken: Collection[str]) -> list[str]:
    """Choose identifiers that R and MATLAB accept too: they are short, and start with a letter."""
    short = [name if len(name) <= _LONGEST_IDENTIFIER else "" for name in names]
    return identifiers(short, lambda name: name in taken or name.startswith("_"))
