"""Levenberg–Marquardt with variable projection: the outermost coefficients are solved anew at every step."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...grammar.operators import PRODUCT, SUM, Array
from ..tape import COEFFICIENT, EXPONENT, KIND, Flags, Indices
from .cholesky import factorise, gram, substitute
from .compiling import kernel
from .kernels import (
    UNIT,
    Inputs,
    accumulate,
    backward,
    copy,
    derivative,
    dot,
    fill,
    finite_mean,
    forward,
    larger,
    log_base,
    multiply,
    smaller,
)

# A fit is exact once its sum of squares is below this fraction of the target's own sum of squares.
_ROUNDING_ERROR = 1e-31


class Effort(NamedTuple):
    """The limits of one fit: how many steps it may take, and when it stops early."""

    steps: int  # the most Levenberg–Marquardt steps that are tried
    tolerance: float  # the fit stops when a step lowers the sum of squares by a smaller fraction than this
    largest_exponent: float = 16.0


class Space(NamedTuple):
    """Holds the arrays that a fit works in, large enough for the longest tape."""

    work: Array
    jacobian: Array  # a row for each free constant, the linear ones first
    normal: Array
    factor: Array
    vectors: Array
    slots: Indices  # for each free constant, its node and whether it is the exponent or the coefficient
    stale: Flags  # two masks of nodes: the first marks them all, and the second those that a step changes
    saved: Array  # the tape's rows before a step, to go back to if the step fails
    residual: Array


VECTORS = 5
_GRADIENT, _STEP, _SCALE, _CENTRE, _LINEAR = range(VECTORS)


@kernel
def _is_outer_term(rows: Array, parents: Indices, node: int) -> bool:
    """Whether a node is a term of the formula's outermost sum, or is the whole of a formula that is no sum."""
    root = len(rows) - 1
    return bool(parents[node] == root if rows[root, KIND] == SUM and rows[root, EXPONENT] == 1 else node == root)


@kernel
def _list_constants(rows: Array, parents: Indices, free: Flags, space: Space) -> tuple[int, int]:
    """List the free constants in `space.slots`, linear ones first, and return how many are linear and the total.

    This also marks in `space.stale[1]` the nodes whose values depend on a nonlinear constant.
    """
    slots = space.slots
    moving = space.stale[1]
    linear = 0
    for node in range(len(rows)):
        moving[node] = False
        if free[node, COEFFICIENT] and _is_outer_term(rows, parents, node):
            slots[linear, 0] = node
            slots[linear, 1] = COEFFICIENT
            linear += 1
    count = linear
    for node in range(len(rows)):
        for field in range(EXPONENT, COEFFICIENT + 1):
            if free[node, field] and (field == EXPONENT or not _is_outer_term(rows, parents, node)):
                slots[count, 0] = node
                slots[count, 1] = field
                count += 1
                moving[node] = True
        if moving[node] and parents[node] >= 0:
            moving[parents[node]] = True
    return linear, count


@kernel
def fit(
    rows: Array,
    parents: Indices,
    free: Flags,
    inputs: Inputs,
    y: Array,
    weights: Array,
    effort: Effort,
    target: float,
    space: Space,
    prediction: Array,
) -> float:
    """Fit the constants of one tape (a formula as a flat array) in place, and return its sum of (weights·residual)².

    The fitted values go to `prediction`. To save time, the fit gives up once its progress shows that it will not bring
    the sum down to `target`.
    """
    linear, count = _list_constants(rows, parents, free, space)
    moving = space.stale[1]
    saved = space.saved[: len(rows)]
    copy(y, 1.0, space.residual)
    multiply(weights, space.residual)
    total = dot(space.residual, space.residual)
    forward(rows, parents, free, inputs, space.work, space.stale[0])
    cost = _project(rows, parents, linear, y, weights, space)
    damping = 1e-3
    moved = True
    last_gain = np.inf
    _predict(rows, parents, space.work, prediction)
    for step in range(effort.steps if count > linear else 0):
        if not _ROUNDING_ERROR * total < cost < np.inf:
            break
        if moved:
            _linearise(rows, parents, free, linear, count, inputs, weights, space)
            _copy_constants(rows, saved)
        _solve(space, count, linear, damping, space.vectors[_GRADIENT], space.vectors[_STEP])
        _take_step(rows, parents, free, count, effort.largest_exponent, space)
        forward(rows, parents, free, inputs, space.work, moving)
        trial = _project(rows, parents, linear, y, weights, space)
        moved = trial < cost
        if moved:
            gain = np.log(cost / trial)
            cost = trial
            _predict(rows, parents, space.work, prediction)
            damping *= 0.1
            # The gains are shrinking, and five more like the last would not reach the target.
            hopeless = step >= 1 and gain < last_gain and np.log(cost / target) > 5 * gain
            if gain < effort.tolerance or hopeless:
                break
            last_gain = gain
        else:
            _copy_constants(saved, rows)
            if damping > 1e4 or trial < cost * (1 + effort.tolerance) or (step >= 3 and 0 < 3 * target < cost):
                break
            damping = larger(damping * 20, 1e-9)
    return float(cost)


@kernel
def _copy_constants(source: Array, out: Array) -> None:
    for node in range(len(out)):
        out[node, EXPONENT] = source[node, EXPONENT]
        out[node, COEFFICIENT] = source[node, COEFFICIENT]


@kernel
def _predict(rows: Array, parents: Indices, work: Array, out: Array) -> None:
    fill(0.0, out)
    for node in range(len(rows)):
        if _is_outer_term(rows, parents, node):
            accumulate(work[UNIT, node], rows[node, COEFFICIENT], out)


@kernel
def _project(rows: Array, parents: Indices, linear: int, y: Array, weights: Array, space: Space) -> float:
    """Solve for the first `linear` constants by least squares, and return the sum of squared residuals.

    Their columns are left in `space.jacobian`, and the weighted residuals in `space.residual`.
    """
    residual = space.residual
    columns = space.jacobian
    change = space.vectors[_LINEAR]
    for k in range(linear):
        node = space.slots[k, 0]
        rows[node, COEFFICIENT] = 0.0
        copy(space.work[UNIT, node], 1.0, columns[k])
        multiply(weights, columns[k])
    _predict(rows, parents, space.work, residual)
    for i in range(len(y)):
        residual[i] = weights[i] * (y[i] - residual[i])
    cost = dot(residual, residual)
    gram(columns, linear, space.factor)
    factorise(space.factor, linear, linear, 0.0, space.vectors[_SCALE])
    for _ in range(3 if linear else 0):
        for k in range(linear):
            change[k] = dot(columns[k], residual)
        substitute(space.factor, linear, space.vectors[_SCALE], change)
        for k in range(linear):
            rows[space.slots[k, 0], COEFFICIENT] += change[k]
            accumulate(columns[k], -change[k], residual)
        before = cost
        cost = dot(residual, residual)
        # After a fall by a factor of a million, rounding errors matter, and another pass refines the solution.
        if not cost < 1e-6 * before:
            break
    return float(cost)


@kernel
def _compensator(rows: Array, parents: Indices, free: Flags, node: int) -> int:
    """Find the node whose coefficient multiplies this node, or -1 if that coefficient is not free.

    When this node's exponent changes, that coefficient is rescaled so that the term keeps its typical size.
    """
    parent = parents[node]
    owner = parent if parent >= 0 and rows[parent, KIND] == PRODUCT else node
    return owner if free[owner, COEFFICIENT] else -1


@kernel
def _linearise(
    rows: Array, parents: Indices, free: Flags, linear: int, count: int, inputs: Inputs, weights: Array, space: Space
) -> None:
    """Add the nonlinear constants to the Jacobian, and form the normal equations of a Gauss–Newton step."""
    backward(rows, parents, inputs, weights, space.work, space.stale[1])
    for k in range(linear, count):
        node = space.slots[k, 0]
        field = space.slots[k, 1]
        centre = 0.0
        if field == EXPONENT and _compensator(rows, parents, free, node) >= 0:
            centre = finite_mean(log_base(rows, node, inputs, space.work))
        space.vectors[_CENTRE, k] = centre
        derivative(rows, node, field, centre, inputs, space.work, space.jacobian[k])
    gram(space.jacobian, count, space.normal)
    for k in range(count):
        space.vectors[_GRADIENT, k] = dot(space.jacobian[k], space.residual)


@kernel
def _take_step(rows: Array, parents: Indices, free: Flags, count: int, largest_exponent: float, space: Space) -> None:
    """Add the solved step to the constants. A change of exponent also rescales its term, to keep the term's size."""
    step = space.vectors[_STEP]
    for k in range(count):
        if space.slots[k, 1] == COEFFICIENT:
            rows[space.slots[k, 0], COEFFICIENT] += step[k]
    for k in range(count):
        node = space.slots[k, 0]
        if space.slots[k, 1] == EXPONENT:
            old = rows[node, EXPONENT]
            rows[node, EXPONENT] = smaller(larger(old + step[k], -largest_exponent), largest_exponent)
            owner = _compensator(rows, parents, free, node)
            if owner >= 0:
                rows[owner, COEFFICIENT] *= np.exp((old - rows[node, EXPONENT]) * space.vectors[_CENTRE, k])


@kernel
def _solve(space: Space, count: int, undamped: int, damping: float, gradient: Array, out: Array) -> None:
    """Solve the normal equations for a step, with `damping` on all but the first `undamped` constants."""
    for j in range(count):
        out[j] = gradient[j]
        for k in range(j + 1):
            space.factor[j, k] = space.normal[j, k]
    factorise(space.factor, count, undamped, damping, space.vectors[_SCALE])
    substitute(space.factor, count, space.vectors[_SCALE], out)
