"""Fits and differentiates tapes (formulas as flat arrays): it allocates the kernels' work arrays, and calls them."""

from __future__ import annotations

from collections import deque
from contextlib import suppress

import numpy as np

from ...grammar.operators import Array
from ..tape import COEFFICIENT, EXPONENT, Flags, Indices, Tapes
from .compiling import entry_point, kernel
from .kernels import PLANES, UNIT, Inputs, backward, copy, derivative, empty_rows, forward, larger, smaller
from .marquardt import VECTORS, Effort, Space, fit

__all__ = ["Effort", "differentiate", "fit_tapes"]

# Allocating the work arrays takes as long as a small fit, so the last ones are kept for reuse unless they are large.
_spare: deque[Space] = deque(maxlen=1)
_LARGEST_SPARE = 2**20  # bytes


def fit_tapes(
    tapes: Tapes, inputs: Inputs, y: Array, weights: Array, effort: Effort, targets: Array, predictions: Array
) -> Array:
    """Fit each tape in place, and return its mean of (weights·residual)², or infinity if it is not finite.

    `y` and `weights` have either one row that all tapes share, or one row for each tape. `targets` holds the error that
    each tape must reach to be of use, and a fit that will clearly miss it stops early. The fitted values go to
    `predictions`.
    """
    space = _spare_or_new(_longest(tapes.starts), y.shape[1])
    errors = np.empty(len(tapes.starts) - 1)
    _solve(True, tapes, inputs, y, weights, effort, targets, space, predictions, errors)
    if space.work.nbytes <= _LARGEST_SPARE:
        _spare.append(space)
    return errors


def differentiate(tapes: Tapes, inputs: Inputs, weights: Array) -> tuple[Array, Array, Array]:
    """Evaluate and differentiate tapes (formulas as flat arrays) without fitting them.

    The result is the `work` array of the last tape, the values of each tape, and the Jacobian times `weights`. The
    Jacobian has a row for each free constant, in the order of the tapes' rows.
    """
    n = len(weights)
    count = len(tapes.starts) - 1
    space = _allocate(_longest(tapes.starts), n)._replace(jacobian=np.empty((np.count_nonzero(tapes.free), n)))
    space.work.fill(0.0)
    values = np.empty((count, n))
    # The arguments that only a fit reads are filled with placeholders of the right type.
    _solve(False, tapes, inputs, weights[None], weights[None], Effort(0, 0.0), weights, space, values, weights)
    return space.work, values, space.jacobian


def _spare_or_new(nodes: int, n: int) -> Space:
    """Give work arrays for tapes of up to `nodes` nodes on `n` rows, and reuse the last ones if they are suitable."""
    with suppress(IndexError):
        space = _spare.pop()  # removing it keeps other threads from using it at the same time
        if len(space.saved) >= nodes and len(space.residual) == n:
            return space
    return _allocate(nodes, n)


def _allocate(nodes: int, n: int) -> Space:
    most = 2 * nodes
    rows = empty_rows(PLANES * nodes + most + 1, n)
    return Space(
        rows[most + 1 :].reshape(PLANES, nodes, n),
        rows[:most],
        np.empty((most, most)),
        np.empty((most, most)),
        np.empty((VECTORS, most)),
        np.empty((most, 2), np.int64),
        np.empty((2, nodes), np.bool_),
        np.empty((nodes, 4)),
        rows[most],
    )


@entry_point
def _longest(starts: Indices) -> int:
    """Count the nodes of the longest tape."""
    nodes = 1
    for index in range(len(starts) - 1):
        nodes = larger(nodes, starts[index + 1] - starts[index])
    return nodes


@entry_point
def _solve(
    fitting: bool,
    tapes: Tapes,
    inputs: Inputs,
    y: Array,
    weights: Array,
    effort: Effort,
    targets: Array,
    space: Space,
    predictions: Array,
    errors: Array,
) -> None:
    """Fit each tape if `fitting` is true, and otherwise differentiate it.

    One entry point does both, because two would each compile their own copy of the whole evaluator.
    """
    n = y.shape[1]
    slopes = 0
    for node in range(len(space.saved)):
        space.stale[0, node] = True
    for index in range(len(tapes.starts) - 1):
        span = slice(tapes.starts[index], tapes.starts[index + 1])
        rows = tapes.rows[span]
        parents = tapes.parents[span]
        free = tapes.free[span]
        irls_factors = weights[smaller(index, len(weights) - 1)]
        own = y[smaller(index, len(y) - 1)]
        if fitting:
            cost = fit(
                rows, parents, free, inputs, own, irls_factors, effort, n * targets[index], space, predictions[index]
            )
            errors[index] = cost / n if cost < np.inf else np.inf
        else:
            slopes += _differentiate(rows, parents, free, inputs, irls_factors, space, space.jacobian[slopes:])
            copy(space.work[UNIT, len(rows) - 1], rows[len(rows) - 1, COEFFICIENT], predictions[index])


@kernel
def _differentiate(
    rows: Array, parents: Indices, free: Flags, inputs: Inputs, weights: Array, space: Space, jacobian: Array
) -> int:
    """Write one tape's derivatives to the first rows of `jacobian`, and return the number of rows written."""
    everything = space.stale[0]
    forward(rows, parents, free, inputs, space.work, everything)
    backward(rows, parents, inputs, weights, space.work, everything)
    count = 0
    for node in range(len(rows)):
        for field in range(EXPONENT, COEFFICIENT + 1):
            if free[node, field]:
                derivative(rows, node, field, 0.0, inputs, space.work, jacobian[count])
                count += 1
    return count
