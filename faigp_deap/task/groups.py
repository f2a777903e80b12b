"""Samples a table whose rows are in groups, so that each sampled group has enough rows to fit its own constants."""

from __future__ import annotations

import numpy as np

from ..numeric.tape import Indices

_ROWS_OF_A_GROUP = 16  # the fewest rows that a group gets in a sample, if it gets any


def first_rows(groups: Indices, count: int) -> Indices:
    """Pick the indices of `count` rows, evenly from the groups, where `groups` has each row's group.

    If that would leave each group too few rows to show its own constants, the later groups are left out.
    """
    sizes = np.bincount(groups)
    order = np.argsort(groups, kind="stable")
    firsts = np.cumsum(sizes) - sizes
    ranks = np.empty(len(groups), np.int64)
    ranks[order] = np.arange(len(groups)) - firsts[groups[order]]
    helping = max(count // len(sizes), _ROWS_OF_A_GROUP)
    return np.sort(np.lexsort((ranks, order[firsts][groups], ranks // helping))[:count])
