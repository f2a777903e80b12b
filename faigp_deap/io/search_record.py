"""The record of how the search for a formula went, and its conversion to and from a model file's JSON."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..grammar.written.formula import Formula
from .fields import count, field, optional


class Forebear(NamedTuple):
    """One ancestor of the chosen formula in the evolutionary search.

    Attributes:
        origin: The name of the mutation, crossover or seeder (maker of initial formulas) that produced it.
        formula: The formula, with the constants that it had then.
    """

    origin: str
    formula: Formula


@dataclass(frozen=True)
class SearchRecord:
    """Why a search stopped and how much work it did. The fields `log` and `lineage` are not saved in a model file."""

    stop_reason: str  # a value of `search.ending.StopReason`
    evaluations: int  # the number of candidates that were fitted
    leaves_only_noise: bool  # whether the search has tested the best formula's residuals and found no structure
    # One row of statistics for each generation of each island (a separately evolving population).
    log: tuple[Mapping[str, Any], ...] = ()
    # The chosen formula's ancestors, from one in the first population to the formula itself.
    lineage: tuple[Forebear, ...] = ()


def search_as_json(record: SearchRecord | None) -> dict[str, Any] | None:
    if record is None:
        return None
    return {name: getattr(record, name) for name in ("stop_reason", "evaluations", "leaves_only_noise")}


def search_from_json(document: dict[str, Any]) -> SearchRecord | None:
    """Read the SearchRecord from a model file's JSON, or return None if no search was run or the file is too old."""
    stored = optional(document, "search", dict)
    if stored is None:
        return None
    reason = field(stored, "stop_reason", str)
    return SearchRecord(reason, count(stored, "evaluations", 0), field(stored, "leaves_only_noise", bool))
