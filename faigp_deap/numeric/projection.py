"""Orthonormal bases of a few long rows, where a call to LAPACK would cost more than the arithmetic."""

from __future__ import annotations

import numpy as np

from ..grammar.operators import Array
from .compiling import entry_point
from .kernels import accumulate, copy, dot


@entry_point
def orthonormal(rows: Array) -> Array:
    """Orthonormal rows with the same span, by Gram–Schmidt done twice. Rows that are not finite are left out."""
    basis = np.empty(rows.shape)
    rank = 0
    for index in range(len(rows)):
        fresh = basis[rank]
        square = dot(rows[index], rows[index])
        if not 0 < square < np.inf:
            continue
        copy(rows[index], 1 / np.sqrt(square), fresh)
        for _ in range(2):
            for k in range(rank):
                accumulate(basis[k], -dot(basis[k], fresh), fresh)
        square = dot(fresh, fresh)
        if square > 1e-18:
            copy(fresh, 1 / np.sqrt(square), fresh)
            rank += 1
    return basis[:rank]
