"""Projections on a few rows, where calls to LAPACK and NumPy would cost more than the arithmetic."""

from __future__ import annotations

import numpy as np

from ...grammar.operators import Array
from .compiling import entry_point
from .kernels import accumulate, copy, dot, empty_rows, fill, larger, multiply, smaller

# A term with less than this share of its square outside a span is rounding noise there.
INDEPENDENT = 1e-12
_BLOCK = 256


def orthonormal(rows: Array) -> Array:
    """Orthonormal rows with the same span, by Gram–Schmidt done twice. Rows that are not finite are left out."""
    basis = np.empty(rows.shape)
    return basis[: _orthonormalise(rows, basis)]


@entry_point
def _orthonormalise(rows: Array, basis: Array) -> int:
    rank = 0
    for index in range(len(rows)):
        row, fresh = rows[index], basis[rank]
        square = dot(row, row)
        if not 0 < square < np.inf:
            continue
        copy(row, 1 / np.sqrt(square), fresh)
        for _ in range(2):
            for k in range(rank):
                earlier = basis[k]
                accumulate(earlier, -dot(earlier, fresh), fresh)
        square = dot(fresh, fresh)
        if square > 1e-18:
            copy(fresh, 1 / np.sqrt(square), fresh)
            rank += 1
    return rank


def unexplained(columns: Array, gradient: Array, basis: Array, target: Array) -> tuple[Array, Array]:
    """For each column g: the share of the target's square that gradient·g leaves beside `basis`, and its coefficient.

    The target must be orthogonal to the basis. A block of columns at a time stays in the processor's cache.
    """
    (n, count), rank = columns.shape, len(basis)
    left, coefficients = np.empty(count), np.empty(count)
    _screen(columns, gradient, basis, target, np.empty((rank + 1, n)), empty_rows(rank + 2, _BLOCK), left, coefficients)
    return left, coefficients


@entry_point
def _screen(
    columns: Array,
    gradient: Array,
    basis: Array,
    target: Array,
    probes: Array,
    sums: Array,
    left: Array,
    coefficients: Array,
) -> None:
    n, count = columns.shape
    rank, square = len(basis), dot(target, target)
    for k in range(rank + 1):
        probe = probes[k]
        copy(basis[k] if k < rank else target, 1.0, probe)
        multiply(gradient, probe)
    for start in range(0, count, _BLOCK):
        stop = smaller(start + _BLOCK, count)
        for row in range(rank + 2):
            fill(0.0, sums[row])
        whole = sums[rank + 1]
        for i in range(0, n, 4):
            # Past the last row, the last is repeated with weight 0.
            j, k, m = smaller(i + 1, n - 1), smaller(i + 2, n - 1), smaller(i + 3, n - 1)
            a, b, c, d = columns[i, start:stop], columns[j, start:stop], columns[k, start:stop], columns[m, start:stop]
            has_b, has_c, has_d = i + 1 < n, i + 2 < n, i + 3 < n
            p, q, r, s = gradient[i] ** 2, gradient[j] ** 2 * has_b, gradient[k] ** 2 * has_c, gradient[m] ** 2 * has_d
            for t in range(len(a)):
                whole[t] += p * a[t] * a[t] + q * b[t] * b[t] + r * c[t] * c[t] + s * d[t] * d[t]
            for row in range(rank + 1):
                probe, total = probes[row], sums[row]
                p, q, r, s = probe[i], probe[j] * has_b, probe[k] * has_c, probe[m] * has_d
                for t in range(len(a)):
                    total[t] += p * a[t] + q * b[t] + r * c[t] + s * d[t]
        for t in range(stop - start):
            outside = whole[t]
            for row in range(rank):
                outside -= sums[row, t] ** 2
            coefficients[start + t] = sums[rank, t] / outside
            share = larger(1 - sums[rank, t] ** 2 / (outside * square), 1e-9)
            left[start + t] = share if INDEPENDENT * whole[t] < outside < np.inf else np.inf
