"""Formulas as MathML, which browsers typeset with no script and no download."""

from __future__ import annotations

import html
import re

from ..grammar.expression import Expression, Number, Power
from ..grammar.formula import Formula
from ..grammar.text import Writer

_OPEN, _CLOSE = "<mrow><mo>(</mo><mrow>", "</mrow><mo>)</mo></mrow>"


def to_mathml(formula: Formula, target: str | None = None) -> str:
    writer = _MathWriter(formula.shown.names, formula.digits, pretty=True)
    left = "" if target is None else writer.name(target) + "<mo>=</mo>"
    # Writer joins terms with bare signs. Those in names are entities by now, and those in numbers are typographic.
    right = re.sub(
        r" ?([-+]) ?", lambda sign: f"<mo>{sign[1].replace('-', '−')}</mo>", writer.write(formula.shown.expression)
    )
    return f'<math displaystyle="true">{left}{right}</math>'


class _MathWriter(Writer):
    """Writes each part of a formula as a MathML element."""

    def name(self, name: str) -> str:
        if match := re.fullmatch(r"([A-Za-z])_?([0-9]+)", name):
            return f"<msub><mi>{match[1]}</mi><mn>{match[2]}</mn></msub>"
        return f"<mi>{html.escape(name).replace('-', '&#45;').replace('+', '&#43;')}</mi>"

    def number(self, value: float) -> str:
        mantissa, _, exponent = super().number(value).partition("e")
        power = f"<mo>×</mo><msup><mn>10</mn><mn>{int(exponent or 0)}</mn></msup>".replace("-", "−")
        return f"<mn>{mantissa}</mn>" + power * bool(exponent)

    def pi(self, power: int) -> str:
        return "<mi>π</mi>" if power == 1 else f"<msup><mi>π</mi><mn>{power}</mn></msup>"

    def call(self, name: str, *arguments: str) -> str:
        argument = "<mo>,</mo>".join(arguments)
        if name == "sqrt":
            return f"<msqrt>{argument}</msqrt>"
        if name == "abs":
            return f"<mrow><mo>|</mo><mrow>{argument}</mrow><mo>|</mo></mrow>"
        return f"<mi>{name}</mi>{self.group(argument)}"

    def group(self, text: str) -> str:
        return _OPEN + text + _CLOSE

    def power(self, base: Expression, exponent: Expression) -> str:
        raised = self.write(exponent)
        if isinstance(exponent, Number):
            raised = re.sub(r"^<mfrac><mrow>(.*)</mrow><mrow>(.*)</mrow></mfrac>$", r"\1<mo>/</mo>\2", raised)
        written = self.group(self.write(base)) if isinstance(base, Power) else self.atom(base)
        return f"<msup><mrow>{written}</mrow><mrow>{raised}</mrow></msup>"

    def fraction(self, above: list[str], below: list[str]) -> str:
        if not below:
            return _juxtaposed(above)
        # On one side of a fraction, a lone sum needs no brackets.
        top, bottom = (
            side[0][len(_OPEN) : -len(_CLOSE)] if len(side) == 1 and side[0].startswith(_OPEN) else _juxtaposed(side)
            for side in (above, below)
        )
        return f"<mfrac><mrow>{top}</mrow><mrow>{bottom}</mrow></mfrac>"


def _juxtaposed(factors: list[str]) -> str:
    """The parts of an exact fraction come as bare digits."""
    elements = (f"<mn>{text}</mn>" if text.isdigit() else text for text in factors or ["1"])
    return '<mspace width="0.2em"></mspace>'.join(elements)
