"""The constants that a formula has for each group of rows."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral, Real

import numpy as np
from numpy.typing import NDArray

Label = str | int | float
UNSEEN = -1  # the code of a label that the model was not fitted on


def as_label(value: object) -> Label:
    """Turn a value into a label. A number stays one, and is an int if it is whole. Anything else becomes its text."""
    if isinstance(value, bool | np.bool_) or not isinstance(value, Real):
        return str.__str__(value) if isinstance(value, str) else str(value)
    return int(value) if isinstance(value, Integral) or float(value).is_integer() else float(value)  # type: ignore[call-overload]


@dataclass(frozen=True)
class Labels:
    """A column of labels. In a table of numbers it holds codes, which are the labels' places in `known`."""

    column: int
    known: tuple[Label, ...]

    @cached_property
    def _codes(self) -> dict[str, int]:
        return {str(label): code for code, label in enumerate(self.known)}

    def code(self, label: object) -> int:
        """Give a label's code, or UNSEEN. The number 7 and the text "7" are one label, as they are in a file."""
        spelling = str(as_label(label))
        with suppress(ValueError):
            spelling = spelling if spelling in self._codes else str(as_label(float(spelling)))
        return self._codes.get(spelling, UNSEEN)

    def codes_in(self, X: NDArray[np.float64]) -> NDArray[np.intp]:
        codes = X[:, self.column]
        return np.where((codes >= 0) & (codes < len(self.known)), codes, UNSEEN).astype(np.intp)


@dataclass(frozen=True)
class Grouping:
    """A formula's constants by group. `template` has the constants' `names`, of which some are `varying`."""

    labels: Labels
    template: str
    names: tuple[str, ...]
    pooled: tuple[float, ...]  # the constants of a typical group
    varying: tuple[str, ...]
    values: tuple[tuple[float, ...], ...]  # of the varying constants, for each label

    @cached_property
    def places(self) -> list[int]:
        """Where the varying constants are among all."""
        return [self.names.index(name) for name in self.varying]

    @cached_property
    def table(self) -> NDArray[np.float64]:
        """All the constants for each code. The last row is that of an unseen label."""
        table = np.tile(np.array(self.pooled, dtype=np.float64), (len(self.values) + 1, 1))
        table[:-1, self.places] = self.values
        return table
