"""The rows of an .xlsx workbook's sheets, as a spreadsheet shows them."""

import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, BinaryIO

from . import limits
from .cells import MergedText, Row, StoredNumber, Uncalculated, is_word
from .delimited import comment_marker
from .sheets import Markup, Merge, awaits_calculation, read_markup
from .wording import counted, quoted
from .workbook_cells import cell_text

_HARMLESS_BYTES = 2**20  # A workbook that unpacks to less than this is no danger, however tightly it is packed.
_STRICT_NAMESPACE = b"http://purl.oclc.org/ooxml/"


def is_workbook(stream: BinaryIO) -> bool:
    stream.seek(0)
    return stream.read(4) == b"PK\x03\x04"


@contextmanager
def _damage_reported() -> Iterator[None]:
    """Turn any failure to read a workbook into one clear ValueError."""
    # openpyxl passes on whatever zipfile, zlib and the XML parser raise. It also warns about styles, which do not
    # matter here.
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except Exception as error:
        cause = quoted(str(error) or type(error).__name__)
        raise ValueError(f"the file is not a readable .xlsx workbook ({cause}); save it as .xlsx or CSV") from error


def uncalculated_error(line: int, place: str) -> ValueError:
    return ValueError(
        f"line {line}: {place} has a formula that was never calculated; open the workbook in a spreadsheet,"
        " recalculate it and save it"
    )


class Sheet:
    """One sheet of a workbook.

    `rows` is an iterator over the visible rows. A cell that is merged over several rows is repeated in each of them.
    """

    def __init__(self, sheet: Any, awaits_calculation: bool) -> None:
        self._sheet = sheet
        self._awaits_calculation = awaits_calculation
        self._hidden_lines: list[int] = []
        self._first_repeat: int | None = None
        self.rows = self._rows()

    @cached_property
    def markup(self) -> Markup:
        with _damage_reported(), self._sheet._get_source() as xml:
            return read_markup(xml, self._awaits_calculation)

    def notes(self) -> list[str]:
        """Write notes on the hidden rows and merged cells among the rows that have been read so far."""
        notes = []
        hidden = self._hidden_lines
        if hidden:
            notes.append(f"Left out {counted(len(hidden), 'hidden or filtered row')} (first: line {hidden[0]}).")
        if self._first_repeat:
            notes.append(f"Took a merged cell's number for each of its rows (first: line {self._first_repeat}).")
        return notes

    def _rows(self) -> Iterator[Row]:
        markup = self.markup
        merged: dict[Merge, str] = {}  # The merged cells that extend down into the current row, with their text.
        for line, cells in _cells(self._sheet):
            if line > limits.MAX_SHEET_ROWS:
                raise ValueError(f"the sheet is over the limit of {limits.MAX_SHEET_ROWS:,} rows")
            for column in markup.uncalculated.get(line, ()):
                _put(cells, column, Uncalculated("0"))
            merged = {merge: cell for merge, cell in merged.items() if line <= merge.last_row}
            beginning = [merge for merge in markup.merges.get(line, ()) if merge.first_column < len(cells)]
            _clear_covered(cells, merged, beginning)
            if any(cells) and line in markup.hidden_rows:
                self._hidden_lines.append(line)
            elif any(cells):
                yield self._row(line, cells, merged)
            merged |= {merge: cells[merge.first_column] for merge in beginning}

    def _row(self, line: int, own_cells: list[str], merged: dict[Merge, str]) -> Row:
        cells = own_cells.copy()
        for merge, cell in merged.items():
            _put(cells, merge.first_column, MergedText(cell) if is_word(cell) else cell)
            if isinstance(cell, StoredNumber):
                self._first_repeat = self._first_repeat or line
        while not cells[-1]:
            cells.pop()
        limits.check_width(line, len(cells))
        return Row(line, cells, cells[0], comment_marker(cells[0]) if len(cells) == 1 else "")


def _put(cells: list[str], column: int, cell: str) -> None:
    cells.extend([""] * (column + 1 - len(cells)))
    cells[column] = cell


def _clear_covered(cells: list[str], continuing: Iterable[Merge], beginning: Iterable[Merge]) -> None:
    """Empty the cells of a row that lie under a merged block, since some programs keep hidden contents there.

    `continuing` are the blocks from earlier rows. `beginning` are those that start in this row, and keep their first
    cell.
    """
    for kept, merges in ((0, continuing), (1, beginning)):
        for merge in merges:
            covered = slice(merge.first_column + kept, merge.last_column + 1)
            cells[covered] = [""] * len(cells[covered])


def open_sheets(stream: BinaryIO) -> dict[str, Sheet]:
    """Open a workbook's sheets, by their names. Visible sheets come first."""
    from openpyxl.reader.excel import ExcelReader  # Slow to import, and most files are text.

    _check_unpacked_size(stream)
    _refuse_strict_format(stream)
    with _damage_reported():
        reader = ExcelReader(stream, read_only=True, data_only=True, keep_links=False)
        reader.read()
        # Clearing openpyxl's list of date formats stops it from converting numbers to dates. `cell_text` does that.
        reader.wb._date_formats = set()
        # openpyxl's own `fullCalcOnLoad` is true even if the file does not set it, so the XML is read directly.
        with reader.archive.open(reader.parser.workbook_part_name) as xml:
            is_awaiting = awaits_calculation(xml)
        sheets = sorted(reader.wb.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
        return {sheet.title: Sheet(sheet, is_awaiting) for sheet in sheets}


def _refuse_strict_format(stream: BinaryIO) -> None:
    """Refuse Excel's "Strict Open XML" variant, in which openpyxl would find no sheets."""
    with _damage_reported(), zipfile.ZipFile(stream) as archive:
        parts = [name for name in ("_rels/.rels", "xl/workbook.xml") if name in archive.namelist()]
        is_strict = any(_STRICT_NAMESPACE in archive.read(name) for name in parts)
    if is_strict:
        raise ValueError("the workbook is in the Strict Open XML format; save it as an ordinary .xlsx workbook or CSV")


def _check_unpacked_size(stream: BinaryIO) -> None:
    with _damage_reported(), zipfile.ZipFile(stream) as archive:
        parts = archive.infolist()
    if len(parts) > limits.MAX_WORKBOOK_PARTS:
        raise ValueError(f"the workbook is over the limit of {limits.MAX_WORKBOOK_PARTS:,} parts; save it as CSV")
    # zipfile never unpacks more than a part's stated size, so the stated sizes can be trusted.
    unpacked = sum(part.file_size for part in parts)
    if unpacked > limits.MAX_UNPACKED_BYTES:
        raise ValueError(
            f"the workbook unpacks past the limit of {limits.MAX_UNPACKED_BYTES >> 20} MiB; save it as CSV"
        )
    if unpacked > max(_HARMLESS_BYTES, limits.MAX_PACKING_RATIO * stream.seek(0, 2)):
        raise ValueError(f"the workbook unpacks past the limit of {limits.MAX_PACKING_RATIO} times its size")


def _cells(sheet: Any) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and the cells of each row that the sheet stores."""
    sheet.reset_dimensions()  # Some programs state a wrong size, which would cut the table short.
    rows = enumerate(sheet.iter_rows(), 1)
    filled = ((line, list(map(cell_text, row))) for line, row in rows if row or line > limits.MAX_SHEET_ROWS)
    while True:
        with _damage_reported():
            row = next(filled, None)
        if row is None:
            return
        yield row
