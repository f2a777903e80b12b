"""Reads units such as km/h with pint, which is imported only when there is one to read."""

from __future__ import annotations

import math
import re
from functools import cache, lru_cache
from typing import Any

from ..columns.units import Unit

_PURE_NUMBERS = ("", "1", "-", "dimensionless", "pH")  # which pint takes for a picohenry
_LONGEST = 100  # characters
_LARGEST_LOG_SIZE = 200
# What people mean by these, where pint has a textile measure, an absorbance, or nothing.
_SPELLINGS = {"Nm": "(N*m)", "AU": "au", "Ohm": "ohm", "Celsius": "°C", "Kelvin": "K", "℃": "°C", "℉": "°F"}
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻−·⋅×", "0123456789--***")
_WORD = re.compile(r"[℃℉]|°?[^\W\d]+(?:2O)?")
_BARE_EXPONENT = re.compile(r"(?<=[^\W\d]|\))(-?\d+)(?![\dO])")  # as in cm3 and kg m-3
_EXPONENT = re.compile(r"\^\s*(?:-?\d+(?:\.\d+)?|\(-?\d+(?:[./]\d+)?\))(?![\d.]|\s*\^)")
# Without its exponents, a unit holds no number but 1, so pint has no arithmetic to do.
_WITHOUT_EXPONENTS = re.compile(r"(?:[^\W\d]|2O|1(?!\d)|[°%‰*/() ])+")


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


@lru_cache(maxsize=1024)
def read_unit(text: str) -> Unit:
    """Read a unit such as "km/h", or raise a ValueError whose message goes on from "the unit ..."."""
    if text.strip() in _PURE_NUMBERS:
        return Unit()
    spelled = _spelled_for_pint(text)
    if len(text) > _LONGEST or not _WITHOUT_EXPONENTS.fullmatch(_EXPONENT.sub("", spelled)):
        raise ValueError("is not a product of units to powers, such as kg*m/s^2")
    from pint import UndefinedUnitError

    registry, unit = _registry(), Unit()
    try:
        powers = list(registry.Quantity(1, registry.parse_units(spelled, as_delta=False)).unit_items())
        words = {registry.get_name(word): word for word in _WORD.findall(spelled) if word in registry}
    except UndefinedUnitError as error:
        raise ValueError(f"has the unknown name {error.unit_names[0]!r}; a pure number or a count has 1") from None
    except Exception:  # pint lets the errors of its tokenizer through
        raise ValueError("is not a product of units to powers, such as kg*m/s^2") from None
    factors = [(_named(name, words.get(name)), exponent) for name, exponent in powers]
    for factor, exponent in factors:
        unit *= factor**exponent
    if abs(unit.log_size) > _LARGEST_LOG_SIZE:
        raise ValueError("is too large or too small to convert")
    # Within another unit, as in J/°C, a degree is a step and has no zero.
    return factors[0][0] if len(factors) == 1 and factors[0][1] == 1 else unit


def _spelled_for_pint(text: str) -> str:
    text = re.sub(r"[⁻⁰¹²³⁴-⁹]+", r"^\g<0>", text.strip()).translate(_SUPERSCRIPTS).replace("**", "^")
    text = re.sub(r"(?:°|º|\bdeg) ?([CF])\b", r"°\1", re.sub(r"(?<!\d)\.|\.(?!\d)", "*", text))
    return _BARE_EXPONENT.sub(r"^\1", _WORD.sub(lambda word: _SPELLINGS.get(word[0], word[0]), text))


def _named(name: str, spelling: str | None) -> Unit:
    """One of pint's units, under the user's own spelling of it."""
    registry = _registry()
    zero, one, two = (registry.Quantity(float(reading), name).to_base_units().magnitude for reading in range(3))
    if not math.isclose(two - one, one - zero, rel_tol=1e-9):
        raise ValueError(f"is logarithmic ({name}): give 1 to take the readings as pure numbers")
    step = registry.Quantity(1.0, f"delta_{name}" if zero else name).to_base_units()
    if step.magnitude <= 0:
        raise ValueError(f"has {name}, which is not a unit")
    dimension = tuple((base.strip("[]"), float(power)) for base, power in step.dimensionality.items())
    symbols = ((spelling or registry.get_symbol(name), 1.0),)
    return Unit(symbols, dimension, math.log(step.magnitude), round(-zero / step.magnitude, 9) + 0.0)
