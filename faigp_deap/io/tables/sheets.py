"""What a sheet's values do not show: which cells are hidden, merged, or formulas that were never calculated.

openpyxl tells these only if it holds a whole workbook in memory, so they are read from the XML in a pass of their own.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import IO, NamedTuple
from xml.etree.ElementTree import Element, iterparse

from . import limits


class Merge(NamedTuple):
    """A block of merged cells. Rows count from 1 as the sheet's do, and columns from 0."""

    first_column: int
    last_column: int
    last_row: int


@dataclass
class Markup:
    """The hidden, merged and uncalculated parts of a sheet. The last two are listed under their first row."""

    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    merges: dict[int, list[Merge]] = field(default_factory=lambda: defaultdict(list))
    uncalculated: dict[int, list[int]] = field(default_factory=lambda: defaultdict(list))


def awaits_calculation(workbook_xml: IO[bytes]) -> bool:
    """Whether the workbook asks to be calculated when it is opened, as programs that cannot calculate make it ask."""
    settings = (element for _, element in iterparse(workbook_xml) if _tag(element) == "calcPr")
    return any(_is_set(element, "fullCalcOnLoad") for element in settings)


def read_markup(sheet_xml: IO[bytes], is_awaiting: bool) -> Markup:
    """Read a sheet's XML. If the workbook `is_awaiting` calculation, a column of zero results is uncalculated."""
    from openpyxl.utils.cell import range_boundaries

    markup, line = Markup(), 0
    results: dict[int, list[int] | None] = {}  # For each column, the rows of its formulas, until one is not 0.
    for _, element in iterparse(sheet_xml):
        tag = _tag(element)
        if tag == "row":
            line = int(float(element.get("r", line + 1)))
            if _is_hidden(element, "ht"):
                markup.hidden_rows.add(line)
            for column, result in _formula_results(element):
                if result is None:
                    markup.uncalculated[line].append(column)
                elif result != "0" or not is_awaiting:
                    results[column] = None
                elif (zeros := results.setdefault(column, [])) is not None:
                    zeros.append(line)
            element.clear()
        elif tag == "col" and _is_hidden(element, "width"):
            first, last = int(element.attrib["min"]), int(element.attrib["max"])
            markup.hidden_columns.update(range(max(first, 1) - 1, min(last, limits.MAX_COLUMNS)))
        elif tag == "mergeCell":
            left, top, right, bottom = range_boundaries(element.attrib["ref"])
            markup.merges[top or 1].append(Merge((left or 1) - 1, (right or limits.MAX_COLUMNS) - 1, bottom or line))
    for column, zeros in results.items():
        for line in zeros or ():
            markup.uncalculated[line].append(column)
    return markup


def _formula_results(row: Element) -> list[tuple[int, str | None]]:
    """The column of each formula in the row, and its stored result, or None if it has none."""
    if row.find("*/{*}f") is None:
        return []
    from openpyxl.utils.cell import coordinate_to_tuple

    results, column = [], 0
    for cell in row:
        column = coordinate_to_tuple(cell.attrib["r"])[1] if "r" in cell.attrib else column + 1
        if cell.find("{*}f") is not None:
            stored = cell.findtext("{*}v")
            is_empty_text = cell.get("t") == "inlineStr" or (stored == "" and cell.get("t") == "str")
            results.append((column - 1, stored or ("" if is_empty_text else None)))
    return results


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _is_set(element: Element, attribute: str) -> bool:
    return element.get(attribute) in ("1", "true")


def _is_hidden(element: Element, size: str) -> bool:
    return _is_set(element, "hidden") or float(element.get(size, 1)) == 0
