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
UNSEEN = -1  # A group label is coded by its index among the labels seen in the fit. Any other label gets this code.


@dataclass(frozen=True)
class Labels:
    """The distinct group labels of the column at position `column`.

    In a table of numbers, that column holds each row's code, which is the position of its label in `known`.
    """

    column: int
    known: tuple[Label, ...]

    def code(self, label: object) -> int:
        """Return the index of a group label in `known`, or UNSEEN (-1) if it is not there.

        The number 7 and the text "7" count as the same label, since a text file cannot tell them apart.
        """
        return label_places([label], list(self.known))[0]

    def codes_in(self, X: NDArray[np.float64]) -> NDArray[np.intp]:
        """Return each row's group index from the label column of `X`, or UNSEEN (-1) if it is out of range."""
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
        """Whether the model has constants for a typical group, to use for a group that was not in the training data.

        A mixed-effects model has them. A model whose groups were fitted separately does not.
        """
        return not any(map(math.isnan, self.pooled))

    @cached_property
    def places(self) -> list[int]:
        """The position in `names` of each constant that varies by group."""
        return [self.names.index(name) for name in self.varying]

    @cached_property
    def table(self) -> NDArray[np.float64]:
        """The constants as a matrix, with a row for each group and a column for each name.

        An extra last row holds the constants of a typical group, for labels that were not in the training data.
        """
        table = np.tile(np.array(self.pooled, dtype=np.float64), (len(self.values) + 1, 1))
        table[:-1, self.places] = self.values
        return table
