"""Where the ticks of an axis go, and how they are labelled."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..grammar.operators import Array
from .charts import Axis

# An axis has at most this many labelled ticks, unless its caller asks for fewer.
MOST_TICKS = 6
# A logarithmic axis gets evenly spaced numbers as its ticks if the ratio of its ends is at most this.
_NARROW = 10
# A logarithmic axis whose ends have at least this ratio gets ticks only at the powers of ten. Between `_NARROW` and
# this ratio, it gets ticks at 1, 2 and 5 times the powers of ten.
_WIDE = 200
_PLAIN_POWERS = range(-4, 6)  # A number of one of these orders of magnitude is written without an exponent.
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@np.errstate(over="ignore")  # Matplotlib's locator computes one tick beyond the axis, which may overflow.
def ticks_of(axis: Axis, most: int = MOST_TICKS) -> tuple[Array, list[str], str]:
    """Return the values of the ticks, their labels, and a remark for the label of the axis.

    The remark is empty except for dates. It then has what their short labels leave out, such as the last tick's year.
    """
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
    """Label evenly spaced numbers, with as many digits as it takes to tell them apart."""
    if len(values) < 2:
        return [f"{each:g}" for each in values]
    last = _power_of(values[1] - values[0])
    first = _power_of(np.abs(values).max())
    if first not in _PLAIN_POWERS:
        return [_as_power(round(each, -last), first - last + 1) for each in values.tolist()]
    return [f"{each:z.{max(-last, 0)}f}".replace("-", "−") for each in values]


def _power_of(value: float) -> int:
    """Return the exponent of a number's leading digit. The number is rounded first, so that 0.0999999 counts as 0.1."""
    return int(f"{value:.2e}".partition("e")[2])


def _as_power(value: float, digits: int) -> str:
    """Write a number in the form 2.5×10⁶, with this many significant digits."""
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    factor = "" if float(mantissa) == 1 else f"{float(mantissa):.15g}×".replace("-", "−")
    return f"{factor}10{str(int(exponent)).translate(_SUPERSCRIPTS)}" if value else "0"


def _date_ticks(axis: Axis, most: int) -> tuple[Array, list[str], str]:
    from matplotlib import dates

    locator = dates.AutoDateLocator(minticks=3, maxticks=most + 1)
    days = locator.tick_values(dates.num2date(axis.low), dates.num2date(axis.high))
    values = [each for each in days if axis.low <= each <= axis.high]
    formatter = dates.ConciseDateFormatter(locator)
    return np.array(values), formatter.format_ticks(values) if values else [], formatter.get_offset()
