"""Adds up the penalties of a search's regularizers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...extension.components import Generation, Regularizer
from ...extension.probing import checked_penalties
from ...grammar.operators import Array
from ...grammar.origins import Origin, without_centred_columns
from ...grammar.program import Program

# An infinite or undefined penalty is replaced by this, so that scores can still be added and compared.
_LARGEST_PENALTY = 1e100
# `own` calls each regularizer once for every formula, so it passes only this many rows.
_ROWS_FOR_OWN_PENALTY = 256


@dataclass(frozen=True)
class Regularization:
    """The regularizers of a search. All act in selection, and the `binding` ones also when the answer is chosen."""

    regularizers: tuple[Regularizer, ...] = ()
    binding: tuple[Regularizer, ...] = ()
    origins: tuple[Origin, ...] = ()
    # The number of the table's own columns. It is needed only if columns other than centred ones follow them.
    width: int | None = None

    def _generation(self, programs: Sequence[Program], X: Array) -> Generation:
        """Make the `Generation` that a regularizer is given, with programs and rows over the user's own columns."""
        width = self.width or X.shape[1] - len(self.origins)
        shown = [without_centred_columns(each, width, self.origins) for each in programs] if self.origins else programs
        return Generation(shown, X[:, :width])

    def in_generation(self, programs: Sequence[Program], X: Array) -> Array:
        """The sum of the regularizers, for each program of a generation."""
        generation = self._generation(programs, X)
        total = np.zeros(len(programs))
        for regularizer in self.regularizers:
            total += checked_penalties(regularizer, generation)
        return np.nan_to_num(total, nan=_LARGEST_PENALTY, posinf=_LARGEST_PENALTY, neginf=-_LARGEST_PENALTY)

    def own(self, programs: Sequence[Program], X: Array) -> Array:
        """Give each program's penalty from the binding regularizers, independent of the other programs.

        A regularizer may judge a program relative to its generation. So each is judged in a generation of two copies of
        itself.
        """
        total = np.zeros(len(programs))
        for index, program in enumerate(programs if self.binding else ()):
            copies = self._generation([program, program], X[:_ROWS_FOR_OWN_PENALTY])
            total[index] = sum(np.fmax(checked_penalties(each, copies)[0], 0) for each in self.binding)
        return np.minimum(total, _LARGEST_PENALTY)
