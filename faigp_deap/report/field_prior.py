"""What a field's prior has learnt, and what it expects of a table, as text."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import TypeVar

from ..grammar.operators import VARIABLE
from ..grammar.program import Program
from ..grammar.written.parser import tokens_of
from ..prior.field.expectations import Expectations
from ..prior.field.grammar import Grammar
from .markup import printable

Thing = TypeVar("Thing", bound=Hashable)

_UNRELATED = 0.5  # a corpus is said to share few parts if more than this fraction of its formulas have a unique one
_LISTED_FORMULAS = 8
_LISTED_PARTS = 3  # for each column
_LEAST_LISTED = 0.005  # a smaller probability would print as 0.00


def with_free_constants(program: Program, names: Sequence[str]) -> str:
    """Write a formula with the letters c1, c2, ... in place of the numbers that a fit may change."""
    text = program.text(names)
    letters = (letter for number in itertools.count(1) if (letter := f"c{number}") not in names)
    pieces = []
    written = 0
    for kind, value, position in tokens_of(text):
        is_an_exponent = text[:position].rstrip("(-").endswith("^")
        if kind == "number" and (float(value) % 0.5 if is_an_exponent else float(value) != 1):
            pieces += [text[written:position], next(letters)]
            written = position + len(value)
    return printable("".join(pieces) + text[written:])


def describe_grammar(grammar: Grammar) -> str:
    """List the outlines from the outside in, with the parts of each slot and how many of the formulas have each."""
    numbers = list(reversed(range(len(grammar.outlines))))
    if _is_only_a_multiple(grammar):
        del numbers[0]
    titles = {number: f"U{place}" for place, number in enumerate(numbers)}
    lines = [f"{len(grammar.members)} formulas, whose parts combine in {grammar.count_forms():,} ways"]
    if grammar.share_of_members > _UNRELATED:
        lines.append("Most of them have a part that no other has, so the prior favours these very formulas.")
    for number, title in titles.items():
        outline = grammar.outlines[number]
        whole = "the formula" if title == "U0" else title
        lines += ["", f"{whole} {'adds' if outline.is_sum else 'multiplies'} one part from each slot"]
        for place, slot in enumerate(outline.slots, 1):
            for index, part in enumerate(grammar.parts[each] for each in slot):
                text = with_free_constants(part.examples[0], [*grammar.names, *_hole_names(part.holes, titles)])
                lines.append(f"  {'' if index else f'slot {place}':9}{len(part.examples):4}  {text}")
    return "\n".join(lines)


def _is_only_a_multiple(grammar: Grammar) -> bool:
    """Say whether the outermost sum is always one multiple of a product, in which case listing it tells nothing."""
    parts = [grammar.parts[number] for slot in grammar.outlines[-1].slots for number in slot]
    return len(parts) == 1 and len(parts[0].holes) == 1 and parts[0].examples[0].kind == VARIABLE


def _hole_names(holes: Sequence[int], titles: dict[int, str]) -> list[str]:
    """Name each hole after its outline. Two holes of one outline are filled independently, so each gets a letter."""
    return [titles[hole] + chr(ord("a") + place) * (holes.count(hole) > 1) for place, hole in enumerate(holes)]


def describe_expectations(expectations: Expectations, names: Sequence[str]) -> str:
    """List the likeliest formulas, and for each column the quantity that it is and the parts that act on it."""
    if not expectations.forms:
        return f"The prior {printable(expectations.name)} expects no formula of this table."
    grammar = expectations.grammar
    programs = [(expectations.program(index), form.probability) for index, form in enumerate(expectations.forms)]
    lines = ["probability  formula"]
    lines += [f"{share:11.2f}  {text}" for text, share in _likeliest_forms(programs, names)[:_LISTED_FORMULAS]]
    for column, name in enumerate(names):
        quantities = []
        parts = []
        for derivation, match, probability, _ in expectations.forms:
            if column in match.columns:
                quantity = match.quantities[match.columns.index(column)]
                quantities.append((grammar.names[quantity], probability))
                own = (each for each in derivation if quantity in grammar.own_quantities[each])
                parts += [
                    (expectations.part(each, match), probability) for each in own if not grammar.parts[each].holes
                ]
        roles = ", or ".join(f"the field's {printable(each)} ({share:.2f})" for each, share in _totals(quantities))
        lines += ["", f"{printable(name)} is {roles or 'none of the quantities of the field'}"]
        lines += [f"{share:11.2f}  {text}" for text, share in _likeliest_forms(parts, names)[:_LISTED_PARTS]]
    return "\n".join(lines)


def _likeliest_forms(programs: Sequence[tuple[Program, float]], names: Sequence[str]) -> list[tuple[str, float]]:
    """Add up the probabilities of the programs that differ only in their constants, and write each such form."""
    first = {program.shape: program for program, _ in reversed(programs)}
    totals = _totals((program.shape, probability) for program, probability in programs)
    return [(with_free_constants(first[shape], names), share) for shape, share in totals]


def _totals(shares: Iterable[tuple[Thing, float]]) -> list[tuple[Thing, float]]:
    """Add up the probabilities of equal things, and list those that are worth showing, with the likeliest first."""
    totals: dict[Thing, float] = defaultdict(float)
    for thing, probability in shares:
        totals[thing] += probability
    return sorted((each for each in totals.items() if each[1] >= _LEAST_LISTED), key=lambda each: -each[1])
