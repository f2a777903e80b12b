"""Turn the rows of data into columns of numbers: carefully cell by cell, or quickly where the text is clean."""

import io
import math
import re
import sys
import warnings
from array import array
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from itertools import filterfalse, islice
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...columns.spelling import as_label
from .cells import (
    Row,
    Uncalculated,
    is_accounting_negative,
    is_missing,
    is_word,
    parse_number,
    parse_plain,
)
from .dates import is_time
from .delimited import WHITESPACE
from .layout import Layout
from .wording import MOST_LINES, counted, quoted

_CHUNK_CELLS = 500_000  # pandas reads this many cells at a time, which bounds the memory that it takes
_BLOCK_CHARACTERS = 2**20  # read at a time when the lines are counted
# Before version 3.1, pandas may get a number's last digit wrong unless it is asked for "round_trip" precision. Later
# versions are always exact, and deprecate that option.
_PANDAS_VERSION = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT_FLOATS = {"float_precision": "round_trip"} if _PANDAS_VERSION < (3, 1) else {}
_SAMPLED_CELLS = 50  # This many cells of a column are checked to decide whether it holds dates or times.
# The most distinct non-numeric values that are remembered for a column. A column that reaches this limit is not
# suggested to the user as a column of group labels.
_MOST_DISTINCT_WORDS = 500
# A text column is suggested to the user as group labels only if its values occur at least this often on average.
_ROWS_FOR_A_LABEL = 3
_COMMON_MISSING = ["", "NA", "N/A", "n/a", "NaN", "nan", "null", "NULL", "#N/A"]
_IDENTIFIER = re.compile(r"0\d+|\d{16,}|\d+[dD]\d+|\d+E\d+")


@dataclass
class Column:
    """One column of a file: its numbers, with NaN where a cell held none, and a record of its other cells.

    A "word" is a cell that is neither a number nor a missing value.
    """

    name: str = ""
    unit: str = ""
    position: int = 0  # Its place among the file's columns, from 0. Empty columns count.
    values: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    words: int = 0
    distinct_words: set[str] = field(default_factory=set)  # at most _MOST_DISTINCT_WORDS of them
    other_decimals: int = 0  # how many non-numeric cells would be numbers with the other decimal mark, as 1,5 would
    # The line number and the text of the first few cells that are neither numbers nor missing.
    first_words: list[tuple[int, str]] = field(default_factory=list)
    # The line, text and value of the first number whose spelling deserves a note, such as (1.5) or 1,234.5.
    first_unusual: tuple[int, str, float] | None = None
    first_uncalculated: int | None = None  # The line of a workbook's formula that has no result.
    is_index: bool = False
    is_hidden: bool = False
    time_cells: list[str] | None = None  # Every cell, if the column holds dates or times.
    label_cells: list[str] | None = None  # Every cell, if the column may be wanted as labels.

    @property
    def numbers(self) -> int:
        return int(np.isfinite(self.values).sum())

    @property
    def is_numeric(self) -> bool:
        return self.numbers + self.other_decimals >= max(self.words - self.other_decimals, 1)

    @property
    def is_default(self) -> bool:
        """Whether the column is used in a fit when the user names no columns."""
        return self.is_numeric and not self.is_index and not self.is_hidden

    @property
    def holds_times(self) -> bool:
        return self.time_cells is not None and not self.is_numeric

    @property
    def repeats_labels(self) -> bool:
        """Whether the column holds a few words that each recur, so that it could label groups of rows."""
        is_text = not (self.numbers or self.holds_times or self.is_hidden)
        return is_text and 1 < len(self.distinct_words) <= min(self.words / _ROWS_FOR_A_LABEL, _MOST_DISTINCT_WORDS - 1)

    def labels(self) -> pd.Series:
        """Return the column's cells as text labels for groups of rows, with a missing value where a row has no label.

        If the column has non-numeric text, only the common markers such as "" and "NA" count as missing, so "none" and
        "-" are labels. If it has only numbers, they keep their spelling, except that a decimal comma becomes a point.
        """
        cells = pd.Series(self.label_cells, dtype=object).map(str)
        if self.words:
            return cells.where(~cells.isin(_COMMON_MISSING))
        spellings = {cell: _with_decimal_point(cell, number) for cell, number in self._numbers_by_spelling().items()}
        return cells.map(spellings.get).astype(object)

    @property
    def needs_its_spelling(self) -> bool:
        """Whether labels would be lost or changed if they were read as numbers.

        That is so if there are words, if two spellings give one number (1.1 and 1.10), or if a cell is more likely an
        identifier than a number (007, 1D1, or more digits than a float holds).
        """
        if self.words or not self.numbers:
            return True
        numbers = self._numbers_by_spelling()
        return len(set(numbers.values())) < len(numbers) or any(map(_IDENTIFIER.fullmatch, numbers))

    def _numbers_by_spelling(self) -> dict[str, float]:
        pairs = zip(self.label_cells or (), self.values.tolist())
        return {str(cell): number for cell, number in pairs if not math.isnan(number)}


def _with_decimal_point(cell: str, number: float) -> str:
    """Spell a numeric label as it is in the file, but with no decimal comma and no separator of thousands."""
    pointed = cell.replace(",", ".")
    return pointed if _IDENTIFIER.fullmatch(cell) or parse_plain(pointed, ".") == number else str(as_label(number))


class Contents(NamedTuple):
    """The columns of a table, the file's line number of each of its rows, and notes on how it was read."""

    columns: list[Column]
    lines: NDArray[np.int64]
    notes: list[str]


def _is_mostly_times(body: list[Row], index: int) -> bool:
    cells = (row.cells[index] for row in body if not row.marker and index < len(row.cells))
    sample = list(islice(filterfalse(is_missing, cells), _SAMPLED_CELLS))
    return 2 * sum(map(is_time, sample)) > len(sample)


def read_carefully(rows: Iterable[Row], layout: Layout, decimal: str, labelled: Collection[int] = ()) -> Contents:
    """Read rows cell by cell, accepting any known way to write a number, such as 1,234.5 or (1.5).

    The columns whose indices are in `labelled` also keep their text, so that they can serve as labels.
    """
    width = layout.width
    columns = [Column(time_cells=[] if _is_mostly_times(layout.body, index) else None) for index in range(width)]
    kept = [(index, column.time_cells) for index, column in enumerate(columns) if column.time_cells is not None]
    for index in labelled:
        columns[index].label_cells = label_cells = list[str]()
        kept.append((index, label_cells))
    lines = array("q")
    values = [array("d") for _ in columns]
    remarks: list[int] = []
    short: list[int] = []
    for row in rows:
        is_set_off = bool(lines) and row.line > lines[-1] + 1
        if row.marker or _is_remark(row, layout, is_set_off):
            remarks.append(row.line)
            continue
        cells = row.cells
        if len(cells) > width and any(cells[width:]):
            if layout.shape.delimiter is not None:
                raise ValueError(
                    f"line {row.line} has {len(cells)} cells but the table has {counted(width, 'column')};"
                    " mend the line, or give --delimiter, --decimal or --header-line"
                )
            # In a workbook every cell has a fixed column, so extra cells belong to columns that were empty so far.
            for _ in cells[width:]:
                columns.append(Column())
                values.append(array("d", [math.nan]) * len(values[0]))
            width = len(cells)
        elif len(cells) < width:
            if _may_have_slipped(row, layout):
                short.append(row.line)
                cells = []
            cells = cells + [""] * (width - len(cells))
        lines.append(row.line)
        for index, texts in kept:
            texts.append(cells[index])
        for cell, column, numbers in zip(cells, columns, values):
            value = parse_plain(cell, decimal)
            if type(cell) is Uncalculated:
                column.first_uncalculated = column.first_uncalculated or row.line
            numbers.append(_read_unusual(cell, row.line, column, decimal) if value is None else value)
    for column, numbers in zip(columns, values):
        column.values = np.frombuffer(numbers)
    notes = []
    if remarks:
        notes.append(f"Skipped {counted(len(remarks), 'line')} of text among the data (first: line {remarks[0]}).")
    if short:
        notes.append(f"Took {counted(len(short), 'row')} with too few cells as missing (first: line {short[0]}).")
    return Contents(columns, np.array(lines, dtype=np.int64), notes)


def _is_remark(row: Row, layout: Layout, is_set_off: bool) -> bool:
    """Tell whether a row is a line of prose, such as a footer, and not a row of the table.

    Text alone in a column of labels may label a row with no values, unless it `is_set_off` from the row before.
    """
    shape = layout.shape
    if is_time(row.cells[0]):
        return False
    if shape.delimiter == WHITESPACE:
        return len(row.cells) != shape.width and all(map(is_word, row.cells[:2]))
    if layout.width == 1 or any(row.cells[1:]):
        return False
    return (is_set_off or 0 in shape.numeric or len(row.cells) < shape.width) and is_word(row.cells[0])


def _may_have_slipped(row: Row, layout: Layout) -> bool:
    """Tell whether a row with too few cells may lack one in the middle, which would shift the rest to wrong columns."""
    shape = layout.shape
    return shape.delimiter == WHITESPACE or (shape.delimiter is not None and len(row.cells) <= shape.numeric[-1])


def _read_unusual(cell: str, line: int, column: Column, decimal: str) -> float:
    """Read a cell that is not a plain number, and record in `column` what was odd about it. A word gives NaN."""
    if is_missing(cell):
        return math.nan
    value = parse_number(cell, decimal)
    if value is None:
        column.words += 1
        if len(column.distinct_words) < _MOST_DISTINCT_WORDS:
            column.distinct_words.add(cell)
        column.other_decimals += parse_number(cell, "," if decimal == "." else ".") is not None
        if len(column.first_words) <= MOST_LINES:
            column.first_words.append((line, cell))
        return math.nan
    if column.first_unusual is None and (is_accounting_negative(cell) or ("," if decimal == "." else ".") in cell):
        column.first_unusual = (line, cell, value)
    return value


def unusual_spelling_note(column: Column) -> list[str]:
    if column.first_unusual is None:
        return []
    line, cell, value = column.first_unusual
    return [f"In column {quoted(column.name)}, read {quoted(cell)} (line {line}) as {value!r}, and likewise elsewhere."]


def read_quickly(
    text: io.TextIOWrapper, layout: Layout, decimal: str, labelled: Collection[int], always_text: Collection[int]
) -> Contents | None:
    """Read the rows with pandas' fast C parser, or return None if `read_carefully` might read them differently.

    The columns in `labelled` keep their text if they hold any non-numeric text. Those in `always_text` keep it in any
    case.
    """
    delimiter = layout.shape.delimiter
    last = layout.shape.numeric[-1]
    columns, _, notes = read_carefully(layout.body, layout, decimal)
    if (
        notes
        or columns[last].words
        or delimiter == decimal
        or any(c.first_unusual or (c.words and c.numbers) for c in columns)
    ):
        return None
    for _ in range(layout.body[0].line - 1):
        text.readline()
    # pandas is asked for one column more than the table has. A row that is too long then shows up there, where it would
    # otherwise be cut short silently.
    spare = len(columns)
    numeric = [index for index, column in enumerate(columns) if not column.words and index not in always_text]
    values = {index: array("d") for index in numeric}
    timed = [index for index, column in enumerate(columns) if column.time_cells is not None]
    counted_twice = [column.words for column in columns]
    kept: dict[int, list[str]] = {index: [] for index in (*timed, *labelled) if index not in values}
    rows = 0
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.ParserWarning)
            chunks = pd.read_csv(
                text,
                engine="c",
                sep=r"\s+" if delimiter == WHITESPACE else delimiter,
                decimal=decimal,
                header=None,
                names=range(spare + 1),
                index_col=False,
                dtype={index: "float64" if index in values or index == spare else object for index in range(spare + 1)},
                keep_default_na=False,
                na_values=_COMMON_MISSING,
                skipinitialspace=True,
                low_memory=False,
                chunksize=_CHUNK_CELLS // spare,
                **_EXACT_FLOATS,
            )
            for chunk in chunks:
                # A missing value in the last column may mean a row with too few cells, and text in the first column may
                # be a comment. The careful reader handles both.
                if chunk[spare].notna().any() or chunk[spare - 1 if delimiter == WHITESPACE else last].isna().any():
                    return None
                if 0 not in values and chunk[0].str.match(r"#|%|//|!", na=False).any():
                    return None
                # pandas lets a stray quotation mark swallow the rows up to the next one.
                if any("\n" in "".join(chunk[index].dropna()) for index in range(spare) if index not in values):
                    return None
                rows += len(chunk)
                for index in numeric:
                    values[index].frombytes(chunk[index].to_numpy().tobytes())
                for index, column in enumerate(columns):
                    if column.words and len(column.distinct_words) < _MOST_DISTINCT_WORDS:
                        column.distinct_words.update(map(str.strip, chunk[index].dropna().unique()))
                        column.words += int(chunk[index].count())
                for index, texts in kept.items():
                    # Equal cells share one string, which saves most of the memory of a long column of labels.
                    texts.extend(sys.intern(cell.strip()) for cell in chunk[index].fillna(""))
    except (ValueError, pd.errors.ParserWarning):
        return None
    for index, column in enumerate(columns):
        if index in values:
            column.values = np.frombuffer(values[index])
        elif column.words:
            column.values = np.broadcast_to(np.nan, rows)
        elif (numbers := _plain_numbers(kept[index], decimal)) is not None:
            column.values = numbers
        else:
            return None
        column.words = max(column.words - counted_twice[index], counted_twice[index])
        column.time_cells = kept.get(index) if index in timed else None
        column.label_cells = kept.get(index)
    lines = _filled_lines(text, layout.body[0].line, rows)
    return Contents(columns, lines, []) if len(lines) == rows else None


def _plain_numbers(cells: list[str], decimal: str) -> NDArray[np.float64] | None:
    """Convert a column's cells to numbers, parsing each distinct text once, with NaN for an empty cell.

    The result is None if any other cell is not an ordinary number such as -1.5e3.
    """
    numbers = {cell: parse_plain(cell, decimal) if cell else math.nan for cell in set(cells)}
    return None if None in numbers.values() else np.array([numbers[cell] for cell in cells], dtype=np.float64)


def _filled_lines(text: io.TextIOWrapper, start: int, rows: int) -> NDArray[np.int64]:
    """Give the line number of each row that pandas read: the lines from `start` on that are not blank."""
    text.seek(0)
    count = 0
    ending = ""
    while block := text.read(_BLOCK_CHARACTERS):
        count = count + block.count("\n")
        ending = block[-1]
    # Usually no line is blank, and counting the line breaks shows that quickly.
    if count + (ending != "\n") == start - 1 + rows:
        return np.arange(start, start + rows)
    text.seek(0)
    is_blank = np.fromiter(map(str.isspace, islice(text, start - 1, None)), dtype=bool)
    return start + np.flatnonzero(~is_blank)
