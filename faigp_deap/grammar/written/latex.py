"""Formulas as LaTeX. A column's name is always typeset as text, never read as markup."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from .expression import Column, Expression
from .latex_names import latex_name
from .text import Writer

_COMMANDS = {name: "\\" + name for name in ("sin", "cos", "tan", "exp", "log", "sinh", "cosh", "tanh", "min", "max")}
_COMMANDS |= {"atan": r"\arctan", "asin": r"\arcsin", "log10": r"\log_{10}", "log2": r"\log_{2}"}


def to_latex(expression: Expression, names: Sequence[str] | None = None, digits: int | None = 6) -> str:
    return LatexWriter(names, digits, pretty=True).write(expression)


@dataclass
class LatexWriter(Writer):
    """Writes LaTeX. `any_script` is for a browser, which can show the letters that pdflatex lacks."""

    any_script: bool = False

    def name(self, name: str) -> str:
        return latex_name(name, self.any_script)

    def number(self, value: float) -> str:
        mantissa, _, exponent = super().number(value).partition("e")
        return rf"{mantissa} \times 10^{{{int(exponent)}}}" if exponent else mantissa

    def pi(self, power: int) -> str:
        return r"\pi" if power == 1 else rf"\pi^{{{power}}}"

    def call(self, name: str, *arguments: str) -> str:
        argument = ", ".join(arguments)
        if name == "sqrt":
            return rf"\sqrt{{{argument}}}"
        if name == "abs":
            return rf"\left|{argument}\right|"
        escaped = name.replace("_", r"\_")
        return _COMMANDS.get(name, rf"\operatorname{{{escaped}}}") + self.group(argument)

    def group(self, text: str) -> str:
        return rf"\left({text}\right)"

    def power(self, base: Expression, exponent: Expression) -> str:
        raised = re.sub(r"^\\frac\{(\d+)\}\{(\d+)\}$", r"\1/\2", self.write(exponent))
        written = self.atom(base)
        # A name such as m² has a superscript already.
        return f"{self.group(written) if isinstance(base, Column) and '^' in written else written}^{{{raised}}}"

    def fraction(self, above: list[str], below: list[str]) -> str:
        if not below:
            return r" \, ".join(above or ["1"])
        return rf"\frac{{{self._line(above or ['1'])}}}{{{self._line(below)}}}"

    @staticmethod
    def _line(factors: list[str]) -> str:
        """Join the factors of a numerator or a denominator. A sum that stands there alone loses its brackets."""
        text = r" \, ".join(factors)
        if len(factors) == 1 and text.startswith(r"\left(") and text.endswith(r"\right)"):
            return text.removeprefix(r"\left(").removesuffix(r"\right)")
        return text
