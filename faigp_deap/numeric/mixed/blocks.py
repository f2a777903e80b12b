"""Rows cut into blocks of one length, so that groups of any sizes can be worked on as one array."""

from __future__ import annotations

import numpy as np

from ...grammar.operators import Array
from ..tape import Indices

# The kernels' work space for a longer block would not stay in the cache.
_LONGEST = 4096


class Blocks:
    """Each block lies within one group. A group's last block is filled up with copies of its last row."""

    def __init__(self, groups: Indices) -> None:
        """`groups` numbers each row's group from 0, and leaves no number out."""
        sizes, order = np.bincount(groups), np.argsort(groups, kind="stable")
        length = min(-(-len(groups) // len(sizes)), _LONGEST)
        counts = -(-sizes // length)
        self.groups = np.repeat(np.arange(len(sizes)), counts)
        self.group_count, self.row_count = len(sizes), len(groups)
        self._firsts = np.cumsum(counts) - counts
        within = (np.arange(len(self.groups)) - self._firsts[self.groups])[:, None] * length + np.arange(length)
        last = sizes[self.groups, None] - 1
        self.is_real = within <= last
        self.rows = order[(np.cumsum(sizes) - sizes)[self.groups, None] + np.minimum(within, last)]
        self._places = np.flatnonzero(self.is_real)[np.argsort(self.rows[self.is_real])]

    def summed(self, amounts: Array) -> Array:
        """Each group's total, where the second axis runs over the blocks."""
        return amounts if len(self.groups) == self.group_count else np.add.reduceat(amounts, self._firsts, axis=1)

    def by_row(self, values: Array) -> Array:
        """Values whose last two axes are the block and the place in it, in the order of the table's rows."""
        return values.reshape(*values.shape[:-2], -1)[..., self._places]
