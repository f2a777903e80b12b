"""Values and reverse-mode derivatives of one tape, a row of the table at a time in the innermost loop."""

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

# Planes of the work space, each with a row for every node.
INNER = 0  # O: the sum or product of the operands
BASE = 1  # F(O)
UNIT = 2  # F(O)^P
SLOPE = 3  # F'(O)
LOG_BASE = 4  # log|F(O)|, where P is not an integer
OUTER_GRADIENT = 5  # of the weighted output by the node's value
INNER_GRADIENT = 6  # of the weighted output by O, or by F(O) where F takes several arguments
PLANES = 7

_CACHE_LINE = 8  # in float64s


class Inputs(NamedTuple):
    """Holds what every tape reads: the table, and the way to a plugin's operators."""

    columns: Array
    log_columns: Array
    log_of_zero: float
    callback: int  # the address of a C function (kind, wants_slope) that applies a plugin's operator to `mailbox`
    mailbox: Array  # a row for each argument. The call leaves the value in the first, or a slope in each


def empty_rows(count: int, length: int) -> Array:
    """Allocate rows for a kernel to work in. They begin at a cache line, as a vector that straddles two is slow."""
    memory = np.empty(count * length + _CACHE_LINE)
    first = -memory.ctypes.data // memory.itemsize % _CACHE_LINE
    return memory[first : first + count * length].reshape(count, length)


@intrinsic
def _call(_: Any, address: Any, kind: Any, wants_slope: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        function = ir.FunctionType(ir.VoidType(), [ir.IntType(64)] * 2)
        builder.call(builder.inttoptr(args[0], function.as_pointer()), args[1:])
        return context.get_dummy_value()

    return types.void(types.int64, types.int64, types.int64), generate


# numba's own `min`, `max` and `fill` are each compiled to machine code apart, which takes several times as long.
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
    total = 0.0
    for i in range(len(values)):
        total += values[i] if abs(values[i]) < np.inf else 0.0
    return total / len(values)


@inlined
def _base(rows: Array, node: int, inputs: Inputs, work: Array) -> Array:
    kind = rows[node, KIND]
    if kind == VARIABLE:
        return inputs.columns[np.int64(rows[node, ARGUMENT])]
    return work[INNER if kind <= PRODUCT else BASE, node]


@inlined
def log_base(rows: Array, node: int, inputs: Inputs, work: Array) -> Array:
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
    """Fill the planes up to LOG_BASE. Only the `stale` nodes are computed afresh."""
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
    """Leave a node's arguments in the mailbox, and have its operator applied to them."""
    if rows[node, KIND] < SEVERAL_ARGUMENTS:
        copy(work[INNER, node], 1.0, inputs.mailbox[0])
    else:
        for child in range(node):
            if parents[child] == node:
                copy(work[UNIT, child], rows[child, COEFFICIENT], inputs.mailbox[_place(parents, child)])
    _call(inputs.callback, np.int64(rows[node, KIND]), np.int64(wants_slopes))


@kernel
def _place(parents: Indices, node: int) -> int:
    """How many of its parent's operands come before it."""
    count = 0
    for earlier in range(node):
        count += parents[earlier] == parents[node]
    return count


@kernel
def _apply(rows: Array, parents: Indices, node: int, exponent_is_free: bool, inputs: Inputs, work: Array) -> None:
    kind, exponent = rows[node, KIND], rows[node, EXPONENT]
    inner, unit, base = work[INNER, node], work[UNIT, node], _base(rows, node, inputs, work)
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
    """Fill the gradient planes of the `wanted` nodes, whose ancestors must be wanted too."""
    for node in range(len(rows) - 1, -1, -1):
        if not wanted[node]:
            continue
        kind, parent, outer = rows[node, KIND], parents[node], work[OUTER_GRADIENT, node]
        if parent >= 0 and rows[parent, KIND] >= SEVERAL_ARGUMENTS:
            multiply(work[INNER_GRADIENT, parent], outer)  # which holds the parent's slope by this argument
        else:
            copy(weights if parent < 0 else work[INNER_GRADIENT, parent], 1.0, outer)
        if parent >= 0 and rows[parent, KIND] == PRODUCT:
            for sibling in range(parent):
                if parents[sibling] == parent and sibling != node:
                    multiply(work[UNIT, sibling], outer)
        if kind == CONSTANT:
            continue
        gradient, inner, base = work[INNER_GRADIENT, node], work[INNER, node], _base(rows, node, inputs, work)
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
    """With 0 where the divisor is 0: a cusp on one row should not stop the fit of the others."""
    for i in range(len(out)):
        quotient = out[i] / divisor[i]
        out[i] = quotient if divisor[i] != 0 else 0.0


@kernel
def derivative(rows: Array, node: int, field: int, centre: float, inputs: Inputs, work: Array, out: Array) -> None:
    """The weighted output's derivative by one constant. An exponent's logarithm is taken about `centre`."""
    outer, unit = work[OUTER_GRADIENT, node], work[UNIT, node]
    if field == COEFFICIENT:
        for i in range(len(out)):
            value = outer[i] * unit[i]
            out[i] = value if abs(value) < np.inf else 0.0
        return
    logs, coefficient = log_base(rows, node, inputs, work), rows[node, COEFFICIENT]
    for i in range(len(out)):
        value = coefficient * outer[i] * unit[i] * (logs[i] - centre)
        out[i] = value if abs(value) < np.inf else 0.0
