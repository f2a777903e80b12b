"""What one cell holds: a number in one of its spellings, a missing value, or a word."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from .wording import quoted

SPREADSHEET_ERRORS = ("#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#NV")
_MISSING = {
    *["", "na", "n/a", "n.a.", "<na>", "nan", "-nan", "null", "none", "missing", "?", ".", "-", "--", "---", "–", "—"],
    *[sign + word for sign in ("", "+", "-", "−") for word in ("inf", "infinity", "∞")],
    *map(str.lower, SPREADSHEET_ERRORS),
}
_TO_ASCII = str.maketrans("−–‒‐‑－＋．，０１２３４５６７８９\u00a0\u202f\u2009’", "------+.,0123456789   '")
_FORTRAN_WIDE_EXPONENT = re.compile(r"([+-]?\d?\.\d{4,})([+-]\d{3})", re.ASCII)
_PLAIN = {mark: re.compile(rf"[+-]?(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eEdD][+-]?\d+)?", re.ASCII) for mark in ".,"}
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other} '])\d{{3}}(?:\1\d{{3}})*(?:[{mark}]\d*)?", re.ASCII)
    for mark, other in (".,", ",.")
}


class StoredNumber(str):
    """The text of a number that a workbook stores as a number. Its decimal mark is a point in every locale."""


class Uncalculated(StoredNumber):
    """The placeholder "0" for a spreadsheet formula with no stored result, so that its column still looks numeric."""


class MergedText(str):
    """The text of a merged cell, repeated in a later row that the cell covers."""


class Row(NamedTuple):
    """One line of a file that is not blank, split into cells with their spaces trimmed.

    If the line is a comment, `marker` is the sign that starts it, such as "#", and the cells follow that sign.
    """

    line: int
    cells: list[str]
    text: str = ""
    marker: str = ""


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    return parse_number(cell, ".") is not None or parse_number(cell, ",") is not None


def is_word(cell: str) -> bool:
    return not is_missing(cell) and not is_number(cell)


def parse_plain(cell: str, decimal: str) -> float | None:
    """Read an ordinary finite number such as -1.5e3, or give None. This is the quick path, which most cells take."""
    if decimal == "," and not isinstance(cell, StoredNumber):
        if "." in cell:
            return None
        cell = cell.replace(",", ".")
    try:
        value = float(cell)
    except ValueError:
        return None
    return value if math.isfinite(value) and "_" not in cell else None


def parse_number(cell: str, decimal: str) -> float | None:
    """Read a number in any known spelling, such as 1,234.5, (1.5) or 1.5D+03. Give None if the cell is no number."""
    if (value := parse_plain(cell, decimal)) is not None:
        return value
    cell = cell.translate(_TO_ASCII)
    if is_accounting_negative(cell):
        cell = "-" + (cell[1:-1] if cell[0] == "(" else cell[:-1])
    if grouped := _GROUPED[decimal].fullmatch(cell):
        cell = cell.replace(grouped[1], "")
    elif wide := _FORTRAN_WIDE_EXPONENT.fullmatch(cell):
        cell = f"{wide[1]}e{wide[2]}"
    if _PLAIN[decimal].fullmatch(cell):
        return float(cell.lower().replace("d", "e").replace(",", "."))
    return None


def is_accounting_negative(cell: str) -> bool:
    return cell.endswith("-") or (cell.startswith("(") and cell.endswith(")"))


def find_decimal(cells: Iterable[tuple[int, str]], delimiter: str | None) -> str:
    """Choose the file's decimal mark, given cells with their line numbers.

    Each cell that is a number under only one of the two marks is a vote for that mark, and a tie gives the point. If
    there are no votes and some cell is ambiguous, as 1,234 may be, a ValueError asks for --decimal.
    """
    votes = {".": 0, ",": 0}
    doubt = None
    for line, cell in cells:
        point = parse_number(cell, ".")
        comma = parse_number(cell, ",")
        if point == comma:
            continue
        if point is None or comma is None:
            votes["," if point is None else "."] += 1
        # This cell is a number with either decimal mark. 1.234 is ambiguous only in a semicolon-separated file, since
        # such files usually have decimal commas. 1,234 is ambiguous in any file that is not comma-separated.
        elif doubt is None and (delimiter != "," if "," in cell else delimiter == ";"):
            doubt = f"line {line}: {quoted(cell)} may mean {point:g} or {comma:g}"
    if doubt and not any(votes.values()):
        raise ValueError(f"{doubt}; give --decimal . or --decimal ,")
    return "," if votes[","] > votes["."] else "."
