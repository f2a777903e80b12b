"""Remembers what depends on a program's shape alone: a population holds few shapes, with many constants."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import TypeVar

from .program import Program

T = TypeVar("T")
_MOST_SHAPES = 20_000


def cached_by_shape(function: Callable[[Program], T]) -> Callable[[Program], T]:
    """Cache a function that ignores coefficients. Its result has to be immutable, and never None."""
    known: dict[bytes, T] = {}

    @wraps(function)
    def cached(program: Program) -> T:
        shape = program.shape
        if 4 * len(shape) != 3 * len(program.code):  # the shape leaves out a fitted exponent
            return function(program)
        result = known.get(shape)
        if result is None:
            if len(known) >= _MOST_SHAPES:
                known.clear()
            result = known[shape] = function(program)
        return result

    return cached
