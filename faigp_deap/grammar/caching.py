"""Caches results that depend only on a program's shape, which is its structure without its fitted constants.

The programs of a population differ mostly in their constants, so the same few shapes are asked about again and again.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import TypeVar

from .program import Program

T = TypeVar("T")
_MOST_SHAPES = 20_000  # The cache is emptied at this many entries, which bounds its memory.


def cached_by_shape(function: Callable[[Program], T]) -> Callable[[Program], T]:
    """Cache a function of a program by the program's structure, so that 2·sin(x) and 3·sin(x) share one result.

    The function must ignore coefficients, and its result must be immutable and never None.
    """
    known: dict[bytes, T] = {}

    @wraps(function)
    def cached(program: Program) -> T:
        shape = program.shape
        # `code` takes 32 bytes for each node. `shape` takes 24, as it omits the coefficient, or only 16 if it also
        # omits a fitted exponent. The result may depend on that exponent, so a program with one is not cached.
        if 4 * len(shape) != 3 * len(program.code):
            return function(program)
        result = known.get(shape)
        if result is None:
            if len(known) >= _MOST_SHAPES:
                known.clear()
            result = known[shape] = function(program)
        return result

    return cached
