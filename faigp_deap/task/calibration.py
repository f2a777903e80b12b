"""Sets the scale and the offset of a formula that was ranked by a loss that ignores them, such as a correlation."""

from __future__ import annotations

import numpy as np

from ..grammar.algebra import add, constant, scale
from ..grammar.operators import Array
from ..grammar.program import Program

# Two values count as equal if they differ by less than this fraction.
_ROUNDING = 1e-12


def rescaled(program: Program, X: Array, y: Array, weights: Array) -> Program:
    """Give a·program + b with the a and b of least squares, or the program itself if they are 1 and 0."""
    values, weights = program.evaluate(X), weights / weights.sum()
    centred = values - weights @ values
    spread = weights @ centred**2
    slope = float(weights @ (centred * y) / spread) if spread > _ROUNDING**2 * (weights @ values**2) else 0.0
    offset = float(weights @ (y - slope * values))
    if abs(slope - 1) < _ROUNDING and abs(offset) <= _ROUNDING * np.abs(y).max():
        return program
    return add([scale(program, slope), constant(offset)])
