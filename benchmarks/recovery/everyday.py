"""A generator of fresh laws like those of everyday engineering: a few curves in one variable each, put together.

Every law is simulated, with real coefficients and its own ranges. A draw is fixed by its seed. docs/benchmarks.md lists
the draws that were seen in tuning. Any other draw measures the search on laws that it has not met.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from random import Random

from ..laws import Law, Range, decades

NOISES = (0, 0.003)  # the deviations of the noise that these laws are tried at, over the root mean square of y
_ROWS = (150, 250, 400)
_NAMES = "uvwxz"
# How the curves F, G and H are joined, and how often. The letters a and b stand for coefficients.
_OUTLINES = {
    "a*F": 1,
    "a*F*G": 3,
    "a*F*G*H": 5,
    "a*F + b*G": 1,
    "a*F + b*G - H": 1,
    "a*F*G + b*H": 2,
    "a*F*(G + b*H)": 2,
    "a*F/(G + b*H)": 1,
    "a*F/(1 + b*G*H)": 1,
    "sqrt(a*F + b*G*H)": 0.5,
    "log(a*F + b*G)": 0.5,
}
_COMPOUND = 0.25  # the probability that a law's first curve acts on a compound of two columns
_SHARED = 0.35  # the share of laws that use columns twice, and so do not come apart into curves


def _number(value: float) -> str:
    return f"{value:.3g}"


def _range(rng: Random) -> Range:
    low = float(_number(10 ** rng.uniform(-2, 2.5)))
    kind = rng.choices(["narrow", "wide", "decades"], [2, 5, 1])[0]
    ratio = {"narrow": rng.uniform(1.6, 3), "wide": rng.uniform(6, 40), "decades": 10 ** rng.uniform(2, 4)}[kind]
    high = float(_number(low * ratio))
    return decades(low, high) if kind == "decades" else Range(low, high)


def _curve(x: str, low: float, high: float, rng: Random) -> str:
    """Draw a positive curve of order 1 in the argument x, which bends visibly between `low` and `high`."""

    def near(value: float, factor: float = 2.0) -> str:
        return _number(value * factor ** rng.uniform(-1, 1))

    middle, span = math.sqrt(low * high), high - low
    centre = _number(low + span * rng.uniform(0.3, 0.7))
    curves: list[Callable[[], str]] = [
        lambda: f"{x}/{near(high)}",
        lambda: f"({x}/{near(high)})**{near(0.7, 2.5)}",
        lambda: f"1 + ({x}/{near(high)})**{near(0.5)}",
        lambda: f"1 + {near(0.5 / math.log(high / low))}*log({x}/{_number(low)})",
        lambda: f"log(1 + {x}/{near(middle)})",
        lambda: f"exp(-{x}/{near(span / 1.5)})",
        lambda: f"exp(-{near(1.5 * low)}/{x})",
        lambda: f"1 - exp(-{x}/{near(span / 3)})",
        lambda: f"1 - {near(0.5, 1.5)}*exp(-{x}/{near(span / 4)})",
        lambda: f"{x}/({near(middle)} + {x})",
        lambda: f"1/(1 + ({x}/{near(high / 2)})**2)",
        lambda: f"1/(1 + ({x}/{near(middle)})**{near(1.8, 1.4)})",
        lambda: f"(1 + {x}/{near(middle)})**-{near(0.8)}",
        lambda: f"(1 - {x}/{near(1.3 * high, 1.2)})**{near(0.7, 1.6)}",
        lambda: f"exp(-(({x} - {centre})/{near(span / 2.5, 1.4)})**2)",
        lambda: f"{x}*exp(-{x}/{near(span / 2)})/{_number(span / 4)}",
        lambda: f"1 + {near(0.5, 1.5)}*sin({near(6 / span)}*{x})",
        lambda: f"1 + {near(1 / math.sqrt(high))}*sqrt({x})",
        lambda: f"1 - {near(0.5, 1.5)}*exp(-({x}/{near(span / 4)})**{near(0.9, 1.7)})",
        lambda: f"1 + {x}/{near(2 * high)} - {near(0.5, 1.5)}*exp(-({x} - {_number(low)})/{near(span / 8)})",
        lambda: f"1 - (({x} - {_number(0.95 * low)})/{near(2 * span, 1.4)})**{near(0.7, 1.5)}",
        lambda: f"1/(1 + exp(-({x} - {centre})/{near(span / 6)}))",
    ]
    return f"({rng.choice(curves)()})"


def _composed(ranges: dict[str, Range], rng: Random) -> str:
    """Draw a law that uses each column once, and add the columns that it uses to `ranges`."""

    def column() -> tuple[str, float, float]:
        name = _NAMES[len(ranges)]
        ranges[name] = _range(rng)
        return name, ranges[name].low, ranges[name].high

    def compound() -> tuple[str, float, float]:
        (u, u_low, u_high), (v, v_low, v_high) = column(), column()
        weight = float(_number(u_high / v_high * 2 ** rng.uniform(-1, 1)))
        return rng.choice(
            [
                (f"({u}*{v})", u_low * v_low, u_high * v_high),
                (f"({u}/{v})", u_low / v_high, u_high / v_low),
                (f"({u} + {weight}*{v})", u_low + weight * v_low, u_high + weight * v_high),
            ]
        )

    outline = rng.choices(list(_OUTLINES), list(_OUTLINES.values()))[0]
    formula = outline.replace("a*", f"{_number(rng.uniform(1, 5))}*").replace("b*", f"{_number(rng.uniform(0.4, 2))}*")
    for hole in (letter for letter in "FGH" if letter in outline):
        argument = compound() if hole == "F" and rng.random() < _COMPOUND else column()
        formula = formula.replace(hole, _curve(*argument, rng))
    return formula


def _with_shared_columns(ranges: dict[str, Range], rng: Random) -> str:
    """Draw a law in which the same columns occur in several terms. Each term is a monomial, perhaps times a curve."""
    for name in _NAMES[: rng.choice([2, 3, 3, 3, 4])]:
        ranges[name] = _range(rng)
    *plain, curved = ranges

    def monomial(names: list[str]) -> str:
        exponents = rng.choices([1, 2, 0.5, round(rng.uniform(0.3, 1.8), 2)], [6, 1, 1, 1], k=len(names))
        size = math.prod((ranges[name].high / 2) ** exponent for name, exponent in zip(names, exponents))
        powers = "*".join(f"{name}**{exponent}" for name, exponent in zip(names, exponents))
        return f"{_number(2 ** rng.uniform(-1, 2) / size)}*{powers}"

    def factor() -> str:
        low, high, _ = ranges[curved]
        rate = rng.choice((-1, 1)) * rng.uniform(1, 2.5)
        decay = f"exp({_number(rate / (high - low))}*({curved} - {_number(low)}))"
        activation = f"exp({_number(rate / (1 / low - 1 / high))}*(1/{curved} - {_number(1 / high)}))"
        return rng.choice([decay, activation, monomial([curved])])

    subsets = [list(each) for count in (1, 2) for each in itertools.combinations(plain, count)]
    first, second = rng.sample([*map(monomial, subsets), f"{monomial(plain[:1])}*{factor()}"], 2)
    top = monomial(plain) if rng.random() < 0.75 else f"({monomial(plain[:1])} - {monomial([curved])}/4)"
    curve = _curve(curved, ranges[curved].low, ranges[curved].high, rng) if rng.random() < 0.4 else factor()
    return rng.choices(
        [
            f"{curve}*{top}/(1 + {first} + {second})**{rng.choice([1, 1, 2, 2, 0.5])}",
            f"{curve}*{top} + {first}",
            f"{curve}*log(1 + {first} + {second})",
            f"{top}*(1 - exp(-{first}*{factor()}))",
        ],
        [5, 2, 1, 1],
    )[0]


def laws(draw: int, count: int) -> list[Law]:
    """Return the first `count` laws of this draw."""
    found = []
    for index in range(count):
        rng, ranges = Random(f"{draw}/{index}"), dict[str, Range]()
        formula = (_with_shared_columns if rng.random() < _SHARED else _composed)(ranges, rng)
        columns = rng.sample(list(ranges.items()), len(ranges))
        found.append(Law(f"{draw}-{index}", formula, dict(columns), rng.choice(_ROWS)))
    return found
