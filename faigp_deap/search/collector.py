"""Pauses Python's garbage collector during work that makes thousands of programs."""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """Turn off the cyclic garbage collector for a block.

    Programs hold no reference cycles, so there is nothing for it to find. Yet making thousands of them sets off
    collections, which would take a fifth of the search's time.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
