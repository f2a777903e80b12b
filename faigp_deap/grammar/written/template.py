"""A user's template: a formula with named constants and holes, which are unknown functions of their arguments."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..algebra import variable
from ..operators import Operator
from ..program import Program
from ..substitution import substituted
from .parser import check_syntax, constant_names, free_names, parse, with_names_replaced
from .shorthand import SHORTHAND
from .text import Writer

_LANDMARK = re.compile(r"`(?:[^`]|``)*`|(?:(?<![\w.])(?P<name>[^\W\d]\w*)\s*)?(?P<open>\()|(?P<end>[,)])")
MOST_ARGUMENTS = 12  # the most arguments that an unknown function in a template, such as f in a*x + f(y, z), may have


class Hole(NamedTuple):
    """An unknown function, with names for its arguments."""

    name: str
    arguments: tuple[str, ...]


class HoleCall(NamedTuple):
    """One call of an unknown function (a hole) in a template: the hole's index, and the text of each argument.

    If an argument itself calls a hole, as in f(g(x)), its text has a placeholder variable in the place of g(x).
    """

    hole: int
    arguments: tuple[str, ...]


def _placeholder(call: int) -> str:
    """Name the variable that stands in for the unknown function's call with this index.

    The name starts with a NUL character, so that it cannot clash with a name of the user's.
    """
    return f"\0{call}"


@dataclass(frozen=True)
class Template:
    """A parsed template, such as a*x + f(y, z), over the columns `names`.

    Its `holes` are the unknown functions, here f, and `calls` are their uses, here f(y, z). `outer` is the template's
    text with each such call replaced by a placeholder variable.
    """

    text: str
    names: tuple[str, ...]
    constants: tuple[str, ...]
    holes: tuple[Hole, ...]
    calls: tuple[HoleCall, ...]
    outer: str
    operators: tuple[Operator, ...]

    @staticmethod
    def read(text: str, names: Sequence[str], operators: Sequence[Operator]) -> Template:
        """Parse a template such as a*x + f(y, z), over the columns `names`.

        A function that is neither among `operators` nor a shorthand such as tanh is an unknown function to search for
        (a hole). A name that is not a column or pi is a constant to fit.
        """
        check_syntax(text)
        outer, uses = _cut(text, {*SHORTHAND, *(each.name for each in operators)})
        constants = constant_names(text, names)
        holes = dict[str, Hole]()
        for name, arguments in uses:
            if name in names or name in constants:
                raise ValueError(f"{name} is both a function and a {'column' if name in names else 'constant'}")
            if len(holes.setdefault(name, Hole(name, _formal_names(arguments, names))).arguments) != len(arguments):
                raise ValueError(f"{name} has different numbers of arguments in different places")
            if len(arguments) > MOST_ARGUMENTS:
                raise ValueError(f"{name} has {len(arguments)} arguments; the limit is {MOST_ARGUMENTS}")
            if fixed := [each for each in arguments if set(free_names(each)) <= {*constants, "pi"}]:
                columns = ", ".join(filter(None, names))
                raise ValueError(f"the argument {fixed[0]!r} of {name} reads no column; the columns are {columns}")
        # A template must use at least one column. The exception is a template that is just one constant, which fits the
        # mean of the target (or of each group of rows).
        if set(free_names(text)) <= {*constants, "pi"} and text.strip() not in constants:
            columns = ", ".join(filter(None, names))
            raise ValueError(f"it reads no column, so all its names would be constants; the columns are {columns}")
        calls = tuple(HoleCall(list(holes).index(name), arguments) for name, arguments in uses)
        outline = Template(text, tuple(names), constants, tuple(holes.values()), calls, outer, tuple(operators))
        outer_program, inner = outline.programs()
        read = outer_program.variables().union(*(each.variables() for call in inner for each in call))
        for place, name in enumerate((*constants, *(name for name, _ in uses)), len(names)):
            if place not in read:
                raise ValueError(f"{name} cancels out")
        return outline

    def programs(
        self, values: Sequence[float] | None = None, further: Sequence[str] = ()
    ) -> tuple[Program, list[list[Program]]]:
        """Parse the template into a program for its outer formula, and programs for its unknown functions' arguments.

        For a*x + f(y, z), the outer formula is a*x plus a placeholder variable for f(y, z), and the arguments are [[y,
        z]]. Variables are numbered in this order: the table's columns, the named constants, the extra names in
        `further`, and the placeholders. If `values` is given, the constants are replaced by those numbers and are not
        variables.
        """
        numbers = {} if values is None else dict(zip(self.constants, values))
        calls = map(_placeholder, range(len(self.calls)))
        names = (*self.names, *(self.constants if values is None else ()), *further, *calls)
        arguments = [[parse(text, names, self.operators, numbers) for text in call.arguments] for call in self.calls]
        return parse(self.outer, names, self.operators, numbers), arguments

    def is_nested(self, call: int) -> bool:
        """Tell whether the call with this index stands in an argument of another unknown function."""
        return len(self.names) + len(self.constants) + call not in self.programs()[0].variables()

    def written(self, call: Callable[[str, Sequence[str]], str]) -> str:
        """Write the template with other text for each call of an unknown function.

        `call` is given the function's name and the texts of its arguments, and returns what stands in its place.
        """
        texts: dict[str, str] = {}
        for index, (hole, arguments) in enumerate(self.calls):
            inner = [with_names_replaced(each, texts) for each in arguments]
            texts[_placeholder(index)] = f"({call(self.holes[hole].name, inner)})"
        return with_names_replaced(self.outer, texts)

    def filled(
        self,
        bodies: Sequence[Program],
        values: Sequence[float] | None = None,
        further: Sequence[str] = (),
        instead: Mapping[int, Program] | None = None,
    ) -> tuple[Program, list[list[Program]]]:
        """Substitute the formulas `bodies` for the template's unknown functions, such as f in a*x + f(y, z).

        The result is the whole formula, and the arguments of each call of an unknown function. `values` and `further`
        are passed to `programs`. The variables of a body are its function's arguments, followed by the names in
        `further`. `instead` maps the index of a call to a program that replaces just that call.
        """
        outer, arguments = self.programs(values, further)
        first = len(self.names) + len(self.constants) * (values is None)
        extra = [variable(first + index) for index in range(len(further))]
        done = dict[int, Program]()
        for index, call in enumerate(self.calls):
            arguments[index] = [substituted(each, done, signless=False) for each in arguments[index]]
            called = substituted(bodies[call.hole], dict(enumerate([*arguments[index], *extra])), signless=False)
            done[first + len(further) + index] = (instead or {}).get(index, called)
        return substituted(outer, done, signless=False), arguments


def _cut(text: str, known: set[str]) -> tuple[str, list[tuple[str, tuple[str, ...]]]]:
    """Replace each call of a function that is not in `known`, such as f(y, z), by a placeholder variable.

    The result is the new text and a list of the distinct calls, innermost first. Each call is a pair of the function's
    name and the texts of its arguments.
    """
    uses: dict[tuple[str, tuple[str, ...]], int] = {}
    # The stack has an entry for each open bracket: the name of the function before it, and the text of its arguments so
    # far.
    stack = [("", [""])]
    position = 0
    for mark in _LANDMARK.finditer(text):
        stack[-1][1][-1] += text[position : mark.start()]
        position = mark.end()
        if mark["open"]:
            stack.append((mark["name"] or "", [""]))
        elif mark["end"] == ",":
            stack[-1][1].append("")
        elif mark["end"]:
            name, arguments = stack.pop()
            written = f"{name}({','.join(arguments)})"
            if name and name not in known:
                call = uses.setdefault((name, tuple(each.strip() for each in arguments)), len(uses))
                written = f"`{_placeholder(call)}`"
            stack[-1][1][-1] += written
        else:
            stack[-1][1][-1] += mark[0]
    return stack[0][1][0] + text[position:], list(uses)


def _formal_names(arguments: Sequence[str], columns: Sequence[str]) -> tuple[str, ...]:
    """Name an unknown function's arguments for printing, so that f(x, y/z) is defined as f(x, u).

    An argument that is just a column keeps the column's name. Any other, or a repeated column, is named u, v, w, ...
    """
    spellings = {spelling: name for name in columns for spelling in (Writer().name(name), f"`{name}`")}
    spare = (name for name in (*"uvw", *(f"u{index}" for index in range(4, 99 + len(columns)))) if name not in columns)
    names: list[str] = []
    for text in arguments:
        names.append(spellings[text] if text in spellings and spellings[text] not in names else next(spare))
    return tuple(names)
