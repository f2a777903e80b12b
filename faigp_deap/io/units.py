"""Reads units such as km/h with pint, which is imported only when there is one to read."""

from __future__ import annotations

import math
import re
from functools import cache, lru_cache
from typing import Any

from ..columns.units import Unit
from .unit_spellings import DEFINITIONS, EXPONENT, GAUSSIAN_UNITS, WORD, refuse_product_after_slash, spelled_for_pint

_PURE_NUMBERS = ("", "1", "-", "dimensionless", "pH", "ph")  # pint would take pH for a picohenry
_LONGEST = 100  # the most characters that a unit's text may have
# A unit is refused if |log(its size in SI units)| is above this, since products of such units could overflow.
_LARGEST_LOG_SIZE = 200
# What a unit may consist of once its exponents are removed. It may hold no number but 1, so that pint cannot be made to
# do slow arithmetic such as 9**9**9.
_WITHOUT_EXPONENTS = re.compile(r"(?:[^\W\d]|2O|1(?!\d)|[°%‰*/() ])+")
_NOT_A_PRODUCT = "is not a product of units to powers, such as kg*m/s^2"

# pint's names for the units that commonly take a prefix. pint also splits other words into a prefix and a unit by
# accident, such as "Min" into mega-inch, and those are refused.
_METRIC_UNITS = """
    meter gram second ampere kelvin mole candela liter hertz newton pascal joule watt coulomb volt farad ohm siemens
    weber tesla henry lumen lux becquerel gray sievert katal radian steradian molar bar torr electron_volt watt_hour
    ampere_hour volt_ampere calorie dalton curie rem roentgen poise stokes galileo gauss oersted maxwell arcsecond
    parsec byte bit baud meter_Hg meter_H2O tex darcy mho
"""
# Each pair holds some prefixes, and the units that take them.
_USUAL_PREFIXES = (
    ("atto femto pico nano micro milli kilo mega giga tera", _METRIC_UNITS),
    ("centi", "meter gram liter mole newton poise stokes gray bar meter_Hg meter_H2O"),
    ("deci", "meter gram liter siemens bar tex pascal newton"),
    ("deca hecto", "meter gram liter newton pascal"),
    ("peta exa", "gram joule watt watt_hour electron_volt hertz byte becquerel"),
    ("kibi mebi gibi tebi", "byte bit"),
    ("kilo mega giga", "year metric_ton british_thermal_unit counts_per_second"),
    ("kilo", "pound_force_per_square_inch revolutions_per_minute foot pound enzyme_unit"),
    ("micro milli", "enzyme_unit degree inch"),
    ("femto pico nano micro", "barn"),
)


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    for definition in DEFINITIONS:
        registry.define(definition)
    return registry


@lru_cache(maxsize=1024)
def read_unit(text: str) -> Unit:
    """Read a unit such as "km/h".

    A ValueError holds only the end of a sentence, such as "is too large or too small to convert". The caller puts "the
    unit ..." in front.
    """
    if text.strip() in _PURE_NUMBERS:
        return Unit()
    if len(text) > _LONGEST:
        raise ValueError(_NOT_A_PRODUCT)
    spelled = spelled_for_pint(text)
    if not _WITHOUT_EXPONENTS.fullmatch(EXPONENT.sub("", spelled)):
        raise ValueError(_NOT_A_PRODUCT)
    from pint import UndefinedUnitError

    registry = _registry()
    try:
        powers = dict(registry.Quantity(1, registry.parse_units(spelled, as_delta=False)).unit_items())
        words = {registry.get_name(word): word for word in WORD.findall(spelled) if word in registry}
    except UndefinedUnitError as error:
        raise ValueError(_unknown(error.unit_names[0])) from None
    except Exception:  # pint lets the errors of its tokenizer through
        raise ValueError(_NOT_A_PRODUCT) from None
    refuse_product_after_slash(spelled)
    _refuse_milli_for_metre(powers, words)
    factors = [
        (_named(_as_meant(name, words.get(name)), words.get(name)), exponent) for name, exponent in powers.items()
    ]
    unit = Unit()
    for factor, exponent in factors:
        unit *= factor**exponent
    if abs(unit.log_size) > _LARGEST_LOG_SIZE:
        raise ValueError("is too large or too small to convert")
    # A temperature scale keeps its zero point only when it stands alone. In J/°C, a degree is a difference.
    return factors[0][0] if len(factors) == 1 and factors[0][1] == 1 else unit


def _unknown(word: str) -> str:
    return f"has the unknown name {word!r}; a pure number or a count has 1"


def _refuse_milli_for_metre(powers: dict[str, float], words: dict[str, str]) -> None:
    """Refuse mK and ms where the m is as likely a metre, as in W/mK, mK/W and kg/ms."""
    if words.get("millikelvin") == "mK" and any(name.endswith(("watt", "joule", "calorie")) for name in powers):
        raise ValueError("has mK, which can be read in two ways; write (m*K) or millikelvin")
    if words.get("millisecond") == "ms" and any(name.endswith("gram") for name in powers):
        raise ValueError("has ms, which can be read in two ways; write (m*s) or msec")


def _as_meant(name: str, word: str | None) -> str:
    """Check that pint was right to read the user's `word` as the unit `name`, and return the name to use.

    An unusual pairing of an abbreviated prefix and a unit, such as "Min" for mega-inch, raises a ValueError. Gaussian
    magnetic units are replaced by their SI versions.
    """
    readings = _registry().parse_unit_name(word or name)
    prefix, base = next(((prefix, base) for prefix, base, _ in readings if prefix + base == name), ("", name))
    is_usual = any(prefix in prefixes.split() and base in units.split() for prefixes, units in _USUAL_PREFIXES)
    # A word with no prefix, or with its prefix written in full as in "megainch", cannot have been misread.
    if word and not (word.startswith(prefix) or is_usual):
        raise ValueError(_unknown(word))
    return f"{prefix}si_{base}" if base in GAUSSIAN_UNITS else name


def _named(name: str, spelling: str | None) -> Unit:
    """Convert the unit that pint calls `name` to a `Unit`, which prints as the user's `spelling` if there is one."""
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
