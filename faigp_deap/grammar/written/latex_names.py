"""A column's name as LaTeX that pdflatex, MathJax and KaTeX all accept. No part of it is ever read as markup."""

from __future__ import annotations

import re
import unicodedata
from itertools import groupby

_GREEK_COMMANDS = (
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|iota|kappa|lambda|mu|nu|xi|rho|sigma|tau|phi|chi|psi|omega"
    "|Gamma|Delta|Theta|Lambda|Xi|Sigma|Phi|Psi|Omega"
)
_SYMBOL = re.compile(
    rf"(?:(?P<letter>[A-Za-z])|(?P<word>{_GREEK_COMMANDS}))(?:_(?P<low>[A-Za-z0-9]+)|(?P<digits>[0-9]+))?"
)
_GREEK_LETTERS = {
    **dict(zip("αβγδϵζηθικλμνξρστϕχψωΓΔΘΛΞΣΦΨΩ", ("\\" + word for word in _GREEK_COMMANDS.split("|")))),
    **{"ε": r"\varepsilon", "φ": r"\varphi", "ϑ": r"\vartheta", "ς": r"\varsigma", "π": r"\pi", "Π": r"\Pi"},
    **{"υ": r"\upsilon", "Υ": r"\Upsilon", "\N{MICRO SIGN}": r"\mu", "\N{INCREMENT}": r"\Delta"},
    # TeX has no commands for the Greek letters that look like Latin ones.
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo")),
}
# These characters are typeset in math mode, because text mode fails for them: MathJax would print `\%` with its
# backslash, and pdflatex has no text glyph for signs such as ∞.
_MATH = {
    **_GREEK_LETTERS,
    **{character: "\\" + character for character in "#$%&_"},
    **{character: f"{{{character}}}" for character in "<>|"},
    **{"∞": r"\infty", "∂": r"\partial", "∇": r"\nabla", "√": r"\surd", "ħ": r"\hbar", "ℏ": r"\hbar", "ℓ": r"\ell"},
    **{"−": "{-}", "≤": r"{\le}", "≥": r"{\ge}", "≈": r"{\approx}", "→": r"{\to}", "⋅": r"{\cdot}", "∑": r"\Sigma"},
    **{"⊙": r"{\odot}", "☉": r"{\odot}", "⊕": r"{\oplus}", "′": r"{}^{\prime}"},
}
_TEXT_ESCAPES = {
    "{": r"\{",
    "}": r"\}",
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
}
# The signs that pdflatex can typeset with no extra package, besides ASCII and the accented letters of Europe.
_TEXT_SIGNS = "ßæÆøØœŒłŁı°±×÷·§£€¥‰–—‘’“”¼½¾¡¿©®"
_ACCENTS = {
    **{"\u0300": "grave", "\u0301": "acute", "\u0302": "hat", "\u0303": "tilde", "\u0304": "bar"},
    **{"\u0306": "breve", "\u0307": "dot", "\u0308": "ddot", "\u030c": "check"},
}
# The combining accents that LaTeX can typeset in text mode: those above, plus the ring, double acute and cedilla.
_TEXT_ACCENTS = {*_ACCENTS, "\u030a", "\u030b", "\u0327"}
_LAST_EUROPEAN_LETTER = "ž"
_TYPED_POWER = re.compile(r"(?<=\w)\^(-?[0-9]+)")
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

# The modes in which a piece of a name is typeset.
_AS_TEXT = "text"
_AS_MATH = "math"
_LOWERED = "_"  # a subscript
_LIFTED = "^"  # a superscript


def latex_name(name: str, any_script: bool = False) -> str:
    """Write a column's name in LaTeX, with Greek letters, subscripts and accents as commands.

    A letter that pdflatex lacks, such as a Chinese one, is written as its code point. With `any_script` it is kept, for
    a browser to show.
    """
    name = unicodedata.normalize("NFC", name)
    if match := _SYMBOL.fullmatch(name):
        subscript = match["low"] or match["digits"]
        return (match["letter"] or "\\" + match["word"]) + (f"_{{{subscript}}}" if subscript else "")
    if name[:1] in _GREEK_LETTERS and (match := _SYMBOL.fullmatch("x" + name[1:])) and match["letter"]:
        return _GREEK_LETTERS[name[0]] + latex_name(match[0])[1:]
    name = _TYPED_POWER.sub(lambda power: power[1].translate(_RAISED), name)
    pieces = [piece for letter in _letters(name) for piece in _pieces(letter, any_script)]
    runs = [(mode, [text for _, text in run]) for mode, run in groupby(pieces, key=lambda piece: piece[0])]
    words = ["".join(texts) for mode, texts in runs if mode == _AS_TEXT]
    is_symbol = len(runs) > 1 and len(words) == 1 and bool(re.fullmatch("[A-Za-z]", words[0]))  # as in Δt and T₀
    written = ""
    ends_in_script = False
    for mode, texts in runs:
        if mode in (_LOWERED, _LIFTED):
            # LaTeX needs something to attach a subscript or superscript to. An empty group serves at the start of the
            # name, and directly after another subscript or superscript.
            carrier = "{}" if not written or ends_in_script else ""
            written += f"{carrier}{mode}{{{''.join(texts)}}}"
        elif mode == _AS_TEXT and not is_symbol:
            written += rf" \text{{{''.join(texts)}}}"
        else:
            written += " " + " ".join(texts)
        ends_in_script = mode in (_LOWERED, _LIFTED) or texts[-1] == _MATH["′"]
    return written.lstrip() or r"\text{}"


def _letters(name: str) -> list[str]:
    """Split a name into its characters, keeping each combining accent with the letter before it."""
    letters: list[str] = []
    for character in name:
        if letters and unicodedata.combining(character):
            letters[-1] += character
        else:
            letters.append(character)
    return letters


def _pieces(letter: str, any_script: bool) -> list[tuple[str, str]]:
    """Write one letter in LaTeX, as pairs of a mode (text, math, subscript or superscript) and the code for it."""
    if letter in _MATH:
        return [(_AS_MATH, _MATH[letter])]
    if not letter.isprintable():
        return [(_AS_TEXT, " ")]
    if letter.isascii() or letter in _TEXT_SIGNS:
        return [(_AS_TEXT, _TEXT_ESCAPES.get(letter, letter))]
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if marks and (base in _GREEK_LETTERS or (base.isascii() and base.isalpha())):
        if len(letter) == 1 and letter <= _LAST_EUROPEAN_LETTER and marks[0] in _TEXT_ACCENTS:
            return [(_AS_TEXT, letter)]
        if marks[0] in _ACCENTS:
            return [(_AS_MATH, rf"\{_ACCENTS[marks[0]]}{{{_GREEK_LETTERS.get(base, base)}}}")]
        return _pieces(base, any_script)
    if (plain := unicodedata.normalize("NFKC", letter)) == letter:
        code_points = "".join(f"[U+{ord(character):04X}]" for character in letter)
        return [(_AS_TEXT, letter if any_script and not base.isascii() else code_points)]
    script = {"<sub>": _LOWERED, "<super>": _LIFTED}.get(unicodedata.decomposition(letter[0]).partition(" ")[0])
    pieces = [piece for each in plain for piece in _pieces(each, any_script)]
    if script is None:
        return pieces
    return [(script, text if mode == _AS_MATH or text.isdigit() else rf"\text{{{text}}}") for mode, text in pieces]
