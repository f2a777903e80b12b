"""Find the table among the first rows of a file: its header, its units and its first row of data."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import groupby

from . import limits
from .cells import Row, is_missing, is_number, is_word
from .dates import is_time
from .delimited import WHITESPACE
from .headers import Shape, looks_like_units, names_in, units_in
from .wording import counted, listed

_ROWS_OF_A_TABLE = 3  # A shorter run of rows with numbers is more likely part of a preamble or a footer.
# A table's width and its numeric columns are inferred from at most this many rows, taken from its end.
_SHAPE_ROWS = 200
# To decide whether a run of consecutive rows is a table or a preamble, this many of its last rows are checked.
_SAMPLED_ROWS = 20


class NoNumbersError(ValueError):
    """Raised when a file or sheet has no rows of numbers. For a workbook, the reader then tries the next sheet."""


@dataclass(frozen=True)
class Layout:
    """Where the table is in a file: its shape, its headings and the first of its rows of data."""

    shape: Shape
    names: list[str]  # Empty for a file with no header.
    units: list[str]
    body: list[Row]
    notes: list[str]

    @property
    def width(self) -> int:
        return max(self.shape.width, len(self.names))


def find_layout(rows: list[Row], delimiter: str | None, header_line: int | None) -> Layout:
    """Find the header, the units and the start of the data among a file's first rows.

    The table is recognised by its numbers. If there are none, as in a list of days to predict, its dates serve instead.
    """
    try:
        return _numeric_layout(rows, delimiter, header_line)
    except NoNumbersError:
        stand_ins = [row._replace(cells=["0" if is_time(cell) else cell for cell in row.cells]) for row in rows]
        layout = _numeric_layout(stand_ins, delimiter, header_line)
        return replace(layout, body=rows[len(rows) - len(layout.body) :])


def _numeric_layout(rows: list[Row], delimiter: str | None, header_line: int | None) -> Layout:
    if header_line is not None:
        return _stated_layout(rows, delimiter, header_line)
    shape = _find_shape(rows, delimiter)
    start = _find_start(rows, shape)
    header, units = _find_header(rows[:start], shape)
    notes = []
    if header is None and _names_are_numbers(rows[start], shape):
        header = rows[start]
        start = start + 1
        notes.append(f"Took line {header.line} as the header, though it holds numbers; --header-line overrides this.")
    elif header is None:
        _refuse_mismatched_header(rows[:start], shape)
        notes.append(f"Found no header above line {rows[start].line}, so the columns are named col1, col2 and so on.")
    elif header.marker:
        notes.append(f"Took the column names from the comment on line {header.line}: {listed(_names(header, shape))}.")
    if header is not None:
        hidden = [row for row in rows[:start] if row.marker and row.line > header.line and row is not units]
        if hidden:
            notes.append(f"Skipped {counted(len(hidden), 'comment')} below the header (first: line {hidden[0].line}).")
        header = _completed(header, rows[:start], shape)
    heading = [row.line for row in (header, units) if row]
    skipped = [row for row in rows[:start] if row.line not in heading and not row.marker]
    _refuse_earlier_table(skipped, rows[start:])
    if skipped:
        notes.append(f"Skipped {counted(len(skipped), 'line')} of text above the data, up to line {skipped[-1].line}.")
    return _layout(shape, header, units, rows[start:], notes)


def _completed(header: Row, above: list[Row], shape: Shape) -> Row:
    """Fill the empty cells of a header from the row above it, for a header that is spread over two rows."""
    upper = next((row for row in above if row.line == header.line - 1 and not row.marker), None)
    if upper is None or shape.delimiter == WHITESPACE or not names_in(upper, shape):
        return header
    # A workbook's row ends at its last filled cell, so it is padded to the table's width.
    lower = header.cells + [""] * (shape.width - len(header.cells) if shape.delimiter is None else 0)
    return header._replace(cells=[low or high for low, high in zip(lower, upper.cells + [""] * len(lower))])


def _names(header: Row, shape: Shape) -> list[str]:
    return names_in(header, shape) or header.cells


def _layout(shape: Shape, header: Row | None, units: Row | None, body: list[Row], notes: list[str]) -> Layout:
    names = _names(header, shape) if header else []
    if units:
        notes.append(f"Read line {units.line} as units; if it holds the names, give --header-line {units.line}.")
    return Layout(shape, names, units_in(units, names, shape) if units else [], body, notes)


def _stated_layout(rows: list[Row], delimiter: str | None, header_line: int) -> Layout:
    """Find the layout when the user has given the header's line number, which is 0 for no header."""
    header = next((row for row in rows if row.line == header_line), None)
    if header is None and header_line != 0:
        raise ValueError(f"--header-line {header_line}: that line is empty, or is not among the file's first lines")
    body = [row for row in rows if row.line > header_line]
    shape = _find_shape(body, delimiter, first_block=True)
    if header is None:
        first = next(index for index, row in enumerate(body) if _has_numbers(row) and len(row.cells) >= shape.width)
        notes = [f"Skipped the text above line {body[first].line}."] if first else []
        return _layout(shape, None, None, body[first:], notes)
    if delimiter == WHITESPACE and names_in(header, shape) is None:
        raise _mismatch(header, shape)
    if not _has_numbers(body[0]) and not body[0].marker and any(map(is_word, _numeric_cells(body[0], shape))):
        return _layout(shape, header, body[0], body[1:], [])
    return _layout(shape, header, None, body, [])


def _has_numbers(row: Row) -> bool:
    return not row.marker and any(map(is_number, row.cells))


def _numeric_cells(row: Row, shape: Shape) -> list[str]:
    return [row.cells[index] for index in shape.numeric if index < len(row.cells)]


def _find_shape(rows: list[Row], delimiter: str | None, first_block: bool = False) -> Shape:
    """Work out the table's width and its numeric columns from one block of consecutive rows with numbers.

    The last block that looks like a table is used, since a preamble comes before the table. Blocks of only a row or
    two, such as a footer, count only if there is no longer one. With `first_block`, the first block is used.
    """
    runs = groupby((row for row in rows if not row.marker), _has_numbers)
    blocks = [list(run) for has_numbers, run in runs if has_numbers]
    if not blocks:
        raise NoNumbersError(
            f"found no rows of numbers in the first {limits.HEAD_LINES:,} lines; if there are some, give --delimiter"
            if rows
            else "the table is empty"
        )
    long = [block for block in blocks if len(block) >= _ROWS_OF_A_TABLE]
    block = blocks[0] if first_block else max(reversed(long or blocks), key=_is_tabular)
    block = block[-_SHAPE_ROWS:]
    widths = Counter(len(row.cells) for row in block)
    width = max(widths) if delimiter is None else max(widths, key=lambda width: (widths[width], width))
    numbers = Counter(index for row in block for index, cell in enumerate(row.cells[:width]) if is_number(cell))
    words = Counter(index for row in block for index, cell in enumerate(row.cells[:width]) if is_word(cell))
    numeric = sorted(index for index in numbers if numbers[index] >= words[index]) or sorted(numbers) or [0]
    labels = [row.cells[0] for row in block]
    counts_up = all(label.isdecimal() and len(label) < 12 for label in labels) and all(
        int(after) == int(before) + 1 for before, after in zip(labels, labels[1:])
    )
    # In a comma-separated file, the lines 1,5 and 2,7 could be numbers with decimal commas, and not a row number
    # followed by a value. So the first column counts as row numbers there only if it is quoted.
    is_count = counts_up and (delimiter != "," or block[0].text.startswith('"'))
    return Shape(delimiter, width, tuple(numeric), is_count or 0 not in numeric)


def _is_tabular(block: list[Row]) -> bool:
    """Tell whether most of a block's last rows hold at least two numbers.

    The rows of a table do, and lines of a preamble such as "gain: 5" do not.
    """
    last = block[-_SAMPLED_ROWS:]
    return sum(sum(map(is_number, row.cells)) > 1 for row in last) * 2 > len(last)


def _find_start(rows: list[Row], shape: Shape) -> int:
    """Give the index of the first row of data."""

    def is_data(row: Row) -> bool:
        cells = _numeric_cells(row, shape)
        fits = len(row.cells) == shape.width or shape.delimiter != WHITESPACE
        return fits and not any(map(is_word, cells)) and 2 * sum(map(is_number, cells)) > len(shape.numeric)

    filled = [index for index, row in enumerate(rows) if _has_numbers(row)]
    start = next((index for index in filled if is_data(rows[index])), filled[0])
    # `start` is now the first row that is clearly data. Rows just above it may be data too, with missing values or
    # stray text, so they are checked from the bottom up.
    for index in reversed(range(start)):
        row = rows[index]
        if row.marker:
            if names_in(row, shape) and not any(map(is_number, row.cells)):
                break
            continue
        cells = _numeric_cells(row, shape)
        is_dated = any(is_time(cell) and is_time(below) for cell, below in zip(row.cells, rows[start].cells))
        if is_dated and _find_header(rows[:index], shape)[0]:
            start = index
        elif any(map(is_word, cells)):
            numbers = [cell for cell in cells if is_number(cell)]
            has_gap = any(is_missing(cell) and len(cell) > 1 for cell in cells)
            if has_gap and not looks_like_units(row) and _find_header(rows[:index], shape)[0]:
                start = index
                continue
            if not numbers or len(cells) < len(shape.numeric) or (set(numbers) == {"1"} and looks_like_units(row)):
                break
            if shape.delimiter == WHITESPACE and len(row.cells) != shape.width:
                break
            start = index
            if index and rows[index - 1].line < row.line - 1 and not _find_header(rows[:index], shape)[0]:
                break  # This is a header with numbers in it, which a blank line sets off from the preamble.
        elif any(cells) or (cells and _find_header(rows[:index], shape)[0]):
            start = index
        else:
            break
    return start


def _find_header(above: list[Row], shape: Shape) -> tuple[Row | None, Row | None]:
    """Pick the row of names and the row of units among the rows above the data. Either may be None."""
    plain = [row for row in above if not row.marker][-3:]
    comments = [row for row in above[-3:] if row.marker and not all(map(is_number, row.cells))]
    for rows in (plain, comments):
        for index in reversed(range(len(rows))):
            row = rows[index]
            upper = rows[index - 1] if index else None
            if upper is None and rows is plain and len(above) > 1 and row is above[-1]:
                upper = above[-2] if all(len(cell) > 1 for cell in row.cells) else None
            if upper and row.line - upper.line <= 2 and _are_names_and_units(upper, row, shape):
                return upper, row
            if names_in(row, shape) and any(map(is_word, row.cells)):
                return row, None
            if rows is plain and sum(map(bool, row.cells)) > 1:
                break
    return None, None


def _are_names_and_units(upper: Row, lower: Row, shape: Shape) -> bool:
    names = names_in(upper, shape)
    if not names or not looks_like_units(lower) or names[0].endswith((":", "=")) or any(map(is_number, names)):
        return False
    bracketed = any(cell.startswith(("[", "(")) for cell in lower.cells)
    filled = [name for name in names if name]
    named = all(index < len(names) and names[index] for index in shape.numeric[1:])
    return bracketed or (lower.line == upper.line + 1 and named and len(set(filled)) == len(filled))


def _names_are_numbers(row: Row, shape: Shape) -> bool:
    """Tell whether the first row with numbers is really a header, some of whose names are numbers."""
    if row.cells == ["", *map(str, range(len(row.cells) - 1))]:
        return True  # pandas numbers the columns that have no names.
    return names_in(row, shape) is not None and any(map(is_word, _numeric_cells(row, shape)))


def _mismatch(row: Row, shape: Shape) -> ValueError:
    """Make the error for a header that has another number of cells than the rows below it."""
    return ValueError(
        f"line {row.line} has {counted(len(row.cells), 'name')} but the rows below have {counted(shape.width, 'cell')};"
        " give --delimiter or --decimal if they were cut wrongly, or --header-line (0 for no header)"
    )


def _refuse_mismatched_header(above: list[Row], shape: Shape) -> None:
    if above and not above[-1].marker and sum(map(bool, above[-1].cells)) > 1:
        raise _mismatch(above[-1], shape)


def _refuse_earlier_table(skipped: list[Row], body: list[Row]) -> None:
    """Raise a ValueError if the rows that were skipped as a preamble hold a table of their own."""
    runs = groupby(skipped, lambda row: sum(map(is_number, row.cells)) > 1 and not any(map(is_word, row.cells)))
    for is_numeric, run in runs:
        rows = list(run)
        if is_numeric and len(rows) >= _ROWS_OF_A_TABLE and body:
            raise ValueError(
                f"there seem to be two tables, at lines {rows[0].line} and {body[0].line};"
                " keep one, or choose the last with --header-line"
            )
