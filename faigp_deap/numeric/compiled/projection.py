"""Compiled linear projections for small tables, on which calls to LAPACK would cost more than the arithmetic."""

from __future__ import annotations

import numpy as np

from ...grammar.operators import Array
from .compiling import entry_point
from .kernels import accumulate, copy, dot, empty_rows, fill, larger, multiply, smaller

# A term is linearly independent of a basis if more than this fraction of its sum of squares lies outside the basis.
INDEPENDENT = 1e-12
_BLOCK = 256  # the number of columns that are screened together, which fit in the processor's cache


def orthonormal(rows: Array) -> Array:
    """Give an orthonormal basis for the span of the rows. Rows that are not finite are left out.

    Gram–Schmidt is applied twice to each row, which keeps the basis orthogonal despite rounding.
    """
    basis = np.empty(rows.shape)
    return basis[: _orthonormalise(rows, basis)]


@entry_point
def _orthonormalise(rows: Array, basis: Array) -> int:
    rank = 0
    for index in range(len(rows)):
        row = rows[index]
        fresh = basis[rank]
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
    """Screen many candidate terms, each as one more regressor beside the orthonormal rows of `basis`.

    A candidate is one of the `columns`, multiplied row by row by `gradient`. For each candidate the result gives the
    fraction of the target's sum of squares that is still unexplained, and the candidate's coefficient. The fraction is
    infinite for a candidate that the basis already spans. The target must be orthogonal to the basis.
    """
    (n, count) = columns.shape
    rank = len(basis)
    left = np.empty(count)
    coefficients = np.empty(count)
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
    """Do the work of `unexplained`, on a block of columns and four rows of the table at a time.

    `probes` receives the basis and the target, each times the gradient. `sums` gathers each candidate's dot products
    with them, and in its last row the candidate's own sum of squares.
    """
    n, count = columns.shape
    rank = len(basis)
    square = dot(target, target)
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
            # When fewer than four rows remain, the last row is repeated with a weight of 0.
            j = smaller(i + 1, n - 1)
            k = smaller(i + 2, n - 1)
            m = smaller(i + 3, n - 1)
            a = columns[i, start:stop]
            b = columns[j, start:stop]
            c = columns[k, start:stop]
            d = columns[m, start:stop]
            has_b = i + 1 < n
            has_c = i + 2 < n
            has_d = i + 3 < n
            p = gradient[i] ** 2
            q = gradient[j] ** 2 * has_b
            r = gradient[k] ** 2 * has_c
            s = gradient[m] ** 2 * has_d
            for t in range(len(a)):
                whole[t] += p * a[t] * a[t] + q * b[t] * b[t] + r * c[t] * c[t] + s * d[t] * d[t]
            for row in range(rank + 1):
                probe = probes[row]
                total = sums[row]
                p = probe[i]
                q = probe[j] * has_b
                r = probe[k] * has_c
                s = probe[m] * has_d
                for t in range(len(a)):
                    total[t] += p * a[t] + q * b[t] + r * c[t] + s * d[t]
        for t in range(stop - start):
            outside = whole[t]
            for row in range(rank):
                outside -= sums[row, t] ** 2
            coefficients[start + t] = sums[rank, t] / outside
            share = larger(1 - sums[rank, t] ** 2 / (outside * square), 1e-9)
            left[start + t] = share if INDEPENDENT * whole[t] < outside < np.inf else np.inf
