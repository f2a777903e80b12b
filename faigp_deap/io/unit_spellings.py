"""Rewrites units as people type them into the syntax of the library pint, and refuses ambiguous spellings.

pint gives nearly any word a meaning, since it tries every prefix on every unit: to it, RH is a ronnahenry and ppt a
picopint. Each ValueError here holds only the end of a sentence, such as "has 'ppt', which has several meanings". The
caller puts "the unit ..." in front.
"""

from __future__ import annotations

import re

WORD = re.compile(r"[℃℉]|°?[^\W\d]+(?:2O)?")
EXPONENT = re.compile(r"\^\s*(?:-?\d+(?:\.\d+)?|\(-?\d+(?:[./]\d+)?\))(?![\d.]|\s*\^)")

# Extra unit definitions for the library pint. They cover units that it lacks or defines differently from common use.
DEFINITIONS = (
    "ppb = 1e-9 = _ = ppbv",
    "ppmv = 1e-6",
    "rev = turn",
    "cubic_foot_per_minute = foot ** 3 / minute = cfm",
    "@alias torr = Torr",
    "@alias ohm = Ohm",
    # pint's own magnetic units belong to the Gaussian system, in which a gauss lacks the dimension of a tesla.
    "si_gauss = 1e-4 * tesla",
    "si_oersted = 1000 / (4 * pi) * ampere / meter",
    "si_maxwell = 1e-8 * weber",
)
GAUSSIAN_UNITS = ("gauss", "oersted", "maxwell")

# Maps common spellings that pint rejects or misreads to the spelling that pint needs.
_MEANT = {"AU": "au", "Ohm": "ohm", "Celsius": "°C", "Kelvin": "K", "℃": "°C", "℉": "°F", "kmph": "kph", "pct": "%"}
# Words with several usual meanings, and what to write instead.
_AMBIGUOUS = {
    "ppt": "‰ for parts per thousand, or ng/kg for parts per trillion",
    "mb": "mbar or millibarn",
    **dict.fromkeys(("kb", "Mb", "Gb"), "the name in full, such as kilobar or kilobit, or 1 for base pairs"),
    "bp": "1 for base pairs",
    "pp": "% for percentage points",
    "cp": "cP or cup",
    **dict.fromkeys(("ct", "cts"), "count or carat"),
    "gr": "g or grain",
    **dict.fromkeys(("mt", "MT"), "m, t or Mt"),
    "MM": "mm or mM",
    "PS": "metric_horsepower",
    "cms": "cm or m^3/s",
    "rads": "rad or cGy",
    "dpi": "1/inch",
    "mil": "thou or mL",
    "k": "K for kelvins",
    "R": "degR or roentgen",
}
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻−·⋅×", "0123456789--***")
_BARE_EXPONENT = re.compile(r"(?<=[^\W\d]|\))(-?\d+)(?![\dO])")  # as in cm3 and kg m-3
# The qualifiers of a percentage, as in wt%, mol % and %RH. They are dropped, which leaves a plain %. The qualifier w/v
# is not listed, since mass per volume is not dimensionless.
_SHARE_OF = r"(?:mol|wt|vol|at|mass|RH|rh|w/w|v/v)\.?"
_PERCENTAGE = re.compile(rf"\b{_SHARE_OF}[ -]?%|% ?(?:{_SHARE_OF}(?!\w)|\({_SHARE_OF}\))")
_DEGREES = re.compile(r"(?:[°º˚]|\bdeg(?:rees?)?\.?) ?(C(?:elsius)?|F(?:ahrenheit)?|K(?:elvin)?)\b")
_COLUMN_OF_LIQUID = re.compile(r"\b([mc]?m|in|ft) (Hg|H2O)\b")
# Matches two unit symbols written with no multiplication sign, as in kNm and mPas. An exponent applies only to the
# second symbol, so Wm-2 is W·m^-2.
_JOINED_PRODUCT = re.compile(rf"(?<![^\W\d])([GMkmµμun]?(?:N|Pa|J|V|A|W))([cm]?m|s)(?![^\W\d])({EXPONENT.pattern})?")
# Matches ambiguous units such as ms^-1, which may mean metres per second or 1/millisecond.
_ENDS_IN_SECONDS = re.compile(r"(?<![^\W\d])([kcmµμun]?m|[km]g|[mµμun]?mol)s\^\(?-")
_POWER_WORDS = ("square", "squared", "sq", "cubic", "cubed")  # pint reads these as exponents


def spelled_for_pint(text: str) -> str:
    """Rewrite a unit with the signs and words that pint reads as they are meant."""
    text = _PERCENTAGE.sub("%", text.strip()).replace(" per ", "/")
    text = "1" + text if text.startswith("/") else text
    text = re.sub(r"[⁻⁰¹²³⁴-⁹]+", r"^\g<0>", text).translate(_SUPERSCRIPTS).replace("**", "^")
    text = _DEGREES.sub(lambda degrees: "K" if degrees[1][0] == "K" else "°" + degrees[1][0], text)
    text = re.sub(r"(?<=[A-Za-z])°", " °", text)
    text = _COLUMN_OF_LIQUID.sub(r"\1\2", text).replace("fl oz", "floz")
    text = re.sub(r"(?<!\d)\.|\.(?!\d)", "*", text)
    text = _BARE_EXPONENT.sub(r"^\1", WORD.sub(_meant, text))
    if re.search(r"\bNm\^3", text):
        raise ValueError("may be a normal cubic metre or N*m^3; write m^3 or N*m^3")
    if word := _ENDS_IN_SECONDS.search(text):
        raise ValueError(f"can be read in two ways; write {word[1]}/s, or /{word[1]}s if {word[1]}s is one unit")
    return _JOINED_PRODUCT.sub(r"(\1*\2\3)", text)


def _meant(word: re.Match[str]) -> str:
    if word[0] in _AMBIGUOUS:
        raise ValueError(f"has {word[0]!r}, which has several meanings; write {_AMBIGUOUS[word[0]]}")
    return _MEANT.get(word[0], word[0])


def refuse_product_after_slash(spelled: str) -> None:
    """Refuse a unit such as J/kg K, which some writers mean as J/(kg·K) and others as (J/kg)·K."""
    # For each level of brackets, this counts the factors after its last slash. It is None if there has been no slash.
    factors_since_slash: list[int | None] = [None]
    for token in re.findall(rf"{WORD.pattern}|[%‰/()]", EXPONENT.sub(" ", spelled)):
        if token == "/":
            factors_since_slash[-1] = 0
        elif token == ")":
            factors_since_slash = factors_since_slash[:-1] or [None]
        elif token not in _POWER_WORDS:
            if factors_since_slash[-1]:
                raise ValueError(
                    "has a product after a slash, which can be read in two ways; write brackets, as in J/(kg*K),"
                    " or put the slash last, as in mg*h/L"
                )
            if factors_since_slash[-1] == 0:
                factors_since_slash[-1] = 1
            if token == "(":
                factors_since_slash.append(None)
