"""Formulas as one line of text."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from ..numbers import Exact, as_exact
from .expression import Call, Column, Expression, Number, Power, Product, Sum, split_power

BARE_NAME = re.compile(r"[^\W\d]\w*")  # A name that does not match this is written in backticks, as `v (m/s)` is.
INDICATOR_NAME = re.compile(r"\[[^][`=]+=[^][`]*\]")  # A name such as [sex=male] needs no backticks either.


def write(expression: Expression, names: Sequence[str] | None = None) -> str:
    """Write an expression with every digit, for the parser to read back."""
    return Writer(names).write(expression)


def display(expression: Expression, names: Sequence[str] | None = None, digits: int | None = 6) -> str:
    """Write an expression for a reader: numbers such as 1/3, pi and sqrt(2) exactly, and others to `digits` digits."""
    return Writer(names, digits, pretty=True).write(expression)


def column_name(index: int, names: Sequence[str] | None) -> str:
    return f"x{index}" if names is None else names[index]


def written_exactly(value: float) -> Exact | None:
    """Give the exact form in which |value| is printed, such as 1/2 or 2/3, or None if it is printed as a decimal.

    A fraction such as 5/2 counts as a decimal, since 2.5 is easier to read.
    """
    exact = as_exact(value)
    is_decimal = exact and not (exact.pi_power or exact.root) and 1000 % exact.denominator == 0
    return None if exact and is_decimal and exact.numerator > 1 and exact.denominator > 1 else exact


@dataclass
class Writer:
    """Writes an expression as infix text. A subclass writes another language by overriding its methods."""

    names: Sequence[str] | None = None
    digits: int | None = None
    pretty: bool = False

    def write(self, expression: Expression) -> str:
        match expression:
            case Number(value):
                return self._product(value, ())
            case Column(index):
                return self.name(column_name(index, self.names))
            case Sum(terms):
                first, *rest = map(self.write, terms)
                return first + "".join(f" - {term[1:]}" if term[0] == "-" else f" + {term}" for term in rest)
            case Product(coefficient, factors):
                return self._product(coefficient, factors)
            case Power(_, Number(exponent)) if exponent < 0:
                return self._product(1.0, (expression,))
            case Power(base, Number(0.5)) if self.pretty:
                return self.call("sqrt", self.write(base))
            case Power(base, exponent):
                return self.power(base, exponent)
            case Call(name):
                return self.call(name, *map(self.write, expression.arguments))

    def name(self, name: str) -> str:
        bare = name.isidentifier() and BARE_NAME.fullmatch(name) and name != "pi"
        return name if bare or INDICATOR_NAME.fullmatch(name) else "`" + name.replace("`", "``") + "`"

    def number(self, value: float) -> str:
        if value < 1e6 and value == int(value):
            return str(int(value))
        return repr(float(value)) if self.digits is None else f"{value:.{self.digits}g}"

    def pi(self, power: int) -> str:
        return "pi" if power == 1 else f"pi^{power}"

    def call(self, name: str, *arguments: str) -> str:
        return f"{name}({', '.join(arguments)})"

    def group(self, text: str) -> str:
        return f"({text})"

    def power(self, base: Expression, exponent: Expression) -> str:
        raised = self.write(exponent)
        bare = isinstance(exponent, Column) or raised.replace(".", "").isdigit()
        return f"{self.atom(base)}^{raised if bare else self.group(raised)}"

    def atom(self, expression: Expression) -> str:
        text = self.write(expression)
        return text if isinstance(expression, Column | Call) or text.isdecimal() else self.group(text)

    def fraction(self, above: list[str], below: list[str]) -> str:
        text = "*".join(above or ["1"])
        return f"{text}/{below[0] if len(below) == 1 else self.group('*'.join(below))}" if below else text

    def _product(self, coefficient: float, factors: Sequence[Expression]) -> str:
        above, below = self._coefficient(abs(coefficient))
        for factor in factors:
            base, exponent = split_power(factor)
            upright = base if abs(exponent) == 1 else Power(base, Number(abs(exponent)))
            text = self.write(upright)
            grouped = self.group(text) if isinstance(upright, Sum | Product) else text
            (above if exponent > 0 else below).append(grouped)
        return ("-" if coefficient < 0 else "") + self.fraction(above, below)

    def _coefficient(self, value: float) -> tuple[list[str], list[str]]:
        """Write a positive coefficient as two lists of factors, the numerator's and the denominator's.

        For 2π/3 they are ["2", "pi"] and ["3"]. For 1, both are empty.
        """
        exact = written_exactly(value) if self.pretty and math.isfinite(value) else None
        if exact is None:
            return [] if value == 1 else [self.number(value)], []
        above = [str(exact.numerator)] if exact.numerator != 1 else []
        below = [str(exact.denominator)] if exact.denominator != 1 else []
        if exact.pi_power:
            (above if exact.pi_power > 0 else below).append(self.pi(abs(exact.pi_power)))
        if not exact.root:
            return above, below
        if above:
            return [self.call("sqrt", self.fraction(above, below))], []
        return [], [self.call("sqrt", self.fraction(below, []))]
