"""Reads a text file or a workbook into named columns."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import BinaryIO, TypeVar

import numpy as np

from . import limits
from .cells import Row, Uncalculated, find_decimal
from .columns import Column, Contents, read_carefully, read_quickly
from .dates import DATE_ORDERS
from .delimited import cut_rows, find_delimiter, has_inner_quotes, named_delimiter
from .layout import Layout, NoNumbersError, find_layout
from .names import matching_names
from .source import find_encoding, numbered_lines, open_source, open_text
from .wording import listed, quoted
from .workbook import is_workbook, open_sheets, uncalculated_error

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Options:
    """What the user has said about a file's format. An option that is None is detected from the file."""

    sheet: str | int | None
    delimiter: str | None
    decimal: str | None
    encoding: str | None
    header_line: int | None
    date_order: str | None
    labels: tuple[str, ...] = ()  # The names of the columns of labels, whose text is kept even if it spells numbers.
    # The columns that the user has named as targets or features. Their text is kept if it is not numeric, since it may
    # be class labels or the levels of a category.
    named: tuple[str, ...] = ()


def load_columns(source: str | os.PathLike[str], options: Options) -> Contents:
    """Read every column of a file, give each a distinct name, and collect notes on how they were read."""
    if options.decimal not in (None, ".", ","):
        raise ValueError(f"--decimal takes '.' or ',', not {quoted(str(options.decimal))}")
    if options.date_order not in (None, *DATE_ORDERS):
        raise ValueError(f"--date-order takes one of {listed(DATE_ORDERS)}, not {quoted(str(options.date_order))}")
    with open_source(source) as stream:
        return _read_workbook(stream, options) if is_workbook(stream) else _read_text(stream, options)


def _take_head(items: Iterator[_Item], size: Callable[[_Item], int]) -> tuple[list[_Item], bool]:
    """Take the first lines or rows, up to HEAD_LINES of them or HEAD_CHARACTERS in all.

    The second result is true if a limit was reached, so that more may follow.
    """
    head = []
    total = 0
    for item in items:
        head.append(item)
        total += size(item)
        if len(head) >= limits.HEAD_LINES or total > limits.HEAD_CHARACTERS:
            return head, True
    return head, False


def _row_size(row: Row) -> int:
    return sum(map(len, row.cells)) + 4 * len(row.cells)


def _decimal(layout: Layout, options: Options) -> str:
    rows = (row for row in layout.body if not row.marker)
    cells = ((row.line, row.cells[index]) for row in rows for index in layout.shape.numeric if index < len(row.cells))
    return options.decimal or find_decimal(cells, layout.shape.delimiter)


def _places(layout: Layout, names: Sequence[str]) -> list[int]:
    """Find the indices of the columns whose headers match `names`.

    If some name matches no header, the indices of all columns are returned. Such a name may be one that is generated
    later for an unnamed column, such as col2, so any column could be meant.
    """
    matches = [matching_names(name, layout.names) for name in names]
    if not all(matches):
        return list(range(layout.width))
    return [i for i, name in enumerate(layout.names[: layout.width]) if any(name in each for each in matches)]


def _read_text(stream: BinaryIO, options: Options) -> Contents:
    if options.sheet is not None:
        raise ValueError("--sheet applies to .xlsx workbooks, and this file is not one")
    encoding = find_encoding(stream, options.encoding)
    with open_text(stream, encoding) as text:
        lines = numbered_lines(text)
        first, _ = _take_head(lines, lambda line: len(line[1]))
        if options.delimiter is None:
            below_header = [line for line in first if line[0] >= (options.header_line or 0)]
            delimiter = find_delimiter(below_header, options.decimal)
        else:
            delimiter = named_delimiter(options.delimiter)
        head, is_long = _take_head(cut_rows(chain(first, lines), delimiter), _row_size)
    layout = find_layout(head, delimiter, options.header_line)
    decimal = _decimal(layout, options)
    labelled = _places(layout, (*options.labels, *options.named))
    contents = None
    if is_long and layout.body and delimiter.isascii():
        with open_text(stream, encoding) as text:
            is_regular = not has_inner_quotes(text, delimiter)
        with open_text(stream, encoding) as text:
            contents = (
                read_quickly(text, layout, decimal, labelled, _places(layout, options.labels)) if is_regular else None
            )
    if contents is None:
        start = layout.body[0].line if layout.body else head[-1].line + 1
        with open_text(stream, encoding) as text:
            rows = cut_rows((line for line in numbered_lines(text) if line[0] >= start), delimiter)
            contents = read_carefully(rows, layout, decimal, labelled)
    if encoding == "cp1252" and options.encoding is None:
        contents.notes.append("Read the file as Windows-1252; if the names look wrong, give --encoding.")
    return _named(contents, layout)


def _read_workbook(stream: BinaryIO, options: Options) -> Contents:
    sheets = open_sheets(stream)
    titles = list(sheets)
    candidates = titles if options.sheet is None else [_find_sheet(titles, options.sheet)]
    tables = []
    for title in candidates:
        head, _ = _take_head(sheets[title].rows, _row_size)
        try:
            layout = find_layout(head, None, options.header_line)
        except NoNumbersError:
            continue
        except ValueError as error:
            choice = f" (or choose another --sheet of {listed(titles)})" if len(candidates) > 1 else ""
            raise ValueError(f"sheet {quoted(title)}: {error}{choice}") from None
        tables.append((title, layout))
        if len(layout.shape.numeric) > 1 and len(layout.body) > 1:
            del tables[:-1]  # This sheet has a real table, so earlier sheets with a stray number or two are dropped.
            break
    if not tables:
        raise ValueError(f"found no rows of numbers in the workbook's sheet {listed(candidates)}")
    title, layout = tables[0]
    sheet = sheets[title]
    rows = chain(layout.body, sheet.rows)
    labelled = _places(layout, (*options.labels, *options.named))
    contents = read_carefully(rows, layout, _decimal(layout, options), labelled)
    if any(isinstance(name, Uncalculated) for name in layout.names):
        raise uncalculated_error(min(sheet.markup.uncalculated), "the heading")
    for index, column in enumerate(contents.columns):
        column.is_hidden = index in sheet.markup.hidden_columns
    contents.notes.extend(sheet.notes())
    if len(candidates) > 1:
        contents.notes.insert(0, f"Read sheet {quoted(title)} of {listed(titles)}; --sheet chooses another.")
    return _named(contents, layout)


def _find_sheet(titles: list[str], sheet: str | int) -> str:
    by_position = {str(position): title for position, title in enumerate(titles, 1)}
    by_name = {title.casefold(): title for title in titles} if isinstance(sheet, str) else {}
    title = (by_position | by_name).get(str(sheet).casefold())
    if title is None:
        raise ValueError(f"--sheet {quoted(str(sheet))} is not in the workbook, which has {listed(titles)}")
    return title


def _named(contents: Contents, layout: Layout) -> Contents:
    """Give the columns their names and units.

    A column with neither a name nor content is dropped. A missing name becomes col2, say, and a repeated x becomes x_2.
    """
    columns, lines, notes = contents
    for column, name in zip(columns, layout.names):
        column.name = str(name)
    for column, unit in zip(columns, layout.units):
        column.unit = unit
    for position, column in enumerate(columns):
        column.position = position
    columns = [column for column in columns if column.name or column.words or column.numbers]
    written = {column.name for column in columns}
    taken: set[str] = set()
    for position, column in enumerate(columns, 1):
        if layout.names and re.fullmatch(r"Unnamed: \d+" if position > 1 else r"(Unnamed: \d+)?", column.name):
            column.is_index = _can_label_rows(column)
        if not column.name or column.name in taken:
            stem = name = column.name or f"col{position}"
            copy = 1
            while name in written:
                copy += 1
                name = f"{stem}_{copy}"
            if layout.names and not column.is_index:
                fault = f"repeats the name {quoted(stem)}" if column.name else "has no name"
                notes.append(f"Column {position} {fault}, so it is called {quoted(name)}.")
            column.name = name
            written.add(name)
        taken.add(column.name)
    return Contents(columns, lines, layout.notes + notes)


def _can_label_rows(column: Column) -> bool:
    """Tell whether a column could be an index of the rows: it holds text, or distinct non-negative whole numbers."""
    labels = column.values[np.isfinite(column.values)]
    is_whole = ((labels >= 0) & (labels == np.round(labels))).all()
    return bool(column.words or (is_whole and len(np.unique(labels)) == len(labels)))
