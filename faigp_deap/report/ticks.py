"""Where the ticks of an axis go, and how they are labelled."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..grammar.operators import Array
from .charts import Axis

MOST_TICKS = 6
# A logarithmic axis has even ticks below the first of these ratios, and powers of ten alone above the second.
_NARROW, _WIDE = 10, 200
_PLAIN_POWERS = range(-4, 6)  # the powers of ten at which a number is written out
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@np.errstate(over="ignore")  # the locator looks a step past the axis
def ticks_of(axis: Axis, most: int = MOST_TICKS) -> tuple[Array, list[str], str]:
    """The ticks' values and labels, and for dates the last tick's period, which the labels leave out."""
    from matplotlib import ticker

    if axis.scale == "date":
        return _date_ticks(axis, most)
    locator: Any = ticker.MaxNLocator(most, steps=[1, 2, 5, 10], integer=axis.scale == "whole", min_n_ticks=2)
    if by_powers := axis.scale == "log" and axis.high > _NARROW * axis.low:
        locator = ticker.LogLocator(subs=(1, 2, 5) if axis.high < _WIDE * axis.low else (1,), numticks=most + 2)
    values = np.array([each for each in locator.tick_values(axis.low, axis.high) if axis.low <= each <= axis.high])
    if by_powers:
        is_plain = all(_power_of(each) in _PLAIN_POWERS for each in values)
        return values, [f"{each:g}" if is_plain else _as_power(each, 1) for each in values], ""
    return values, _labels(values), ""


def _labels(values: Array) -> list[str]:
    """Evenly spaced numbers, with as many digits as tell them apart."""
    if len(values) < 2:
        return [f"{each:g}" for each in values]
    last, first = _power_of(values[1] - values[0]), _power_of(np.abs(values).max())
    if first not in _PLAIN_POWERS:
        return [_as_power(round(each, -last), first - last + 1) for each in values.tolist()]
    return [f"{each:z.{max(-last, 0)}f}".replace("-", "−") for each in values]


def _power_of(value: float) -> int:
    """The power of ten of a number's leading digit, where 0.0999999 counts as 0.1."""
    return int(f"{value:.2e}".partition("e")[2])


def _as_power(value: float, digits: int) -> str:
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    factor = "" if float(mantissa) == 1 else f"{float(mantissa):.15g}×".replace("-", "−")
    return f"{factor}10{str(int(exponent)).translate(_SUPERSCRIPTS)}" if value else "0"


def _date_ticks(axis: Axis, most: int) -> tuple[Array, list[str], str]:
    from matplotlib import dates

    locator = dates.AutoDateLocator(minticks=3, maxticks=most + 1)
    days = locator.tick_values(dates.num2date(axis.low), dates.num2date(axis.high))
    values, formatter = [each for each in days if axis.low <= each <= axis.high], dates.ConciseDateFormatter(locator)
    return np.array(values), formatter.format_ticks(values) if values else [], formatter.get_offset()
