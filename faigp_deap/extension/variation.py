"""The components that propose formulas: mutations, seeders and motifs."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from random import Random
from typing import Any

from ..grammar.operators import Array, Operator
from ..grammar.program import Program
from ..grammar.written.parser import parse

# The kinds of argument that can take the place of `u` in a motif's formula.
ARGUMENTS = {
    "natural": "a product of powers as it is, as in a law that is written in natural units",
    "summed": "a sum or difference of variables as it is",
    "scaled": "a product of powers, brought to a size of about 1",
    "located": "a variable about some centre, over some width",
}


class Context:
    """What a mutation or a seeder is given to work with.

    Attributes:
        X (numpy.ndarray): Some rows of the table, read-only.
        y (numpy.ndarray): The values that a formula should come near on those rows, read-only.
        names (list[str]): The names of the columns.
        rng (random.Random): The generator to draw from, so that a seed fixes the result.
    """

    def __init__(self, X: Array, y: Array, names: Sequence[str], rng: Random, operators: Sequence[Operator]) -> None:
        self.X = _read_only(X)
        self.y = _read_only(y)
        self.names = list(names)
        self.rng = rng
        self._operators = operators

    def parse(self, text: str) -> Program:
        """Read a formula over the table's columns and the search's operators."""
        return parse(text, self.names, self._operators)


def _read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view


@dataclass(frozen=True)
class Mutation:
    """A way to make a child from one parent.

    Args:
        name: The name that `mutations=` knows it by.
        function: A `function(program, context)` that gives the child as a `Program` or as text, or None where it does
            not apply.
        weight: How often it is picked, in proportion to the other mutations' weights.
        labels: Labels such as `"sin"`. It is picked more often if the law is predicted to contain one of them.
    """

    name: str
    function: Callable[[Program, Any], Program | str | None] = field(repr=False)
    weight: float = 1
    _: KW_ONLY
    labels: tuple[str, ...] = ()


@dataclass(frozen=True)
class Seeder:
    """A source of whole formulas, which join a population.

    Args:
        name: The name that `seeders=` knows it by.
        function: A `function(context)` that gives any number of formulas, each as a `Program` or as text.
        weight: After the generations that any seeder lists, one seeder is drawn for each generation. This one's chance
            is in proportion to its weight.
        generations: The generations of each new population, counted from 0, in which it is called.
        labels: Labels such as `"sin"`. It is drawn more often if the law is predicted to contain one of them.
    """

    name: str
    function: Callable[[Any], Iterable[Program | str] | Program | str | None] = field(repr=False)
    weight: float = 1
    _: KW_ONLY
    generations: tuple[int, ...] = (0,)
    labels: tuple[str, ...] = ()


@dataclass(frozen=True)
class Motif:
    """A ready-made term, such as 1/(1 + u), which the search tries with many different expressions for u.

    Args:
        name: The name that `motifs=` knows it by.
        formula: The term in the one variable `u`, such as `"1/(1 + u)"`.
        costs: The kinds of `u` to try, each with a cost. Cheaper terms are tried more often, and a plain function costs
            about 1. The kind `"natural"` is a product of powers such as `x/y`, and `"summed"` is a sum or difference of
            variables. `"scaled"` is a product of powers times a number that brings it to about 1, and `"located"` is
            `(x - centre)/width`.
    """

    name: str
    formula: str
    costs: Mapping[str, float] = field(default_factory=lambda: {"natural": 2.0, "scaled": 2.5}, hash=False)
