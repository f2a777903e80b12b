"""The components that propose formulas: mutations, seeders and motifs."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from random import Random
from typing import Any

from ..grammar.operators import Array, Operator
from ..grammar.parser import parse
from ..grammar.program import Program

# What a motif's u may stand for.
ARGUMENTS = {
    "natural": "a product of powers as it is, as in a law that is written in natural units",
    "summed": "a sum or difference of variables as it is",
    "scaled": "a product of powers, brought to a size of about 1",
    "located": "a variable about some centre, over some width",
}


class Context:
    """What a mutation or a seeder works with: some rows `X` and `y`, the columns' `names`, and a generator `rng`."""

    def __init__(self, X: Array, y: Array, names: Sequence[str], rng: Random, operators: Sequence[Operator]) -> None:
        self.X, self.y, self.names, self.rng = _read_only(X), _read_only(y), list(names), rng
        self._operators = operators

    def parse(self, text: str) -> Program:
        """The formula in `text`, over the table's columns and the search's operators."""
        return parse(text, self.names, self._operators)


def _read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view


@dataclass(frozen=True)
class Mutation:
    """`function(program, context)` gives a child as a Program or as text, or None where it does not apply.

    It is picked in proportion to its `weight`, and more often if the prior favours one of its `labels`.
    """

    name: str
    function: Callable[[Program, Any], Program | str | None] = field(repr=False)
    weight: float = 1
    _: KW_ONLY
    labels: tuple[str, ...] = ()


@dataclass(frozen=True)
class Seeder:
    """`function(context)` gives whole formulas, as Programs or as text, that join a population.

    It is called in the listed `generations` of each new population. After those, one seeder is drawn for each
    generation, in proportion to its `weight`, and more often if the prior favours one of its `labels`.
    """

    name: str
    function: Callable[[Any], Iterable[Program | str] | Program | str | None] = field(repr=False)
    weight: float = 1
    _: KW_ONLY
    generations: tuple[int, ...] = (0,)
    labels: tuple[str, ...] = ()


@dataclass(frozen=True)
class Motif:
    """A stock term such as "1/(1 + u)", which guided mutations and seeders try with many things in place of u.

    `costs` says which kinds of u it takes, and how large the term then counts, where a plain function counts about 1.
    """

    name: str
    formula: str
    costs: Mapping[str, float] = field(default_factory=lambda: {"natural": 2.0, "scaled": 2.5}, hash=False)
