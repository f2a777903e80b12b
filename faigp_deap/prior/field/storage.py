"""Converts a field's grammar to and from JSON, which holds only names and numbers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from ...grammar.operators import Operator
from ...grammar.serial import from_json, to_json
from .grammar import Grammar, Outline, Part

_LONGEST_DERIVATION = 5000  # in parts; far above any learnt grammar's, and it keeps a damaged one from never ending


def grammar_to_json(grammar: Grammar) -> dict[str, Any]:
    return {
        "quantities": [{"name": name, "range": reach} for name, reach in zip(grammar.names, grammar.ranges)],
        "quantities_used": grammar.quantities_used,
        "parts": [{"examples": list(map(to_json, part.examples)), "holes": part.holes} for part in grammar.parts],
        "outlines": [{"is_sum": outline.is_sum, "slots": outline.slots} for outline in grammar.outlines],
    }


def grammar_from_json(data: Any, operators: Sequence[Operator]) -> Grammar:
    """Rebuild a grammar from the built-in operators and these. A ValueError says what is wrong with a damaged one."""
    library = {each.name: each for each in operators}
    try:
        names = tuple(str(each["name"]) for each in data["quantities"])
        ranges = tuple((float(low), float(high)) for low, high in (each["range"] for each in data["quantities"]))
        used = tuple(map(_indices, data["quantities_used"]))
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
    grammar = Grammar(names, ranges, used, tuple(parts), tuple(outlines))
    _check(grammar)
    return grammar


def _indices(data: Any) -> tuple[int, ...]:
    if not all(type(each) is int and each >= 0 for each in data):
        raise TypeError("not a list of indices")
    return tuple(data)


def _check(grammar: Grammar) -> None:
    if not all(-math.inf < low < high < math.inf for low, high in grammar.ranges):
        raise ValueError("a quantity's range is empty or not finite")
    used = grammar.quantities_used
    if not (used and all(each and max(each) < len(grammar.names) for each in used)):
        raise ValueError("a formula uses a quantity that is not listed")
    held = sorted(part for slot in grammar.slots for part in slot)
    if not (held and held == list(range(len(grammar.parts))) and all(grammar.slots)):
        raise ValueError("its slots do not hold each part once")
    if not all(part.examples for part in grammar.parts):
        raise ValueError("a part has no examples")
    longest: list[int] = []
    for outline in grammar.outlines:
        holes = [[grammar.parts[part].holes for part in slot] for slot in outline.slots]
        if any(hole >= len(longest) for slot in holes for part in slot for hole in part):
            raise ValueError("a hole is filled by an outline that does not come before it")
        longest.append(sum(1 + max(sum(longest[hole] for hole in part) for part in slot) for slot in holes))
        if longest[-1] > _LONGEST_DERIVATION:
            raise ValueError("its formulas are too long")
