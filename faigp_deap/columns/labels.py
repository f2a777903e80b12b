"""The labels of groups of rows, and the constants that a formula has for each group."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .spelling import label_places

Label = str | int | float
UNSEEN = -1  # the code of a label that the model was not fitted on


@dataclass(frozen=True)
class Labels:
    """The distinct group labels of the column at position `column`.

    In a table of numbers, that column holds each row's code, which is the position of its label in `known`.
    """

    column: int
    known: tuple[Label, ...]

    def code(self, label: object) -> int:
        """Give a label's code, or UNSEEN. The number 7 and the text "7" are one label, as they are in a file."""
        return label_places([label], list(self.known))[0]

    def codes_in(self, X: NDArray[np.float64]) -> NDArray[np.intp]:
        """Read each row's code from a table of numbers. A code that belongs to no label becomes UNSEEN."""
        codes = X[:, self.column]
        return np.where((codes >= 0) & (codes < len(self.known)), codes, UNSEEN).astype(np.intp)


@dataclass(frozen=True)
class Grouping:
    """The values of a formula's constants in each group.

    `template` is the formula's text with its constants by name, and `names` lists those constants. The ones in
    `varying` have a value of their own in each group, and the others are shared by all groups.
    """

    labels: Labels
    template: str
    names: tuple[str, ...]
    pooled: tuple[float, ...]  # the constants of a typical group
    varying: tuple[str, ...]
    values: tuple[tuple[float, ...], ...]  # for each label, the values of the varying constants

    @staticmethod
    def separate(labels: Labels, template: str, own: Mapping[str, Sequence[float]]) -> Grouping:
        """Make a Grouping in which each group's constants were fitted separately (fixed effects).

        `own` maps each constant's name to its values, one for each label. There is no typical group, so the pooled
        values are NaN.
        """
        return Grouping(labels, template, tuple(own), (math.nan,) * len(own), tuple(own), tuple(zip(*own.values())))

    @property
    def has_pooled(self) -> bool:
        """Whether there are constants for a label that was not seen, as there are in a mixed-effects model."""
        return not any(map(math.isnan, self.pooled))

    @cached_property
    def places(self) -> list[int]:
        """The position in `names` of each constant that varies by group."""
        return [self.names.index(name) for name in self.varying]

    @cached_property
    def table(self) -> NDArray[np.float64]:
        """A row of all the constants for each group. A last row has the pooled constants, for an unseen label."""
        table = np.tile(np.array(self.pooled, dtype=np.float64), (len(self.values) + 1, 1))
        table[:-1, self.places] = self.values
        return table
