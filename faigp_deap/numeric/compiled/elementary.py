"""exp, log, sin, cos and atan of a whole array, written without branches so that the compiler vectorises them.

The C library's functions are called on one value at a time, and take about four times as long.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numba import types

from ...grammar.operators import Array
from .compiling import intrinsic, kernel

# Adding this to a float rounds it to the nearest integer, and leaves that integer in the low bits of the sum.
_ROUNDER = 1.5 * 2.0**52
# log(2) and π/2 are split into parts that add up to them, so that multiples can be subtracted without losing digits.
_LN2_HIGH = 6.93147180369123816490e-01
_LN2_LOW = 1.90821492927058770002e-10
_HALF_PI_HIGH = 1.57079632673412561417e00
_HALF_PI_MIDDLE = 6.07710050630396597660e-11
_HALF_PI_LOW = 2.02226624879595063154e-21
_LARGEST_ANGLE = 1e9  # in radians; the sine of a larger angle has too few correct digits, and counts as NaN

# The coefficients of Taylor series, highest power first. All but the first are series in the square of the argument.
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(13, -1, -1))
_SIN_SERIES = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(7, -1, -1))
_COS_SERIES = tuple((-1) ** k / math.factorial(2 * k) for k in range(8, -1, -1))
_ATANH_SERIES = tuple(2 / (2 * k + 1) for k in range(10, -1, -1))
_ATAN_SERIES = tuple((-1) ** k / (2 * k + 1) for k in range(19, -1, -1))
_TAN_OF_AN_EIGHTH_OF_PI = math.sqrt(2) - 1


@intrinsic
def _bits(_: Any, value: Any) -> Any:
    """Reinterpret the 64 bits of a float as an integer."""
    return types.int64(types.float64), lambda c, builder, s, args: builder.bitcast(
        args[0], c.get_value_type(s.return_type)
    )


@intrinsic
def _from_bits(_: Any, value: Any) -> Any:
    """Reinterpret the 64 bits of an integer as a float."""
    return types.float64(types.int64), lambda c, builder, s, args: builder.bitcast(
        args[0], c.get_value_type(s.return_type)
    )


@intrinsic
def _horner(_: Any, series: Any, x: Any) -> Any:
    """Evaluate the polynomial with the coefficients `series`, highest power first, at x.

    The code is unrolled, because the compiler vectorises only an innermost loop, and that must be the caller's.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        total, *rest = (builder.extract_value(args[0], k) for k in range(len(series)))
        for coefficient in rest:
            total = builder.fadd(builder.fmul(total, args[1]), coefficient)
        return total

    return types.float64(series, x), generate


@kernel
def exp_row(source: Array, factor: float, out: Array) -> None:
    """Write exp(factor·source) to `out`, as a power of 2 times a Taylor series in the remainder."""
    for i in range(len(out)):
        x = factor * source[i]
        shifted = x * (1 / math.log(2)) + _ROUNDER
        k = shifted - _ROUNDER
        value = _horner(_EXP_SERIES, x - k * _LN2_HIGH - k * _LN2_LOW) * _from_bits((_bits(shifted) + 1023) << 52)
        value = 0.0 if x < -708.0 else value
        out[i] = np.inf if x > 709.0 else value


@kernel
def log_row(source: Array, at_zero: float, out: Array) -> None:
    """Write log|source| to `out`, with the value `at_zero` where the source is 0."""
    for i in range(len(out)):
        x = abs(source[i])
        # x is split into 2^k times a rest between √½ and √2. `power` is k plus the exponent's bias of 1023.
        power = (_bits(x) + (0x3FF0000000000000 - 0x3FE6A09E667F3BCD)) >> 52
        rest = _from_bits(_bits(x) - ((power - 1023) << 52))
        k = _from_bits(power | 0x4330000000000000) - (2.0**52 + 1023)
        s = (rest - 1) / (rest + 1)
        value = k * _LN2_HIGH + (s * _horner(_ATANH_SERIES, s * s) + k * _LN2_LOW)
        value = value if x < np.inf else x
        out[i] = at_zero if x == 0 else value


@kernel
def sine_row(source: Array, quarter_turns: int, out: Array, slope: Array) -> None:
    """Write sin(source + quarter_turns·π/2) to `out`, and its derivative to `slope`. One quarter turn gives cos."""
    for i in range(len(out)):
        x = source[i] if abs(source[i]) < _LARGEST_ANGLE else np.nan
        shifted = x * (2 / math.pi) + _ROUNDER
        k = shifted - _ROUNDER
        r = x - k * _HALF_PI_HIGH - k * _HALF_PI_MIDDLE - k * _HALF_PI_LOW
        sine = r * _horner(_SIN_SERIES, r * r)
        cosine = _horner(_COS_SERIES, r * r)
        quadrant = _bits(shifted) + quarter_turns
        value = cosine if quadrant & 1 else sine
        derivative = -sine if quadrant & 1 else cosine
        out[i] = -value if quadrant & 2 else value
        slope[i] = -derivative if quadrant & 2 else derivative


@kernel
def atan_row(source: Array, out: Array, slope: Array) -> None:
    """Write atan(source) to `out`, and its derivative to `slope`.

    The angle is measured from the nearest multiple of π/4, where its Taylor series converges quickly.
    """
    for i in range(len(out)):
        x = abs(source[i])
        is_small = x < _TAN_OF_AN_EIGHTH_OF_PI
        is_large = x * _TAN_OF_AN_EIGHTH_OF_PI > 1
        r = (x if is_small else -1.0 if is_large else x - 1) / (1.0 if is_small else x if is_large else x + 1)
        angle = r * _horner(_ATAN_SERIES, r * r) + (0.0 if is_small else math.pi / 2 if is_large else math.pi / 4)
        out[i] = -angle if source[i] < 0 else angle
        slope[i] = 1 / (1 + x * x)
