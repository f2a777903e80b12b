"""Rounds a value by its standard error, as a table in a paper does."""

from __future__ import annotations

import math

_ERROR_DIGITS = 2  # An error has this many significant digits, and its value ends at the same decimal place.
# A number is written without an exponent if its first digit stands at a power of ten in this range.
_PLAIN_EXPONENTS = range(-4, 6)


def error_text(error: float) -> str:
    """Write a standard error to two significant digits."""
    return to_its_error(error, error, _ERROR_DIGITS)


def to_its_error(value: float, error: float, most_digits: int) -> str:
    """Write a value up to the decimal place of its error's second digit, as in 2.39 for an error of 0.44.

    The value keeps at least one significant digit. If it would need more than `most_digits`, as that of an exact fit
    does, it is written with that many and without trailing zeros.
    """
    if not (value and math.isfinite(value) and 0 < error < math.inf):
        return f"{value:z.{most_digits}g}"
    last_place = _exponent(error, _ERROR_DIGITS) - _ERROR_DIGITS + 1
    digits = max(math.floor(math.log10(abs(value))) - last_place + 1, 1)
    if digits > most_digits:
        return f"{value:.{most_digits}g}"
    scientific = f"{value:.{digits - 1}e}"
    first_place = _exponent(value, digits)
    if first_place not in _PLAIN_EXPONENTS:
        return scientific
    return f"{float(scientific):.{max(digits - 1 - first_place, -last_place, 0)}f}"


def _exponent(value: float, digits: int) -> int:
    """Give the power of ten at which a value's first digit stands, once it is rounded to this many digits."""
    return int(f"{value:.{digits - 1}e}".partition("e")[2])
