"""The record of how the search for a formula went, and its conversion to and from a model file's JSON."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..grammar.written.formula import Formula
from .fields import count, field, optional


class Forebear(NamedTuple):
    """One member of the chosen formula's lineage.

    Attributes:
        origin: The name of the seeder, mutation or crossover that made it.
        formula: The formula, with the constants that it had then.
    """

    origin: str
    formula: Formula


@dataclass(frozen=True)
class SearchRecord:
    """How a search ended and what it spent. A model file keeps neither the log nor the lineage."""

    stop_reason: str  # a value of `search.ending.StopReason`
    evaluations: int  # the number of candidates that were fitted
    leaves_only_noise: bool  # whether the search has tested the best formula's residuals and found no structure
    # one row of statistics for each generation of each island (a separately evolving population)
    log: tuple[Mapping[str, Any], ...] = ()
    # the chosen formula's ancestors, from one in the first population to the formula itself
    lineage: tuple[Forebear, ...] = ()


def search_as_json(record: SearchRecord | None) -> dict[str, Any] | None:
    if record is None:
        return None
    return {name: getattr(record, name) for name in ("stop_reason", "evaluations", "leaves_only_noise")}


def search_from_json(document: dict[str, Any]) -> SearchRecord | None:
    """Read the record in a model file. A given formula has none, and neither has a model of an early release."""
    stored = optional(document, "search", dict)
    if stored is None:
        return None
    reason = field(stored, "stop_reason", str)
    return SearchRecord(reason, count(stored, "evaluations", 0), field(stored, "leaves_only_noise", bool))
