"""Dimensional analysis of a written formula: it finds the unit that each constant needs to make the formula consistent.

The unit of a named constant starts as an unknown, and is solved for when a sum, a function or the target puts a
condition on it. Where there is no named constant to take a needed unit, a plain number is written with it, as in
log(x/(1 m)) or (2 m/s)·t.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...columns.units import ConstantUnits, TableUnits, Unit, as_fraction
from ..operators import BUILT_IN, Operator
from .expression import Call, Column, Expression, Number, Power, Product, Sum, evaluate, product, walk
from .template import Template
from .text import Writer
from .verbatim import read_verbatim

# While the unit of a constant k is still unknown, it is written as the symbol "?k". No real unit contains "?".
_UNKNOWN = "?"
# A number that is written with its unit keeps this many significant digits.
_DIGITS = 15


def with_units(
    template: str, columns: Sequence[str], constants: Sequence[str], operators: Iterable[Operator], units: TableUnits
) -> ConstantUnits:
    """Work out the unit of each constant of a formula, and of each plain number that needs one."""
    names = (*columns, *constants)
    expression = read_verbatim(template, names)
    degrees = {each.name: each.degree for each in (*BUILT_IN.values(), *operators)}
    known = (*units.columns, *map(_unknown, constants))
    outcomes = []
    # In x^n with a fitted n, x must usually be dimensionless. But in x^n/(K^n + x^n) the units cancel whatever n is. So
    # the analysis runs twice: first with x required to be dimensionless, and then with x keeping its unit. The run that
    # attaches units to fewer plain numbers is kept.
    for raises_units in (False, True):
        analysis = _Analysis(known, len(columns), degrees, raises_units)
        written = analysis.conformed(expression, units.target)
        found = [analysis.settled(unit) for unit in known[len(columns) :]]
        exponents = [p for unit in (*found, *(unit for _, unit in analysis.quantities)) for _, p in unit.symbols]
        if not raises_units or None not in map(as_fraction, exponents):
            outcomes.append((analysis.quantities, written, found))
    quantities, written, found = min(outcomes, key=lambda outcome: len(outcome[0]))
    return ConstantUnits(
        _QuantityWriter(names, None, True, quantities).write(written) if quantities else template,
        {name: "1" if unit.is_one else str(unit) for name, unit in zip(constants, found)},
        {name: unit.size for name, unit in zip(constants, found) if not (unit.dimension or unit.is_one)},
    )


def units_of_holes(template: Template, units: TableUnits) -> list[TableUnits]:
    """Work out the units of the arguments and of the value of each hole (unknown function) in a template.

    A unit that the template does not determine is treated as a new base dimension, so that nothing else can cancel it.
    """
    degrees = {each.name: each.degree for each in (*BUILT_IN.values(), *template.operators)}
    analysis = _Analysis((*units.columns, *map(_unknown, template.constants)), len(template.names), degrees, False)
    analysis.holes = {hole.name: [] for hole in template.holes}
    analysis.conformed(read_verbatim(template.text, (*template.names, *template.constants)), units.target)

    def opened(unit: Unit) -> Unit:
        unit = analysis.resolved(unit)
        return unit * Unit(dimension=_unknowns(unit))

    return [TableUnits(tuple(map(opened, given)), opened(_unknown(name))) for name, given in analysis.holes.items()]


@dataclass
class _QuantityWriter(Writer):
    """Writes a formula in which some numbers carry units. A column index beyond `names` picks one of `quantities`."""

    quantities: Sequence[tuple[float, Unit]] = ()

    def write(self, expression: Expression) -> str:
        if isinstance(expression, Column) and (place := expression.index - len(self.names or ())) >= 0:
            value, unit = self.quantities[place]
            return f"({value:.{_DIGITS}g} {str(unit).removeprefix('1')})".replace(" /", "/")
        return super().write(expression)


@dataclass
class _Analysis:
    """One pass over a formula, which solves for the unknown units as it meets the conditions on them."""

    units: Sequence[Unit]  # the units of the table's `width` columns, then those of the constants
    width: int
    degrees: Mapping[str, float | None]
    raises_units: bool  # whether x may keep its unit in x^n, where n is a fitted constant
    holes: dict[str, list[Unit]] = field(default_factory=dict)  # the units of each hole's arguments, by its name
    solved: dict[str, Unit] = field(default_factory=dict)
    quantities: list[tuple[float, Unit]] = field(default_factory=list)

    def settled(self, unit: Unit) -> Unit:
        """Substitute the solved unknowns into a unit, and treat those that remain unknown as dimensionless."""
        unit = self.resolved(unit)
        return unit / Unit(_unknowns(unit))

    def resolved(self, unit: Unit) -> Unit:
        """Replace each unknown in a unit by its solution, if one has been found."""
        for symbol, exponent in unit.symbols:
            if symbol in self.solved:
                return self.resolved(unit * (self.solved[symbol] / Unit(((symbol, 1.0),))) ** exponent)
        return unit

    def conformed(self, node: Expression, wanted: Unit) -> Expression:
        """Make an expression have the unit `wanted`, by solving for a constant's unit or giving a number a unit."""
        if isinstance(node, Sum):
            return Sum(tuple(self.conformed(term, wanted) for term in node.terms))
        return self._converted(*self._measured(node), wanted)

    def _converted(self, node: Expression, unit: Unit, wanted: Unit) -> Expression:
        """Convert an expression from `unit` to `wanted`.

        If the ratio of the two involves a constant whose unit is still unknown, that unit is solved for and the
        expression is unchanged. Otherwise the ratio is attached to the expression's coefficient: 2·t becomes (2 m/s)·t.
        """
        gap = self.resolved(wanted / unit)
        if unknowns := _unknowns(gap):
            symbol, exponent = unknowns[-1]
            self.solved[symbol] = Unit(((symbol, 1.0),)) / gap ** (1 / exponent)
        if unknowns or gap.is_one or node == Number(0):
            return node
        number, factors = _split(node)
        is_divisor = abs(number) == 1 and bool(factors) and all(exponent < 0 for _, exponent in gap.symbols)
        self.quantities.append((abs(number), gap**-1 if is_divisor else gap))
        quantity = Column(len(self.units) + len(self.quantities) - 1)
        factors = [*factors, Power(quantity, Number(-1))] if is_divisor else [quantity, *factors]
        return product(math.copysign(1, number), factors)

    def _measured(self, node: Expression) -> tuple[Expression, Unit]:
        """Make the units inside an expression agree, and return the new expression with the unit of its value."""
        match node:
            case Column(index):
                return node, self.units[index]
            case Sum(terms):
                alike, unit = self._alike(terms)
                return Sum(alike), unit
            case Product(coefficient, factors):
                parts, units = zip(*map(self._measured, factors))
                return Product(coefficient, parts), math.prod(units, start=Unit())  # type: ignore[call-overload]
            case Power(base, exponent):
                written = self.conformed(exponent, Unit())
                power = self._value(exponent)
                if power is None:
                    return Power(self.conformed(base, Unit()), written), Unit()
                base, unit = self._measured(base)
                return Power(base, written), unit**power
            case Call(name) if name in self.holes:
                given = [self._measured(each)[1] for each in node.arguments]
                self.holes[name] = self.holes[name] or given
                return node, _unknown(name)
            case Call(name) if (degree := self.degrees.get(name)) is not None:
                alike, unit = self._alike(node.arguments)
                return Call.of(name, alike), unit**degree
            case Call(name):
                return Call.of(name, [self.conformed(each, Unit()) for each in node.arguments]), Unit()
        return node, Unit()

    def _value(self, exponent: Expression) -> float | None:
        """Evaluate the exponent of a power, so that the unit of the power's base can be raised to it.

        The result is None if the exponent has no usable value, as when it reads a data column. The base must then be
        dimensionless. Named constants in the exponent get arbitrary irrational values, so that units cancel only if
        they would cancel for every value.
        """
        parts = list(walk(exponent))
        read = [part.index for part in parts if isinstance(part, Column)]
        if any(isinstance(part, Call) for part in parts) or (read and not self.raises_units):
            return None
        value = float(evaluate(exponent, np.log(np.arange(len(self.units)) + 2.0)[None])[0])
        return value if math.isfinite(value) and min(read, default=self.width) >= self.width else None

    def _alike(self, parts: Sequence[Expression]) -> tuple[tuple[Expression, ...], Unit]:
        """Convert parts that must share a unit, such as the terms of a sum, and return them with that unit.

        The shared unit is the known one that most parts have. In a tie, a part with no numeric coefficient keeps its
        unit, since the other parts have a number that can carry the conversion.
        """
        measured = list(map(self._measured, parts))
        units = [self.resolved(unit) for _, unit in measured]
        known = [unit for unit in units if not _unknowns(unit)]

        def rank(index: int) -> tuple[bool, int, bool, bool]:
            (number, factors) = _split(parts[index])
            votes = sum((each / units[index]).is_one for each in known)
            return bool(_unknowns(units[index])), -votes, abs(number) != 1, bool(factors)

        shared = units[min(range(len(parts)), key=rank)]
        return tuple(self._converted(part, unit, shared) for part, unit in measured), shared


def _unknown(name: str) -> Unit:
    return Unit(((_UNKNOWN + name, 1.0),))


def _unknowns(unit: Unit) -> tuple[tuple[str, float], ...]:
    return tuple((symbol, exponent) for symbol, exponent in unit.symbols if symbol.startswith(_UNKNOWN))


def _split(node: Expression) -> tuple[float, list[Expression]]:
    """Split a node into its numeric coefficient and its other factors."""
    if isinstance(node, Number):
        return node.value, []
    return (node.coefficient, list(node.factors)) if isinstance(node, Product) else (1.0, [node])
