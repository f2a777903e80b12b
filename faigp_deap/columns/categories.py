"""Columns of labels that are variables of a formula. Each level has an indicator, such as [species=Gentoo]."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .labels import Labels

# The most levels that a table's categories may have together. Each level is one more column to store and to search.
MOST_LEVELS = 200


@dataclass(frozen=True)
class Category:
    """A column of labels, and its indicators: columns that are 1 on the rows of one level, and 0 on all others.

    The indicators follow the table's own columns, from position `first` on, in the order of the levels.
    """

    labels: Labels
    first: int
    # Whether the levels are numbers. The column itself then holds them and is a variable too. Otherwise it holds codes.
    is_numeric: bool = False

    @property
    def column(self) -> int:
        return self.labels.column

    @property
    def indicators(self) -> range:
        """The positions of the indicators."""
        return range(self.first, self.first + len(self.labels.known))

    @property
    def unsearched(self) -> list[int]:
        """The columns that a search leaves out.

        One is the column of codes, unless the levels are numbers. If there are only two levels, the first one's
        indicator is left out too, since it is 1 minus the second's.
        """
        codes = [] if self.is_numeric else [self.column]
        return [*codes, self.first] if len(self.indicators) == 2 else codes

    def indicator_names(self, names: Sequence[str]) -> list[str]:
        """Name the indicators, given the names of the table's columns."""
        return [f"[{names[self.column]}={level}]" for level in self.labels.known]

    def codes_in(self, X: NDArray[np.float64]) -> NDArray[np.intp]:
        """Give the position of each row's level among the levels."""
        return X[:, self.indicators].argmax(axis=1)

    def put(self, X: NDArray[np.float64], codes: ArrayLike) -> None:
        """Give the rows of `X` the levels with these codes, in place. A code of NaN stands for a missing label."""
        codes = np.asarray(codes, np.float64)
        is_missing = np.isnan(codes)
        X[:, self.column] = 0.0
        for code, (place, level) in enumerate(zip(self.indicators, self.labels.known)):
            X[:, place] = np.where(is_missing, np.nan, codes == code)
            X[:, self.column] += X[:, place] * (float(level) if self.is_numeric else code)
