"""Kernels that solve the small normal equations of a least-squares step."""

from __future__ import annotations

import numpy as np

from ...grammar.operators import Array
from .compiling import kernel
from .kernels import dot

# This is added to the scaled diagonal. A pivot that is no larger shows a column that depends on the earlier ones.
_RIDGE = 1e-14


@kernel
def gram(columns: Array, count: int, out: Array) -> None:
    """Fill the lower triangle of `out` with the dot products of the first `count` columns."""
    for j in range(count):
        for k in range(j + 1):
            out[j, k] = dot(columns[j], columns[k])


@kernel
def factorise(matrix: Array, count: int, undamped: int, damping: float, scale: Array) -> None:
    """Replace a symmetric matrix by its Cholesky factor, after scaling it to a diagonal of ones.

    The scaling factors go to `scale`. `damping` is added to all but the first `undamped` diagonal entries. The factor's
    diagonal is stored as reciprocals, with 0 for a column that depends linearly on the earlier ones.
    """
    for j in range(count):
        scale[j] = 1 / np.sqrt(matrix[j, j]) if matrix[j, j] > 1e-300 else 0.0
    for j in range(count):
        pivot = 1 + _RIDGE
        for k in range(j):
            value = matrix[j, k] * scale[j] * scale[k]
            for m in range(k):
                value -= matrix[j, m] * matrix[k, m]
            matrix[j, k] = value * matrix[k, k]
            pivot -= matrix[j, k] ** 2
        pivot += damping if j >= undamped else 0.0
        matrix[j, j] = 1 / np.sqrt(pivot) if pivot > _RIDGE else 0.0


@kernel
def substitute(factor: Array, count: int, scale: Array, vector: Array) -> None:
    """Solve the equations that `factorise` has prepared, and replace the right-hand side `vector` by the solution."""
    for j in range(count):
        value = vector[j] * scale[j]
        for k in range(j):
            value -= factor[j, k] * vector[k]
        vector[j] = value * factor[j, j]
    for j in range(count - 1, -1, -1):
        value = vector[j]
        for k in range(j + 1, count):
            value -= factor[k, j] * vector[k]
        vector[j] = value * factor[j, j]
    for j in range(count):
        vector[j] *= scale[j]
