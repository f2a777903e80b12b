"""Cuts grouped rows into blocks of equal length, so that groups of any sizes fit into one rectangular array."""

from __future__ import annotations

import numpy as np

from ...grammar.operators import Array
from ..tape import Indices

# A block has at most this many rows, since the kernels' work space for a longer one would not stay in the CPU's cache.
_LONGEST = 4096


class Blocks:
    """The layout of a table's rows in blocks, each of which lies within one group.

    A group's last block is padded with copies of its last row. `rows` holds the table's row for each block and place,
    `is_real` is false for the padding, and `groups` holds each block's group.
    """

    def __init__(self, groups: Indices) -> None:
        """`groups` holds the index of each row's group. The indices start at 0, and none is skipped."""
        sizes = np.bincount(groups)
        order = np.argsort(groups, kind="stable")
        length = min(-(-len(groups) // len(sizes)), _LONGEST)
        counts = -(-sizes // length)
        self.groups = np.repeat(np.arange(len(sizes)), counts)
        self.group_count = len(sizes)
        self.row_count = len(groups)
        self._firsts = np.cumsum(counts) - counts
        within = (np.arange(len(self.groups)) - self._firsts[self.groups])[:, None] * length + np.arange(length)
        last = sizes[self.groups, None] - 1
        self.is_real = within <= last
        self.rows = order[(np.cumsum(sizes) - sizes)[self.groups, None] + np.minimum(within, last)]
        self._places = np.flatnonzero(self.is_real)[np.argsort(self.rows[self.is_real])]

    def summed(self, amounts: Array) -> Array:
        """Add up amounts over each group's blocks. The second axis runs over blocks, and in the result over groups."""
        return amounts if len(self.groups) == self.group_count else np.add.reduceat(amounts, self._firsts, axis=1)

    def by_row(self, values: Array) -> Array:
        """Replace the last two axes, the block and the place in it, by one axis in the order of the table's rows."""
        return values.reshape(*values.shape[:-2], -1)[..., self._places]
