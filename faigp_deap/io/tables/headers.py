"""Tells whether a row can be the header of a table, or its row of units."""

import re
from dataclasses import dataclass

from .cells import MergedText, Row
from .delimited import WHITESPACE, split

_UNIT = (
    r"(?:[fpnuµμmcdhkMGT]?(?:mol|Hz|Pa|eV|Wh|bar|rad|cal|pc|Jy|Ohm|ohm|Bq|Gy|Sv|Da|Wb|yr|[mgsAKNJWVCFSTHLlMΩ])"
    r"|°\s?[CFK]?|deg\s?[CF]?|degrees?|%|‰|Å|AU|au|a\.u\.|min|h|hrs?|d|sec|mag|dex|dB|atm|psi|[Tt]orr|mmHg|rpm|pp[mb]"
    r"|in|ft|lbs?|mi|mph|Nm|Msun|(?:second|minute|hour|day|year|count|unit|met(?:er|re)|gram|volt|amp)s?"
    r"|[Kk]elvin|[Cc]elsius|percent|USD|EUR|[$€£]|1|-)(?:\^?-?\d|[⁻¹²³]{1,2})?"
)
_UNITS = re.compile(rf"|\[.*\]|\(.*\)|{_UNIT}(?:[/*·. ]{_UNIT}){{0,5}}")


@dataclass(frozen=True)
class Shape:
    """The form of a table's rows of data.

    `delimiter` is None for a workbook. `numeric` lists the positions of the columns that mostly hold numbers.
    `has_row_labels` is true if the first column is text or counts the rows.
    """

    delimiter: str | None
    width: int
    numeric: tuple[int, ...]
    has_row_labels: bool


def names_in(row: Row, shape: Shape) -> list[str] | None:
    """Return the column names if this row can be the table's header, or None if it does not fit the columns."""
    if shape.delimiter == WHITESPACE:
        return _aligned_names(row, shape)
    names = list(row.cells)
    if row.marker and len(names) != shape.width:
        return None
    if row.marker and row.text.lstrip().startswith(("% ", "# of ")) or row.marker.strip() == "%":
        names[0] = (row.marker + names[0]).strip()  # As in "% yield" and "# of cells".
    if shape.delimiter and _lacks_label_name(row, shape) and all(names) and shape.numeric[-1] == len(names):
        names.insert(0, "")
    if shape.delimiter and len(names) <= shape.numeric[-1]:
        return None
    beyond_first = [index for index in shape.numeric if index] or [0]
    named = sum(index < len(names) and bool(names[index]) for index in beyond_first)
    return names if 2 * named >= len(beyond_first) else None


def _aligned_names(row: Row, shape: Shape) -> list[str] | None:
    """Split the header of a table that is aligned with spaces. Several ways are tried, since names may hold spaces."""
    text = row.text[len(row.marker) :].strip()
    for line in (re.sub(r"^\w+:\s+", "", text), text):  # A label such as "Columns:" may lead the names.
        for names in (
            _units_joined(split(line, WHITESPACE)),
            split(line, WHITESPACE),
            [name.strip() for name in re.split(r"\s{2,}|\t", line)],
        ):
            if len(names) == shape.width:
                return names
    # R and pandas write no name above a first column of row labels, so their header is one name short. Since a column
    # 1, 2, 3, ... could also be data, a short header is accepted only if it is quoted (R) or indented (pandas).
    if _lacks_label_name(row, shape) and row.text.startswith(('"', "  ")):
        return ["", *row.cells]
    return None


def _lacks_label_name(row: Row, shape: Shape) -> bool:
    """Tell whether a header is one cell short because the first column holds row labels, which R leaves unnamed."""
    return len(row.cells) == shape.width - 1 > 1 and shape.has_row_labels and not row.marker


def _units_joined(words: list[str]) -> list[str]:
    """Join each word in brackets to the word before it, so that "v (m/s)" is one name."""
    names: list[str] = []
    for word in words:
        if names and word.startswith(("(", "[")):
            names[-1] += " " + word
        else:
            names.append(word)
    return names


def looks_like_units(row: Row) -> bool:
    filled = [cell for cell in row.cells if cell and not isinstance(cell, MergedText)]
    units = sum(bool(_UNITS.fullmatch(cell)) for cell in filled)
    # A single letter, such as T or m, is as often the name of a quantity as a unit. So if exactly half of the cells
    # look like units, at least one of those must be longer than one character.
    plain = sum(len(cell) > 1 and bool(_UNITS.fullmatch(cell)) for cell in filled)
    return 2 * units > len(filled) or (plain > 0 and 2 * units >= len(filled))


def units_in(row: Row, names: list[str], shape: Shape) -> list[str]:
    cells = ["" if isinstance(cell, MergedText) else cell for cell in row.cells]
    if shape.delimiter == WHITESPACE and len(cells) != len(names):
        # If some columns have no unit, the units cannot be matched to their columns.
        cells = names_in(row, shape) or []
    bare = [cell[1:-1].strip() if cell[:1] + cell[-1:] in ("[]", "()") else cell for cell in cells]
    return ["" if unit == "-" else unit for unit in bare]
