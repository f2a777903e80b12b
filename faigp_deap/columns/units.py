"""Physical units as names and numbers, with their algebra. Reading them from text is the job of `io.units`."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

Powers = tuple[tuple[str, float], ...]

_ROUNDING = 1e-9  # Exponents, and logarithms of sizes, that differ by less than this count as equal.
# A unit's exponent is recognised as a fraction, such as 2/3, only if its denominator is at most this.
_LARGEST_DENOMINATOR = 100


def _merged(powers: Iterable[tuple[str, float]]) -> Powers:
    """Add up the exponents of each name, and drop the names whose exponents cancel."""
    total: dict[str, float] = {}
    for name, exponent in powers:
        total[name] = total.get(name, 0.0) + exponent
    return tuple((name, exponent) for name, exponent in total.items() if abs(exponent) > _ROUNDING)


@lru_cache(maxsize=1024)
def as_fraction(exponent: float) -> Fraction | None:
    """Give an exponent as a simple fraction, or None if it is not one."""
    fraction = Fraction(exponent).limit_denominator(_LARGEST_DENOMINATOR)
    return fraction if abs(fraction - exponent) < _ROUNDING else None


@dataclass(frozen=True)
class Unit:
    """A product of powers of symbols, such as km/h. The default is the unit of a pure number."""

    symbols: Powers = ()
    dimension: Powers = ()  # the powers of length, time, mass and the other base dimensions
    log_size: float = 0.0  # the logarithm of its size in SI units
    zero: float = 0.0  # the temperature of absolute zero in this unit, such as -273.15 for °C

    def __mul__(self, other: Unit) -> Unit:
        symbols = _merged(self.symbols + other.symbols)
        dimension = _merged(self.dimension + other.dimension)
        return Unit(symbols, dimension, self.log_size + other.log_size)

    def __pow__(self, exponent: float) -> Unit:
        def raised(powers: Powers) -> Powers:
            return _merged((name, power * exponent) for name, power in powers)

        return Unit(raised(self.symbols), raised(self.dimension), self.log_size * exponent)

    def __truediv__(self, other: Unit) -> Unit:
        return self * other**-1

    @property
    def size(self) -> float:
        """The unit's size in SI units, such as 1000 for km. A dimensionless unit has its value, as 0.01 for %."""
        size = math.exp(self.log_size)
        short = float(f"{size:.9g}")
        return short if math.isclose(short, size, rel_tol=1e-13) else size

    @property
    def is_one(self) -> bool:
        """Whether the unit equals the pure number 1. J/(N*m) does, and km/m does not, since it is 1000."""
        return not self.dimension and abs(self.log_size) < _ROUNDING

    def __str__(self) -> str:
        above = [_raised(name, exponent) for name, exponent in self.symbols if exponent > 0]
        below = [_raised(name, -exponent) for name, exponent in self.symbols if exponent < 0]
        text = "*".join(above) or "1"
        return text if not below else f"{text}/{below[0]}" if len(below) == 1 else f"{text}/({'*'.join(below)})"


def _raised(symbol: str, exponent: float) -> str:
    fraction = as_fraction(exponent)
    if fraction and 100 % fraction.denominator:
        return f"{symbol}^({fraction})"
    return symbol if fraction == 1 else f"{symbol}^{exponent:.10g}"


class TableUnits(NamedTuple):
    """The unit of each column, and that of the target."""

    columns: tuple[Unit, ...]
    target: Unit


class ConstantUnits(NamedTuple):
    """The result of the dimensional analysis of a formula with named constants."""

    template: str  # the formula's text, with a unit written on each plain number that needs one
    constants: Mapping[str, str]
    conversions: Mapping[str, float]  # for a constant in a unit such as km/m, the factor that makes it a pure number


def is_evident(unit: str, name: str) -> bool:
    """Tell whether printing a column's unit would be redundant.

    That is so if the column is dimensionless, or if its name already ends in the unit, as "v (m/s)" does.
    """
    return unit in ("", "1") or _plainly(name).endswith(tuple(map(_plainly, (f"({unit})", f"[{unit}]"))))


def _plainly(text: str) -> str:
    """Spell products and powers one way, so that Pa·s and m² are the same as Pa*s and m^2."""
    return re.sub("[·⋅× ]", "*", unicodedata.normalize("NFKC", text)).replace("^", "")
