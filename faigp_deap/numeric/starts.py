"""The names of `numeric.curves` that its callers use."""

from ..grammar.operators import Array
from .curves import structure
from .curves.curve import Curve
from .curves.descent import best_distinct, descend, solve_linear
from .curves.multistart import least_squares_fits, race
from .curves.refinement import polish

__all__ = ["Curve", "best_distinct", "descend", "least_squares_fits", "polish", "race", "solve_linear"]


def linear_constants(curve: Curve, starts: Array, candidates: list[int]) -> list[int]:
    return structure.linear_constants(curve, candidates)
