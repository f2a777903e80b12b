"""Whether a row can be the names, or the units, of columns of a known shape."""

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
    """What the rows of data look like. A workbook has no delimiter."""

    delimiter: str | None
    width: int
    numeric: tuple[int, ...]
    has_row_labels: bool


def names_in(row: Row, shape: Shape) -> list[str] | None:
    """The row as column names, if it has about one for each column."""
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
    text = row.text[len(row.marker) :].strip()
    for line in (re.sub(r"^\w+:\s+", "", text), text):  # A label such as "Columns:" may lead the names.
        for names in (
            _units_joined(split(line, WHITESPACE)),
            split(line, WHITESPACE),
            [name.strip() for name in re.split(r"\s{2,}|\t", line)],
        ):
            if len(names) == shape.width:
                return names
    # A count in the first column may be data, so ask for R's quotes or the indent that pandas prints.
    if _lacks_label_name(row, shape) and row.text.startswith(('"', "  ")):
        return ["", *row.cells]
    return None


def _lacks_label_name(row: Row, shape: Shape) -> bool:
    """Whether the header is one cell short because the rows have labels, above which R writes nothing."""
    return len(row.cells) == shape.width - 1 > 1 and shape.has_row_labels and not row.marker


def _units_joined(words: list[str]) -> list[str]:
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
    # A lone capital or letter is as often a quantity (T, m), so it takes more of those to convince.
    plain = sum(len(cell) > 1 and bool(_UNITS.fullmatch(cell)) for cell in filled)
    return 2 * units > len(filled) or (plain > 0 and 2 * units >= len(filled))


def units_in(row: Row, names: list[str], shape: Shape) -> list[str]:
    cells = ["" if isinstance(cell, MergedText) else cell for cell in row.cells]
    if shape.delimiter == WHITESPACE and len(cells) != len(names):
        cells = names_in(row, shape) or []  # With gaps, there is no telling whose unit is whose.
    bare = [cell[1:-1].strip() if cell[:1] + cell[-1:] in ("[]", "()") else cell for cell in cells]
    return ["" if unit == "-" else unit for unit in bare]
