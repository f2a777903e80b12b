"""Formulas as LaTeX. A column's name is always typeset as text, never read as markup."""

from __future__ import annotations

import re
from collections.abc import Sequence

from .expression import Column, Expression
from .text import Writer

_GREEK = re.compile(
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|iota|kappa|lambda|mu|nu|xi|rho|sigma|tau|phi|chi|psi|omega"
    "|Gamma|Delta|Theta|Lambda|Xi|Sigma|Phi|Psi|Omega"
)
_SUBSCRIPTED = re.compile(r"([A-Za-z]+)(?:_([A-Za-z0-9]+)|([0-9]+))?")
_KNOWN_FUNCTIONS = {"sin", "cos", "tan", "exp", "log", "sinh", "cosh", "tanh"}
_ESCAPES = {
    **{character: "\\" + character for character in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
}


def to_latex(expression: Expression, names: Sequence[str] | None = None, digits: int | None = 6) -> str:
    return LatexWriter(names, digits, pretty=True).write(expression)


class LatexWriter(Writer):
    def name(self, name: str) -> str:
        if match := _SUBSCRIPTED.fullmatch(name):
            stem, subscript = match[1], match[2] or match[3]
            if len(stem) == 1 or _GREEK.fullmatch(stem):
                return (stem if len(stem) == 1 else "\\" + stem) + (f"_{{{subscript}}}" if subscript else "")
        return r"\text{" + "".join(_ESCAPES.get(c, c if c.isprintable() else " ") for c in name) + "}"

    def number(self, value: float) -> str:
        mantissa, _, exponent = super().number(value).partition("e")
        return rf"{mantissa} \times 10^{{{int(exponent)}}}" if exponent else mantissa

    def pi(self, power: int) -> str:
        return r"\pi" if power == 1 else rf"\pi^{{{power}}}"

    def call(self, name: str, argument: str) -> str:
        if name == "sqrt":
            return rf"\sqrt{{{argument}}}"
        if name == "abs":
            return rf"\left|{argument}\right|"
        escaped = name.replace("_", r"\_")
        return ("\\" + name if name in _KNOWN_FUNCTIONS else rf"\operatorname{{{escaped}}}") + self.group(argument)

    def group(self, text: str) -> str:
        return rf"\left({text}\right)"

    def power(self, base: Expression, exponent: Expression) -> str:
        raised = re.sub(r"^\\frac\{(\d+)\}\{(\d+)\}$", r"\1/\2", self.write(exponent))
        return f"{self.write(base) if isinstance(base, Column) else self.atom(base)}^{{{raised}}}"

    def fraction(self, above: list[str], below: list[str]) -> str:
        if not below:
            return r" \, ".join(above or ["1"])
        return rf"\frac{{{self._line(above or ['1'])}}}{{{self._line(below)}}}"

    @staticmethod
    def _line(factors: list[str]) -> str:
        """One side of a fraction, where a lone sum needs no brackets."""
        text = r" \, ".join(factors)
        if len(factors) == 1 and text.startswith(r"\left(") and text.endswith(r"\right)"):
            return text.removeprefix(r"\left(").removesuffix(r"\right)")
        return text
