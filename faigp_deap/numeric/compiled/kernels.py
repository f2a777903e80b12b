"""Compiled kernels for the values of one tape, and for its derivatives by reverse-mode differentiation.

A tape is a formula as a flat array, with one row for each node. A node stands for C·F(O)^P: a coefficient C, a function
F of the node's combined operands O, and an exponent P. Each node is computed on all rows of the table before the next,
so that the innermost loops run over the rows and can be vectorised.
"""

from __future__ import annotations

from typing import Any, NamedTuple, TypeVar

import numpy as np
from llvmlite import ir
from numba import types

from ...grammar.operators import (
    ATAN,
    CONSTANT,
    COS,
    EXP,
    FIRST_PLUGIN,
    LOG,
    PRODUCT,
    SEVERAL_ARGUMENTS,
    SIN,
    SQRT,
    VARIABLE,
    Array,
)
from ..tape import ARGUMENT, COEFFICIENT, EXPONENT, KIND, Flags, Indices
from .compiling import inlined, intrinsic, kernel, outlined, reduction
from .elementary import atan_row, exp_row, log_row, sine_row

Number = TypeVar("Number", int, float)

# The planes of the `work` array. Each plane holds one quantity, for every node and every row of the table. A node
# computes C·F(O)^P: a function F of its operands O, raised to the power P and multiplied by the coefficient C.
INNER = 0  # O: the sum or product of the operands
BASE = 1  # F(O)
UNIT = 2  # F(O)^P
SLOPE = 3  # F'(O)
LOG_BASE = 4  # log|F(O)|, where P is not an integer
OUTER_GRADIENT = 5  # the derivative of the weighted output by the node's value
INNER_GRADIENT = 6  # the derivative of the weighted output by O, or by F(O) where F takes several arguments
PLANES = 7

_CACHE_LINE = 8  # in float64s


class Inputs(NamedTuple):
    """What every tape reads: the table's columns and their logarithms, and the means to call a plugin's operators."""

    columns: Array
    log_columns: Array
    log_of_zero: float
    callback: int  # the address of a C function (kind, wants_slope) that applies a plugin's operator to `mailbox`
    mailbox: Array  # a row for each argument; the call returns the value in the first row, or a slope in each row


def empty_rows(count: int, length: int) -> Array:
    """Allocate a `count` by `length` array for a kernel to work in.

    The array starts at the boundary of a cache line, because a vector instruction that straddles two lines is slow.
    """
    memory = np.empty(count * length + _CACHE_LINE)
    first = -memory.ctypes.data // memory.itemsize % _CACHE_LINE
    return memory[first : first + count * length].reshape(count, length)


@intrinsic
def call_address(_: Any, address: Any, kind: Any, wants_slope: Any) -> Any:
    """Call the C function at `address` with the two integers that follow."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        function = ir.FunctionType(ir.VoidType(), [ir.IntType(64)] * 2)
        builder.call(builder.inttoptr(args[0], function.as_pointer()), args[1:])
        return context.get_dummy_value()

    return types.void(types.int64, types.int64, types.int64), generate


# These replace numba's `min`, `max` and `fill`, which it compiles separately and several times more slowly.
@kernel
def smaller(a: Number, b: Number) -> Number:
    return b if b < a else a


@kernel
def larger(a: Number, b: Number) -> Number:
    return b if b > a else a


@kernel
def fill(value: float, out: Array) -> None:
    for i in range(len(out)):
        out[i] = value


@kernel
def copy(source: Array, factor: float, out: Array) -> None:
    for i in range(len(out)):
        out[i] = factor * source[i]


@kernel
def accumulate(source: Array, factor: float, out: Array) -> None:
    for i in range(len(out)):
        out[i] += factor * source[i]


@kernel
def multiply(source: Array, out: Array) -> None:
    for i in range(len(out)):
        out[i] *= source[i]


@reduction
def dot(left: Array, right: Array) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@reduction
def finite_mean(values: Array) -> float:
    """Average the values, counting each one that is infinite or NaN as 0."""
    total = 0.0
    for i in range(len(values)):
        total += values[i] if abs(values[i]) < np.inf else 0.0
    return total / len(values)


@inlined
def _base(rows: Array, node: int, inputs: Inputs, work: Array) -> Array:
    """Give the array that holds F(O), the base of the power in a node's value C·F(O)^P.

    For a variable it is the table's column.
    """
    kind = rows[node, KIND]
    if kind == VARIABLE:
        return inputs.columns[np.int64(rows[node, ARGUMENT])]
    return work[INNER if kind <= PRODUCT else BASE, node]


@inlined
def log_base(rows: Array, node: int, inputs: Inputs, work: Array) -> Array:
    """Give the array that holds a node's log|F(O)|, where the node computes C·F(O)^P."""
    return inputs.log_columns[np.int64(rows[node, ARGUMENT])] if rows[node, KIND] == VARIABLE else work[LOG_BASE, node]


@kernel
def _integer_power(base: Array, exponent: int, out: Array) -> None:
    copy(base, 1.0, out)
    for _ in range(abs(exponent) - 1):
        multiply(base, out)
    if exponent < 0:
        for i in range(len(out)):
            out[i] = 1 / out[i]


@kernel
def forward(rows: Array, parents: Indices, free: Flags, inputs: Inputs, work: Array, stale: Flags) -> None:
    """Compute each node's value, which fills the planes of `work` from INNER to LOG_BASE.

    Only the nodes marked `stale` are computed. The others keep their values from the last call.
    """
    for node in range(len(rows)):
        if stale[node] and rows[node, KIND] > VARIABLE:
            fill(1.0 if rows[node, KIND] == PRODUCT else 0.0, work[INNER, node])
    for node in range(len(rows)):
        unit = work[UNIT, node]
        if stale[node]:
            _apply(rows, parents, node, free[node, EXPONENT], inputs, work)
        parent = parents[node]
        if parent >= 0 and stale[parent]:
            if rows[parent, KIND] == PRODUCT:
                multiply(unit, work[INNER, parent])
            else:
                accumulate(unit, rows[node, COEFFICIENT], work[INNER, parent])


@outlined
def _call_back(rows: Array, parents: Indices, node: int, wants_slopes: bool, inputs: Inputs, work: Array) -> None:
    """Copy a node's arguments to the mailbox (an array shared with Python), and call its plugin's operator, which
    leaves the result there.
    """
    if rows[node, KIND] < SEVERAL_ARGUMENTS:
        copy(work[INNER, node], 1.0, inputs.mailbox[0])
    else:
        for child in range(node):
            if parents[child] == node:
                copy(work[UNIT, child], rows[child, COEFFICIENT], inputs.mailbox[_place(parents, child)])
    call_address(inputs.callback, np.int64(rows[node, KIND]), np.int64(wants_slopes))


@kernel
def _place(parents: Indices, node: int) -> int:
    """Give a node's position among its parent's operands, counted from 0."""
    count = 0
    for earlier in range(node):
        count += parents[earlier] == parents[node]
    return count


@kernel
def _apply(rows: Array, parents: Indices, node: int, exponent_is_free: bool, inputs: Inputs, work: Array) -> None:
    """Apply a node's function F and then its exponent P to its argument O, which is already in `work`."""
    kind = rows[node, KIND]
    exponent = rows[node, EXPONENT]
    inner = work[INNER, node]
    unit = work[UNIT, node]
    base = _base(rows, node, inputs, work)
    if kind == CONSTANT or (exponent == 0 and not exponent_is_free):
        fill(1.0, unit)
        return
    if kind == SQRT:
        for i in range(len(base)):
            base[i] = np.sqrt(abs(inner[i]))
    elif kind in (SIN, COS):
        sine_row(inner, np.int64(kind == COS), base, work[SLOPE, node])
    elif kind == LOG:
        log_row(inner, inputs.log_of_zero, base)
    elif kind == EXP:
        exp_row(inner, 1.0, base)
    elif kind == ATAN:
        atan_row(inner, base, work[SLOPE, node])
    elif kind >= FIRST_PLUGIN:
        _call_back(rows, parents, node, False, inputs, work)
        copy(inputs.mailbox[0], 1.0, base)
    if exponent_is_free or exponent % 0.5 != 0 or (exponent % 1 != 0 and abs(exponent) > 1):
        if kind != VARIABLE:
            log_row(base, -np.inf, work[LOG_BASE, node])
        exp_row(log_base(rows, node, inputs, work), exponent, unit)
    elif exponent % 1 == 0:
        _integer_power(base, np.int64(exponent), unit)
    else:
        for i in range(len(unit)):
            unit[i] = np.sqrt(abs(base[i]))
        if exponent < 0:
            for i in range(len(unit)):
                unit[i] = 1 / unit[i]


@kernel
def backward(rows: Array, parents: Indices, inputs: Inputs, weights: Array, work: Array, wanted: Flags) -> None:
    """Apply the chain rule from the root down, which fills the two gradient planes of the `wanted` nodes.

    Every ancestor of a wanted node must be wanted too. The gradients are those of the tape's output times `weights`.
    """
    for node in range(len(rows) - 1, -1, -1):
        if not wanted[node]:
            continue
        kind = rows[node, KIND]
        parent = parents[node]
        outer = work[OUTER_GRADIENT, node]
        if parent >= 0 and rows[parent, KIND] >= SEVERAL_ARGUMENTS:
            multiply(work[INNER_GRADIENT, parent], outer)  # `outer` held the parent's slope by this argument
        else:
            copy(weights if parent < 0 else work[INNER_GRADIENT, parent], 1.0, outer)
        if parent >= 0 and rows[parent, KIND] == PRODUCT:
            for sibling in range(parent):
                if parents[sibling] == parent and sibling != node:
                    multiply(work[UNIT, sibling], outer)
        if kind == CONSTANT:
            continue
        gradient = work[INNER_GRADIENT, node]
        inner = work[INNER, node]
        base = _base(rows, node, inputs, work)
        copy(outer, rows[node, COEFFICIENT] * rows[node, EXPONENT], gradient)
        if rows[node, EXPONENT] != 1:
            multiply(work[UNIT, node], gradient)
            _divide(base, gradient)
        if kind == SQRT:
            multiply(base, gradient)
            _divide(inner, gradient)
            accumulate(gradient, -0.5, gradient)
        elif kind in (SIN, COS, ATAN):
            multiply(work[SLOPE, node], gradient)
        elif kind == LOG:
            _divide(inner, gradient)
        elif kind == EXP:
            multiply(base, gradient)
        elif kind >= FIRST_PLUGIN:
            _call_back(rows, parents, node, True, inputs, work)
            if kind < SEVERAL_ARGUMENTS:
                multiply(inputs.mailbox[0], gradient)
                continue
            for child in range(node):
                if parents[child] == node:
                    copy(inputs.mailbox[_place(parents, child)], 1.0, work[OUTER_GRADIENT, child])


@outlined
def _divide(divisor: Array, out: Array) -> None:
    """Divide `out` by `divisor` in place, and give 0 where the divisor is 0.

    A derivative that is infinite on one row, as at a cusp, should not stop the fit to the other rows.
    """
    for i in range(len(out)):
        quotient = out[i] / divisor[i]
        out[i] = quotient if divisor[i] != 0 else 0.0


@kernel
def derivative(rows: Array, node: int, field: int, centre: float, inputs: Inputs, work: Array, out: Array) -> None:
    """Write to `out` the derivative of the weighted output by a node's coefficient or exponent, as `field` says.

    A node computes C·F(O)^P, so the derivative by its exponent P has the factor log|F(O)|. `centre` is subtracted from
    that logarithm, which makes the exponent less correlated with the coefficient. Values that are not finite become 0.
    """
    outer = work[OUTER_GRADIENT, node]
    unit = work[UNIT, node]
    if field == COEFFICIENT:
        for i in range(len(out)):
            value = outer[i] * unit[i]
            out[i] = value if abs(value) < np.inf else 0.0
        return
    logs = log_base(rows, node, inputs, work)
    coefficient = rows[node, COEFFICIENT]
    for i in range(len(out)):
        value = coefficient * outer[i] * unit[i] * (logs[i] - centre)
        out[i] = value if abs(value) < np.inf else 0.0
