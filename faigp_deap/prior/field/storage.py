"""Converts a field's grammar to and from JSON, which holds only names and numbers."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

from ...grammar.operators import Operator
from ...grammar.serial import from_json, to_json
from .grammar import Grammar, Member, Outline, Part

_DEEPEST = 100  # outlines within each other, which is more than the longest formula of a corpus can have
_LONGEST_DERIVATION = 5000  # in parts; far above any learnt grammar's, and it keeps a damaged one from never ending


def grammar_to_json(grammar: Grammar) -> dict[str, Any]:
    return {
        "quantities": [{"name": name, "range": reach} for name, reach in zip(grammar.names, grammar.ranges)],
        "members": [{"quantities": each.quantities, "parts": each.derivation} for each in grammar.members],
        "parts": [{"examples": list(map(to_json, part.examples)), "holes": part.holes} for part in grammar.parts],
        "outlines": [{"is_sum": outline.is_sum, "slots": outline.slots} for outline in grammar.outlines],
    }


def grammar_from_json(data: Any, operators: Sequence[Operator]) -> Grammar:
    """Rebuild a grammar from the built-in operators and these. A ValueError says what is wrong with a damaged one."""
    library = {each.name: each for each in operators}
    try:
        names = tuple(str(each["name"]) for each in data["quantities"])
        ranges = tuple((float(low), float(high)) for low, high in (each["range"] for each in data["quantities"]))
        members = [Member(_indices(each["quantities"]), _indices(each["parts"])) for each in data["members"]]
        parts = []
        for each in data["parts"]:
            holes = _indices(each["holes"])
            examples = (from_json(example, len(names) + len(holes), library) for example in each["examples"])
            parts.append(Part(tuple(examples), holes))
        outlines = tuple(
            Outline(bool(each["is_sum"]), tuple(map(_indices, each["slots"]))) for each in data["outlines"]
        )
    except (KeyError, TypeError, OverflowError) as error:
        raise ValueError("an entry is missing, or of the wrong kind") from error
    grammar = Grammar(names, ranges, tuple(members), tuple(parts), tuple(outlines))
    _check(grammar)
    return grammar


def _indices(data: Any) -> tuple[int, ...]:
    if not all(type(each) is int and each >= 0 for each in data):
        raise TypeError("not a list of indices")
    return tuple(data)


def _check(grammar: Grammar) -> None:
    if not all(-math.inf < low < high < math.inf for low, high in grammar.ranges):
        raise ValueError("a quantity's range is empty or not finite")
    used = [each.quantities for each in grammar.members]
    if not (used and all(each and max(each) < len(grammar.names) for each in used)):
        raise ValueError("a formula uses a quantity that is not listed")
    held = sorted(part for slot in grammar.slots for part in slot)
    if not (held and held == list(range(len(grammar.parts))) and all(grammar.slots)):
        raise ValueError("its slots do not hold each part once")
    if not all(part.examples for part in grammar.parts):
        raise ValueError("a part has no examples")
    longest: list[int] = []
    depths: list[int] = []
    for outline in grammar.outlines:
        holes = [[grammar.parts[part].holes for part in slot] for slot in outline.slots]
        if any(hole >= len(longest) for slot in holes for part in slot for hole in part):
            raise ValueError("a hole is filled by an outline that does not come before it")
        longest.append(sum(1 + max(sum(longest[hole] for hole in part) for part in slot) for slot in holes))
        depths.append(1 + max((depths[hole] for slot in holes for part in slot for hole in part), default=0))
        if longest[-1] > _LONGEST_DERIVATION or depths[-1] > _DEEPEST:
            raise ValueError("its formulas are too long")
    for member in grammar.members:
        numbers = iter(member.derivation)
        if not _fills(grammar, grammar.outlines[-1], numbers) or next(numbers, None) is not None:
            raise ValueError("a formula's parts do not fill its outline")


def _fills(grammar: Grammar, outline: Outline, numbers: Iterator[int]) -> bool:
    """Take the parts for an outline's slots from `numbers`, and say whether each is one that its slot may hold."""
    for slot in outline.slots:
        number = next(numbers, -1)
        if number not in slot:
            return False
        if not all(_fills(grammar, grammar.outlines[hole], numbers) for hole in grammar.parts[number].holes):
            return False
    return True
