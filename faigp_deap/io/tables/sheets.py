"""Finds the cells of a sheet that are hidden or merged, or that hold a formula which was never calculated.

openpyxl reports these only if it holds the whole workbook in memory, so they are read from the XML in a separate pass.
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
    """The hidden, merged and uncalculated cells of a sheet.

    `merges` maps a row number to the merged blocks that start in it. `uncalculated` maps a row number to the columns
    whose formulas have no result.
    """

    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    merges: dict[int, list[Merge]] = field(default_factory=lambda: defaultdict(list))
    uncalculated: dict[int, list[int]] = field(default_factory=lambda: defaultdict(list))


def awaits_calculation(workbook_xml: IO[bytes]) -> bool:
    """Tell whether the workbook asks to be recalculated when it is opened.

    Libraries that write formulas but cannot calculate them, such as XlsxWriter, set that flag.
    """
    settings = (element for _, element in iterparse(workbook_xml) if _tag(element) == "calcPr")
    return any(_is_set(element, "fullCalcOnLoad") for element in settings)


def read_markup(sheet_xml: IO[bytes], is_awaiting: bool) -> Markup:
    """Read the hidden, merged and uncalculated cells from a sheet's XML.

    `is_awaiting` says that the workbook asks to be recalculated. Its writer may then have stored 0 for every formula,
    so a column whose formulas all give 0 counts as uncalculated.
    """
    from openpyxl.utils.cell import range_boundaries

    markup = Markup()
    line = 0
    # This maps a column to the rows in which a formula's stored result is 0, which may only be a placeholder. The entry
    # becomes None once the column is known to hold calculated results.
    results: dict[int, list[int] | None] = {}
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
            first = int(element.attrib["min"])
            last = int(element.attrib["max"])
            markup.hidden_columns.update(range(max(first, 1) - 1, min(last, limits.MAX_COLUMNS)))
        elif tag == "mergeCell":
            left, top, right, bottom = range_boundaries(element.attrib["ref"])
            markup.merges[top or 1].append(Merge((left or 1) - 1, (right or limits.MAX_COLUMNS) - 1, bottom or line))
    for column, zeros in results.items():
        for line in zeros or ():
            markup.uncalculated[line].append(column)
    return markup


def _formula_results(row: Element) -> list[tuple[int, str | None]]:
    """List the column of each formula in a row with its stored result, which is None if it was never calculated."""
    if row.find("*/{*}f") is None:
        return []
    from openpyxl.utils.cell import coordinate_to_tuple

    results = []
    column = 0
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
