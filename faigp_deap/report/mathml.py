"""Formulas as MathML, which browsers typeset with no script and no download.

Browsers do not break MathML across lines. So a formula is cut into pieces, each a <math> element of its own, and a line
may end between any two. A fraction bar, a root sign or a raised exponent cannot be cut. So a part that is too wide for
them is written in one line, with a slash, brackets or a caret.
"""

from __future__ import annotations

import html
import re
from xml.etree import ElementTree

from ..grammar.written.expression import Column, Expression, Number, Power
from ..grammar.written.formula import Formula
from ..grammar.written.text import Writer
from .markup import Markup, printable, tag

LISTED_DIGITS = 4  # The significant digits of a formula in a list of alternatives.
# A part of a formula that is wider than this many letters may be cut across lines. This many fit across a phone in
# readable type.
_WIDEST = 40
# This matches an expression in brackets, and captures what is inside them.
_GROUP = re.compile(r"<mrow><mo[^>]*>\(</mo><mrow>(.*)</mrow><mo[^>]*>\)</mo></mrow>")
_THIN_SPACE = '<mspace width="0.2em"></mspace>'
_DOT = '<mo lspace="0.1em" rspace="0.1em">⋅</mo>'
_OPENING = '<mo stretchy="false">(</mo>'
_CLOSING = '<mo stretchy="false">)</mo>'
_WORD = re.compile(r"<mi>[^<]{2,}</mi>(?!<mrow>)")  # This matches a variable whose name has several letters.


def typeset(formula: Formula, target: str | None = None, digits: int | None = None) -> Markup:
    """Typeset `target = formula`, or only the formula. `digits` overrides the formula's own significant digits.

    The CSS variable `--letters` holds the width of the widest piece, and the style sheet shrinks the type to fit it.
    """
    writer = _MathWriter(formula.named.names, digits or formula.digits, True)
    pieces = [] if target is None else [_parsed(_left_side(target, writer))]
    pieces += _pieces(_parsed(writer.write(formula.named.expression)))
    elements = (ElementTree.tostring(piece, "unicode", short_empty_elements=False) for piece in pieces)
    letters = max(map(_letters, pieces))
    return tag("div", Markup("<wbr>".join(elements)), class_="equation", style=f"--letters:{letters:.0f}")


def _parsed(written: str) -> ElementTree.Element:
    return ElementTree.fromstring(f'<math displaystyle="true">{_with_signs(written)}</math>')


def _infix(sign: str) -> str:
    """Write an operator before which the formula is cut, unless it stands inside another element."""
    return f'<mo form="infix">{sign}</mo>'


def _pieces(whole: ElementTree.Element) -> list[ElementTree.Element]:
    """Cut a <math> element into several, before each operator of `_infix` that stands directly in it."""
    pieces: list[ElementTree.Element] = []
    for child in whole:
        if not pieces or child.get("form") == "infix":
            pieces.append(ElementTree.Element(whole.tag, whole.attrib))
        pieces[-1].append(child)
    return pieces


def _is_wide(written: str) -> bool:
    return _letters(_parsed(written)) > _WIDEST


def _left_side(target: str, writer: Writer) -> str:
    """Typeset the target and the equals sign. A rate such as dx/dt becomes a fraction."""
    if rate := re.fullmatch("d(.+)/dt", target):
        above = f"<mi>d</mi>{_THIN_SPACE}{writer.name(rate[1])}"
        below = "<mi>d</mi><mi>t</mi>"
        return f"<mfrac><mrow>{above}</mrow><mrow>{below}</mrow></mfrac><mo>=</mo>"
    return writer.name(target) + "<mo>=</mo>"


def _with_signs(written: str) -> str:
    """Turn the bare + and - that `Writer` puts between terms into MathML operators.

    No other sign can match: `_MathWriter` writes those in names as entities, and those in numbers as a true minus.
    """
    return written.replace(" + ", _infix("+")).replace(" - ", _infix("−")).replace("-", "<mo>−</mo>")


def _letters(element: ElementTree.Element) -> float:
    """Estimate an element's width in letters. An operator adds one, and a fraction is as wide as its wider side."""
    widths = [len(element.text or "") + (element.tag in ("mo", "msqrt")), *map(_letters, element)]
    return max(widths) if element.tag == "mfrac" else sum(widths)


class _MathWriter(Writer):
    """Writes each part of a formula as a MathML element."""

    def name(self, name: str) -> str:
        if match := re.fullmatch(r"([A-Za-z])_?([0-9]+)", name):
            return f"<msub><mi>{match[1]}</mi><mn>{match[2]}</mn></msub>"
        return f"<mi>{html.escape(printable(name)).replace('-', '&#45;').replace('+', '&#43;')}</mi>"

    def number(self, value: float) -> str:
        mantissa, _, exponent = super().number(value).partition("e")
        power = f"<mo>×</mo><msup><mn>10</mn><mn>{int(exponent or 0)}</mn></msup>".replace("-", "−")
        return f"<mn>{mantissa}</mn>" + power * bool(exponent)

    def pi(self, power: int) -> str:
        return "<mi>π</mi>" if power == 1 else f"<msup><mi>π</mi><mn>{power}</mn></msup>"

    def call(self, name: str, *arguments: str) -> str:
        argument = _infix(",").join(arguments)
        if name == "sqrt" and not _is_wide(argument):
            return f"<msqrt>{argument}</msqrt>"
        if name == "abs" and not _is_wide(argument):
            return f"<mrow><mo>|</mo><mrow>{argument}</mrow><mo>|</mo></mrow>"
        return f"<mi>{html.escape(name)}</mi>{self.group(argument)}"

    def group(self, text: str) -> str:
        if _is_wide(text):
            return _OPENING + text + _CLOSING
        # Browsers leave wide gaps around a stretchy bracket, so only a bracket around a fraction is made stretchy.
        bracket = "<mo>" if "<mfrac>" in text else '<mo stretchy="false">'
        return f"<mrow>{bracket}(</mo><mrow>{text}</mrow>{bracket})</mo></mrow>"

    def power(self, base: Expression, exponent: Expression) -> str:
        raised = self.write(exponent)
        if isinstance(exponent, Number):
            raised = re.sub(r"^<mfrac><mrow>(.*)</mrow><mrow>(.*)</mrow></mfrac>$", r"\1<mo>/</mo>\2", raised)
        written = self.atom(base)
        # A name such as "dose (mg)" needs brackets, or the exponent would seem to belong to its unit.
        if isinstance(base, Power) or (isinstance(base, Column) and " " in written):
            written = self.group(self.write(base))
        if _is_wide(raised):
            return written + _infix("^") + self.group(raised)
        if written.endswith(_CLOSING):  # The base may be cut, so only its last bracket carries the exponent.
            return f"{written.removesuffix(_CLOSING)}<msup>{_CLOSING}<mrow>{raised}</mrow></msup>"
        return f"<msup><mrow>{written}</mrow><mrow>{raised}</mrow></msup>"

    def fraction(self, above: list[str], below: list[str]) -> str:
        if not below:
            return _juxtaposed(above)
        # A sum that is the whole numerator or the whole denominator needs no brackets.
        top, bottom = (
            lone[1] if len(side) == 1 and (lone := _GROUP.fullmatch(side[0])) else _juxtaposed(side)
            for side in (above, below)
        )
        if _is_wide(top) or _is_wide(bottom):
            divisor = self.group(_juxtaposed(below)) if below[1:] else _juxtaposed(below)
            return _juxtaposed(above) + _infix("/") + divisor
        return f"<mfrac><mrow>{top}</mrow><mrow>{bottom}</mrow></mfrac>"


def _juxtaposed(factors: list[str]) -> str:
    """Set the factors of a product side by side.

    If any name has several letters, dots go between the factors, which would otherwise read as one name.
    """
    # The numerator and denominator of an exact fraction such as 2/3 arrive as bare digits, without an element.
    elements = [f"<mn>{text}</mn>" if text.isdigit() else text for text in factors or ["1"]]
    product = (_DOT if any(map(_WORD.search, elements)) else _THIN_SPACE).join(elements)
    return _infix("⋅").join(elements) if _is_wide(product) else product
