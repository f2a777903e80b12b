"""The rows of an .xlsx workbook's sheets."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

from faigp_deap.io.tables import limits
from faigp_deap.io.tables.cells import Row, StoredNumber
from faigp_deap.io.tables.delimited import comment_marker
from faigp_deap.io.tables.wording import quoted

_HARMLESS_BYTES = 2**20


def is_workbook(stream: BinaryIO) -> bool:
    stream.seek(0)
    return stream.read(4) == b"PK\x03\x04"


@contextmanager
def _damage_reported() -> Iterator[None]:
    # openpyxl passes on whatever zipfile, zlib and the XML parser raise, and warns of styles that we don't read.
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except Exception as error:
        cause = quoted(str(error) or type(error).__name__)
        raise ValueError(f"the file is not a readable .xlsx workbook ({cause}); save it as .xlsx or CSV") from error


def open_sheets(stream: BinaryIO) -> dict[str, Iterator[Row]]:
    """Map each sheet's name to its rows, hidden sheets last."""
    import openpyxl  # Slow to import, and most files are text.

    _check_unpacked_size(stream)
    with _damage_reported():
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        sheets = sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
        return {sheet.title: _rows(sheet) for sheet in sheets}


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


def _rows(sheet: Any) -> Iterator[Row]:
    for line, values in _values(sheet):
        if line > limits.MAX_SHEET_ROWS:
            raise ValueError(f"the sheet is over the limit of {limits.MAX_SHEET_ROWS:,} rows")
        cells = list(map(_cell, values))
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            limits.check_width(line, len(cells))
            yield Row(line, cells, cells[0], comment_marker(cells[0]) if len(cells) == 1 else "")


def _values(sheet: Any) -> Iterator[tuple[int, tuple[object, ...]]]:
    sheet.reset_dimensions()  # Some programs state a wrong size, which would cut the table short.
    rows = enumerate(sheet.iter_rows(values_only=True), 1)
    filled = ((line, values) for line, values in rows if values or line > limits.MAX_SHEET_ROWS)
    while True:
        with _damage_reported():
            row = next(filled, None)
        if row is None:
            return
        yield row


def _cell(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return StoredNumber(repr(value))
    return "" if value is None else " ".join(str(value).strip().splitlines())
