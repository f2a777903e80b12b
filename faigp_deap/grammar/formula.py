"""A program together with what its written forms need: the columns' names and ranges."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np

from .expression import Expression, evaluate, lower
from .intervals import Interval
from .latex import LatexWriter, to_latex
from .operators import LOG, Array
from .origins import Origin, spelled_out, twin_ranges, without_twins
from .program import Program
from .text import display
from .timescale import TimeScale
from .units import is_evident

if TYPE_CHECKING:
    import sympy


@dataclass(frozen=True)
class Formula:
    """Every method reads the one `expression`, so what is printed is what is evaluated."""

    program: Program
    names: tuple[str, ...]
    box: tuple[Interval, ...]
    guard_zero: bool = False  # whether the training rows rely on log(0) = 0
    digits: int = 6  # how many the display needs to reproduce the fit
    scales: tuple[TimeScale | None, ...] = ()  # one for each column, if any of them holds dates or durations
    target_scale: TimeScale | None = None
    origins: tuple[Origin, ...] = ()
    centred: Program | None = None  # the program as it is printed, over the columns and their twins
    units: tuple[str, ...] = ()  # one for each column, if units were given
    target_unit: str = ""

    @staticmethod
    def about(program: Program, names: Sequence[str], box: Sequence[Interval], origins: Sequence[Origin]) -> Formula:
        """The formula of a program that may read the twins of these origins."""
        plain = without_twins(program, len(names), origins)
        if plain is program:
            return Formula(program, tuple(names), tuple(box))
        return Formula(plain, tuple(names), tuple(box), origins=tuple(origins), centred=program)

    def fitted_on(self, X: Array) -> Formula:
        """The formula with log(0) = 0, if these rows rely on that."""
        arguments = (part.operands for part in self.program.nodes() if part.kind == LOG)
        return replace(self, guard_zero=any(np.any(sum(term.evaluate(X) for term in each) == 0) for each in arguments))

    @cached_property
    def expression(self) -> Expression:
        written = lower(self.centred or self.program, twin_ranges(self.box, self.origins), self.guard_zero)
        return spelled_out(written, len(self.names), self.origins)

    def scale(self, column: int) -> TimeScale | None:
        return self.scales[column] if self.scales else None

    def timed(self, target: str) -> list[tuple[str, TimeScale]]:
        """The names that stand for dates or durations, the target's among them, and how each one counts."""
        pairs = [*zip(self.names, self.scales), (target, self.target_scale)]
        return [(name, scale) for name, scale in pairs if scale]

    def unit(self, column: int) -> str:
        return self.units[column] if self.units else ""

    def measured(self, target: str) -> list[tuple[str, str]]:
        """The target and the columns that are read, each with its unit, unless that goes without saying."""
        read = [(self.names[at], self.unit(at), self.scale(at)) for at in sorted(self.program.variables())]
        named = [(target, self.target_unit, self.target_scale), *read]
        return [(name, unit) for name, unit, scale in named if not (scale or is_evident(unit, name))]

    def predict(self, X: Array) -> Array:
        return evaluate(self.expression, X)

    def text(self, digits: int | Literal["enough"] | None = "enough") -> str:
        """With None, every digit."""
        return display(self.expression, self.names, self.digits if digits == "enough" else digits)

    def latex(self, digits: int | Literal["enough"] | None = "enough") -> str:
        return to_latex(self.expression, self.names, self.digits if digits == "enough" else digits)

    def sympy(self) -> sympy.Expr:
        from .symbolic import to_sympy

        return to_sympy(self.expression, self.names)

    def __str__(self) -> str:
        return self.text()

    def _repr_latex_(self) -> str:
        writer = LatexWriter(self.names, self.digits, pretty=True, any_script=True)
        return f"$\\displaystyle {writer.write(self.expression)}$"
