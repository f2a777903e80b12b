"""Reads a field's prior from its file."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

from ...grammar.operators import Operator
from ..network import Network
from ..weights import Weights, cached_weights
from .expectations import Field
from .storage import grammar_from_json


def load_field(path: Path, operators: Sequence[Operator]) -> Field:
    """Read a file that holds a field's prior. `operators` must include those of any plugin that its formulas call."""
    return _field_of(cached_weights(path), path, tuple(operators))


@lru_cache(maxsize=4)
def _field_of(weights: Weights, path: Path, operators: tuple[Operator, ...]) -> Field:
    try:
        grammar = grammar_from_json(weights.grammar, operators)
    except ValueError as error:
        raise ValueError(f"cannot use the field's formulas in {path}: {error}") from None
    return Field(path.name, grammar, Network(weights) if weights.labels else None)
