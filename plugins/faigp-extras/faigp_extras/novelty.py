"""A regularizer against crowds of programs that differ in form but predict alike."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from faigp_deap import Regularizer

_ROWS = 64
_RIVALS = 256
_ALIKE = 0.99


def novelty(strength: float = 0.001) -> Regularizer:
    """Rewards a program by `strength` times the share of the generation that predicts otherwise (|ρ| < 0.99)."""

    def penalties(generation: Any) -> NDArray[np.float64]:
        with np.errstate(all="ignore"):
            shapes = generation.predictions[:, :_ROWS]
            shapes = shapes - shapes.mean(axis=1, keepdims=True)
            shapes = shapes / np.linalg.norm(shapes, axis=1, keepdims=True)
        is_shapeless = ~np.isfinite(shapes).all(axis=1)
        shapes[is_shapeless] = 0
        rivals = shapes[:: 1 + len(shapes) // _RIVALS]
        crowding = (np.abs(shapes @ rivals.T) > _ALIKE).mean(axis=1)
        return -strength * np.where(is_shapeless, 0.0, 1 - crowding)

    return Regularizer("novelty", penalties)
