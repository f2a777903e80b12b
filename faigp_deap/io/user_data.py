"""A user's own values in a checkpoint, such as the attributes of individuals, as JSON that keeps their types."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

_COLLECTIONS: dict[str, Callable[[Any], Any]] = {"tuple": tuple, "set": set, "frozenset": frozenset}


def data_as_json(value: Any) -> Any:
    """Convert a value to JSON in a way that keeps its type: the tuple (1, 2) becomes {"tuple": [1, 2]}.

    Sets, dictionaries, NumPy arrays, NaN and infinity are tagged likewise. A value of an unknown type becomes
    {"object": value}. That can be restored from memory, for a warm start, but cannot be written to a file.
    """
    value = value.item() if isinstance(value, np.generic) else value
    kind = type(value)
    if kind is float and not math.isfinite(value):
        return {"float": str(value)}
    if value is None or kind in (bool, int, float, str):
        return value
    if kind is list:
        return list(map(data_as_json, value))
    if kind in _COLLECTIONS.values():
        return {kind.__name__: list(map(data_as_json, value))}
    if kind is dict:
        return {"dict": [data_as_json(list(pair)) for pair in value.items()]}
    return {"array": data_as_json(value.tolist())} if kind is np.ndarray else {"object": value}


def data_from_json(stored: Any) -> Any:
    """Undo `data_as_json`."""
    if isinstance(stored, list):
        return list(map(data_from_json, stored))
    if not isinstance(stored, dict):
        return stored
    ((kind, content),) = stored.items()
    if kind == "object":
        return content
    makers: dict[str, Callable[[Any], Any]] = {**_COLLECTIONS, "dict": dict, "array": np.array, "float": float}
    return makers[kind](data_from_json(content))
