"""The regularizers of a search, summed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...extension.components import Generation, Regularizer
from ...extension.probing import checked_penalties
from ...grammar.operators import Array
from ...grammar.origins import Origin, without_centred_columns
from ...grammar.program import Program

_LARGEST_PENALTY = 1e100
# A formula's own penalty is asked for once for each formula, so the regularizer is shown few rows.
_ROWS_FOR_OWN_PENALTY = 256


@dataclass(frozen=True)
class Regularization:
    """The regularizers of a search. All act in selection, and the `binding` ones also when the answer is chosen."""

    regularizers: tuple[Regularizer, ...] = ()
    binding: tuple[Regularizer, ...] = ()
    origins: tuple[Origin, ...] = ()
    width: int | None = None  # the number of the table's own columns, if more than twins follow them

    def _generation(self, programs: Sequence[Program], X: Array) -> Generation:
        """Show programs to a regularizer as it is promised them, over the user's own columns."""
        width = self.width or X.shape[1] - len(self.origins)
        shown = [without_centred_columns(each, width, self.origins) for each in programs] if self.origins else programs
        return Generation(shown, X[:, :width])

    def in_generation(self, programs: Sequence[Program], X: Array) -> Array:
        """The sum of the regularizers, for each program of a generation."""
        generation, total = self._generation(programs, X), np.zeros(len(programs))
        for regularizer in self.regularizers:
            total += checked_penalties(regularizer, generation)
        return np.nan_to_num(total, nan=_LARGEST_PENALTY, posinf=_LARGEST_PENALTY, neginf=-_LARGEST_PENALTY)

    def own(self, programs: Sequence[Program], X: Array) -> Array:
        """The binding penalty of each program among copies of itself, which does not depend on any generation."""
        total = np.zeros(len(programs))
        for index, program in enumerate(programs if self.binding else ()):
            twins = self._generation([program, program], X[:_ROWS_FOR_OWN_PENALTY])
            total[index] = sum(np.fmax(checked_penalties(each, twins)[0], 0) for each in self.binding)
        return np.minimum(total, _LARGEST_PENALTY)
