"""Decides which numbers of an equation are fitted, and which are exact numbers that stay fixed."""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum, auto

import numpy as np

from ...grammar.numbers import is_deliberate
from ...grammar.operators import SUM
from ...grammar.program import Program
from ...numeric.tape import COEFFICIENT, EXPONENT, KIND, Flags, Tapes


def is_outer(tapes: Tapes) -> Flags:
    """Mark the coefficients of each formula's top-level terms, such as a and b in a·x + b·sin(c·x).

    The result has the layout of `tapes.rows`. A formula is linear in these constants.
    """
    rows = tapes.rows
    roots = tapes.starts[tapes.owners + 1] - 1
    is_sum = (rows[roots, KIND] == SUM) & (rows[roots, EXPONENT] == 1)
    is_term = np.where(is_sum, tapes.starts[tapes.owners] + tapes.parents == roots, tapes.parents < 0)
    return is_term[:, None] & (np.arange(4) == COEFFICIENT)


class Freedom(Enum):
    """Which numbers of a system are fitted.

    Attributes:
        LOOSE: All but the exact numbers inside a term, such as the 1 of sin(1·x). The search uses this.
        SETTLED: All but the exact numbers, wherever they stand. Numbers of equal absolute value are one constant.
        NONE: No number is fitted.
    """

    LOOSE = auto()
    SETTLED = auto()
    NONE = auto()


def open_tapes(programs: Sequence[Program], freedom: Freedom = Freedom.LOOSE) -> Tapes:
    """Make the tapes of some equations, with only those numbers free that `freedom` allows."""
    tapes = Tapes.of(programs)
    may_stay = tapes.free & ~(is_outer(tapes) & (freedom is Freedom.LOOSE))
    tapes.free[may_stay] = [
        not (freedom is Freedom.NONE or is_deliberate(each)) for each in tapes.rows[may_stay].tolist()
    ]
    return tapes
