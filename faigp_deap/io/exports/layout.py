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

# The most characters in an exported variable's name. MATLAB reads only the first 63, and room is left for the
# underscores that are appended to make names distinct.
_LONGEST_IDENTIFIER = 50


class Lookup(NamedTuple):
    """The constants whose values depend on one column of group labels, and their variable names in exported code."""

    groups: Grouping
    names: list[str]
    # This suffix keeps the variable names of a function's lookups apart. It is "" for the first, then "_2", "_3" and so
    # on.
    suffix: str


class Function(NamedTuple):
    """A function that an export defines: its name there, its formula, and the name of what it returns."""

    name: str
    formula: Formula
    target: str

    @property
    def expression(self) -> Expression:
        """The formula's expression tree, in which named constants are extra columns after the table's own."""
        return self.formula.named.expression

    @property
    def constants(self) -> tuple[str, ...]:
        """The names of the variables that the code may set: indicators, constants that differ by group, and others."""
        return self.formula.named.names[len(self.formula.table_names) :]

    @property
    def groupings(self) -> list[Grouping]:
        """What the code looks up by a row's labels: the indicators, and the constants that differ by group."""
        return [*indicator_lookups(self.formula), *(each for each in self.formula.groupings if each.varying)]

    def lookups(self, identifiers: Sequence[str]) -> list[Lookup]:
        """List the tables in which the code must look up a group's constants, one for each column of group labels.

        `identifiers` has the variable name in the exported code for each of `self.constants`.
        """
        spelled = dict(zip(self.constants, identifiers))
        return [
            Lookup(groups, [spelled[name] for name in groups.varying], f"_{count}" if count > 1 else "")
            for count, groups in enumerate(self.groupings, 1)
        ]

    def shared(self, identifiers: Sequence[str]) -> list[tuple[str, float]]:
        """List the variable name and the value of each named constant that is the same for all groups of rows.

        `identifiers` has the variable name in the exported code for each of `self.constants`.
        """
        spelled = dict(zip(self.constants, identifiers))
        return [(spelled[name], value) for name, value in self.formula.shared.items()]

    @property
    def read_columns(self) -> list[int]:
        """The columns of the table that the expression reads."""
        read = {part.index for part in walk(self.expression) if isinstance(part, Column)}
        return sorted(index for index in read if index < len(self.formula.table_names))

    @property
    def is_constant(self) -> bool:
        return not (self.read_columns or self.groupings)


def indicator_lookups(formula: Formula) -> list[Grouping]:
    """Describe the indicators that a formula reads as constants that have a value, 0 or 1, for each level."""
    read = {part.index for part in walk(formula.named.expression) if isinstance(part, Column)}
    lookups = []
    for category in formula.categories_among(read):
        places = category.indicators
        values = {formula.names[own]: [float(own == other) for other in places] for own in places if own in read}
        lookups.append(Grouping.separate(category.labels, "", values))
    return lookups


def arguments_of(model: ExportedModel) -> tuple[str, ...]:
    """The names of the columns that exported code is called with. It works out any indicators by itself."""
    return model.formulas[0].table_names


def functions_of(model: ExportedModel, single: str = "predict") -> list[Function]:
    """Return a named Function for each of the model's formulas. A model with one output uses the name `single`."""
    if model.kind == "formula":
        names = [single]
    elif model.kind == "classes":
        names = [f"log_odds_{index}" for index in range(len(model.classes)) if index != model.reference]
    else:
        stem = "rate" if model.kind == "dynamics" else "output"
        names = [f"{stem}_{index}" for index in range(len(model.formulas))]
    return list(map(Function, names, model.formulas, model.targets))


def values_of(model: ExportedModel, arguments: str, zero: str = "0.0") -> list[str]:
    """Write the code that calls each formula's function, such as "output_0(x)".

    For a classifier, the reference class has no formula. Its log-odds are 0, so the text `zero` is inserted for it.
    """
    values = [f"{function.name}({arguments})" for function in functions_of(model)]
    if model.kind == "classes":
        values.insert(model.reference, zero)
    return values


def state_columns(model: ExportedModel) -> range:
    """The indices of the columns that are the state variables of a system of differential equations."""
    return range(len(model.formulas))


def input_columns(model: ExportedModel) -> list[int]:
    """The indices of the external inputs of differential equations: all columns but the states and the time."""
    return [index for index in range(len(model.formulas), len(model.columns)) if index != model.time_column]


def system_columns(model: ExportedModel, state: str, given: str, first: int = 1) -> list[str]:
    """Write the code for each column's value, inside the function that gives a differential equation's rates.

    `state` and `given` are format strings for a state and for an external input, such as "state[{}]" and "input[{}]".
    They are filled with positions that count from `first`. The time column is written as `t`.
    """
    code = {index: state.format(index + first) for index in state_columns(model)}
    code |= {index: given.format(place) for place, index in enumerate(input_columns(model), first)}
    return [code.get(index, "t") for index in range(len(model.columns))]


def listed(model: ExportedModel, columns: Sequence[int], quote: Callable[[str], str] = ascii) -> str:
    """List the names of some columns for a comment."""
    return ", ".join(quote(model.columns[index]) for index in columns) or "none"


def time_legend(model: ExportedModel) -> list[str]:
    """Return a sentence on the unit and origin of t, if differential equations were fitted to dates or durations."""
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
    """A function, the identifiers of its named constants, and its expression as code."""

    function: Function
    constants: list[str]
    code: str


def named_bodies(
    functions: Sequence[Function], writer: CodeWriter, reserved: Collection[str]
) -> tuple[list[str], list[Body]]:
    """Write the functions for a language in which each column is an argument with a name of its own.

    Returns:
        The identifiers of the columns, and the body of each function. No identifier is among the `reserved` words, and
        none hides a function that the code calls.
    """
    taken = {*reserved, *words_in_use(functions, writer)}
    arguments = _portable_identifiers(functions[0].formula.table_names, taken)
    bodies = []
    for function in functions:
        constants = _portable_identifiers(function.constants, {*taken, *arguments})
        writer.names = [*arguments, *constants]
        bodies.append(Body(function, constants, writer.write(function.expression)))
    return arguments, bodies


def words_in_use(functions: Sequence[Function], writer: CodeWriter) -> set[str]:
    """Collect the names of the functions that the exported code defines or calls, so that no variable shadows one."""
    for function in functions:
        writer.names = ["x"] * len(function.formula.named.names)
        writer.write(function.expression)
    return {*writer.used_words, *(function.name for function in functions)}


def local_identifiers(
    names: Sequence[str], is_reserved: Callable[[str], bool], fold: Callable[[str], str] = str
) -> list[str]:
    """Choose identifiers for the named constants in a compiled language.

    Two identifiers count as the same if `fold` makes them equal, as `str.lower` does for Fortran.
    """
    chosen: list[str] = []

    def is_taken(name: str) -> bool:
        return name.startswith("_") or is_reserved(name) or fold(name) in map(fold, chosen)

    for name in names:
        chosen += identifiers([name if len(name) <= _LONGEST_IDENTIFIER else ""], is_taken)
    return chosen


def _portable_identifiers(names: Sequence[str], taken: Collection[str]) -> list[str]:
    """Choose identifiers that R and MATLAB accept too: they are short, and start with a letter."""
    short = [name if len(name) <= _LONGEST_IDENTIFIER else "" for name in names]
    return identifiers(short, lambda name: name in taken or name.startswith("_"))
