"""The numbers of a table, which a fit is given and its formulas are then measured on."""

from __future__ import annotations

from dataclasses import dataclass

from ...grammar.operators import Array


@dataclass(frozen=True)
class NamedRows:
    """A table's columns and their names, with a target and a weight for each row."""

    X: Array
    y: Array
    weights: Array
    names: tuple[str, ...]
