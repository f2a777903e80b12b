"""Samples of a table with groups, in which each group keeps enough rows to show its own constants."""

from __future__ import annotations

import numpy as np

from ..numeric.tape import Indices

_ROWS_OF_A_GROUP = 16


def first_rows(groups: Indices, count: int) -> Indices:
    """Pick `count` rows, shared evenly among the groups. If that leaves each too few, the later groups get none."""
    sizes, order = np.bincount(groups), np.argsort(groups, kind="stable")
    firsts = np.cumsum(sizes) - sizes
    ranks = np.empty(len(groups), np.int64)
    ranks[order] = np.arange(len(groups)) - firsts[groups[order]]
    helping = max(count // len(sizes), _ROWS_OF_A_GROUP)
    return np.sort(np.lexsort((ranks, order[firsts][groups], ranks // helping))[:count])
